"""Every fit worth having: sought everywhere with a loose model, and finished with close ones."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from measuring.identifying.fitting import Fit, Fitter, Rows, spread_of
from measuring.identifying.unknowns import Unknowns
from measuring.sensors.model import BoundedModel, SensorModel
from metrology.methods.root_finding import newton
from surrogates.domain import Points, join, select

_LOOSE, _CLOSE = 1e-2, 3e-5  # tolerances of the solver
_SEARCHED_ROWS, _GUESSES, _DESCENTS, _FINISHED, _ROUNDS = 24, 512, 6, 3, 4
_LEAST_WINDOW, _MOST_WINDOW = 0.06, 1.0  # around a fit, in its numbers


@dataclass(frozen=True)
class Solution:
    fit: Fit
    model: BoundedModel
    at_limit: np.ndarray  # which numbers would have gone further


def solutions(sensor: SensorModel, unknowns: Unknowns, rows: Rows) -> list[Solution]:
    """The best first."""
    few, rng = rows.thinned(_SEARCHED_ROWS), np.random.default_rng(0)
    guesses = [unknowns.guess(u) for u in _spread_out(unknowns, _GUESSES)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # only the close models must meet their tolerance
        loose = sensor.near(_training(unknowns, rows, guesses, rng), _LOOSE, resonances=False)
        fitter = Fitter(unknowns, few, loose.response)
        starts = _from_single_rows(fitter)
        starts += _ranked(fitter, guesses[: 128 if starts else None])[: _DESCENTS - len(starts)]
    fits = sorted(
        (fitter.descend(x, unknowns.bounds(), 40) for x in starts), key=lambda fit: fit.cost
    )
    allowed = 1.5 * fits[0].cost + len(few.measured) * (0.2 * min(loose.absolute, _LOOSE)) ** 2
    found: list[Solution] = []
    tried: list[Fit] = []
    for fit in fits:
        if (
            fit.cost <= allowed
            and len(tried) < _FINISHED
            and all(_differ(fitter, fit, t, allowed) for t in tried)
        ):
            tried.append(fit)
            found.append(_finished(sensor, replace(fitter, rows=rows), fit, rng))
    return sorted(found, key=lambda solution: solution.fit.cost)


def _spread_out(unknowns: Unknowns, count: int) -> np.ndarray:
    """An additive sequence, which fills the unit cube evenly for any count."""
    dimensions = 2 * len(unknowns.media) + len(unknowns.lengths)
    return (0.5 + np.outer(np.arange(count), _steps(dimensions))) % 1


def _steps(dimensions: int) -> np.ndarray:
    root = np.roots([1, *[0] * (dimensions - 1), -1, -1]).real.max()
    return root ** -np.arange(1.0, dimensions + 1)


def _training(
    unknowns: Unknowns, rows: Rows, numbers: list[np.ndarray], rng: np.random.Generator
) -> Points:
    """Each set of numbers at a row of its own, with gain turned into loss."""
    drawn = rng.integers(len(rows.measured), size=len(numbers))
    drawn[:2] = rows.given["f"].argmin(), rows.given["f"].argmax()
    given = select(rows.given, drawn)
    axes = join(*(unknowns.axes(x, given["f"][i : i + 1]) for i, x in enumerate(numbers)))
    passive = {n: v.real - 1j * abs(v.imag) if np.iscomplexobj(v) else v for n, v in axes.items()}
    # A known thickness varies a little too, so that the model can say how much it matters.
    varied = {n: v * rng.uniform(0.97, 1.03, len(v)) for n, v in given.items() if n != "f"}
    return {**given, **varied, **passive}


def _ranked(fitter: Fitter, numbers: list[np.ndarray]) -> list[np.ndarray]:
    few = replace(fitter, rows=fitter.rows.thinned(_SEARCHED_ROWS // 2))
    costs = [np.sum(abs(few.residual(x)) ** 2) for x in numbers]
    return [numbers[index] for index in np.argsort(costs)]


def _from_single_rows(fitter: Fitter) -> list[np.ndarray]:
    """For each choice of lengths, a lone material follows from every row by itself."""
    unknowns, rows = fitter.unknowns, fitter.rows
    if len(unknowns.media) != 1:
        return []
    (medium,), f = unknowns.media, rows.given["f"]
    count = 1 if not unknowns.lengths else 10 if medium.terms else 24 * len(unknowns.lengths)
    nodes = [unknowns.guess(u) for u in _spread_out(unknowns, count)]
    points = [fitter.points(x) for x in nodes]
    grid = {name: np.array([own[name] for own in points]) for name in points[0]}
    measured = np.array([rows.corrected(own) for own in points])
    eps, weight = np.full((2, count, len(f)), np.nan + 0j)
    start = np.full(count, np.sqrt(medium.low * medium.high) * (1 - 0.1j))
    for row in np.argsort(f):

        def residual(own: np.ndarray, trial: np.ndarray, row: int = row) -> np.ndarray:
            at = {name: values[own, row, None] for name, values in grid.items()}
            return (fitter.forward(at | {medium.axis: trial}) - measured[own, row, None])[..., None]

        roots = newton(residual, start[:, None], real=False).at(
            np.arange(count), np.zeros(count, int)
        )
        sound = roots.converged & (roots.value.real > 0) & (abs(roots.value) < 1e3 * medium.high)
        eps[sound, row], weight[sound, row] = roots.value[sound], roots.slope[sound, 0]
        start = np.where(sound, roots.value, start)
    starts = []
    for x, own, slope in zip(nodes, eps, weight, strict=True):
        if (sound := np.isfinite(own)).sum() > max(medium.size, len(f) // 2):
            numbers = medium.through(f[sound], own[sound], abs(slope * rows.weight)[sound])
            starts.append(np.append(numbers, x[medium.size :]))
    return _ranked(fitter, starts)[: _DESCENTS // 2] if starts else []


def _differ(fitter: Fitter, one: Fit, other: Fit, allowed: float) -> bool:
    """Whether a ridge lies between them."""
    if abs(one.x - other.x).max() < _LEAST_WINDOW:
        return False
    return bool(np.sum(abs(fitter.residual((one.x + other.x) / 2)) ** 2) > 2 * allowed)


def _finished(sensor: SensorModel, fitter: Fitter, fit: Fit, rng: np.random.Generator) -> Solution:
    """A close model holds only in a window, which follows the fit for as long as it moves."""
    unknowns, (low, high) = fitter.unknowns, _outer_bounds(fitter.unknowns)
    tolerance = None if sensor.table else sensor.case.tolerance(_CLOSE)
    noise = max(np.sqrt(fit.cost / len(fit.residual)), 0.2 * _LOOSE)
    for _ in range(_ROUNDS):
        reach = 3 * np.sqrt(np.diag(spread_of(fit, noise, high - low)))
        reach = np.inf if sensor.table else reach.clip(_LEAST_WINDOW, _MOST_WINDOW)
        window = np.maximum(fit.x - reach, low), np.minimum(fit.x + reach, high)
        drawn = window[0] + (window[1] - window[0]) * rng.uniform(-0.1, 1.1, (300, len(low))).clip(
            0, 1
        )
        model = sensor.near(_training(unknowns, fitter.rows, list(drawn), rng), tolerance)
        fit = replace(fitter, forward=model.response).descend(fit.x, window, 60)
        below, above = (abs(fit.x - edge) < 1e-3 * (window[1] - window[0]) for edge in window)
        if not ((below & (window[0] > low)) | (above & (window[1] < high))).any():
            break
    return Solution(fit, model, below | above)


def _outer_bounds(unknowns: Unknowns) -> tuple[np.ndarray, np.ndarray]:
    """A default range only guides the search; a gap may well be thinner."""
    media = [
        m if m.is_stated else replace(m, low=m.low / 2, high=10 * m.high) for m in unknowns.media
    ]
    lengths = [
        n if n.is_stated or "radius" in n.axis else replace(n, low=n.low / 30, high=3 * n.high)
        for n in unknowns.lengths
    ]
    return Unknowns(media, lengths).bounds()
