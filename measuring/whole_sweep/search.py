"""Every fit worth having: sought everywhere with a loose model, and finished with close ones."""

from dataclasses import dataclass, replace

import numpy as np

from measuring.models.polishing import polish
from measuring.models.protocol import BoundedModel, ResponseModel
from measuring.whole_sweep.fitting import (
    Fit,
    LeastSquares,
    Rows,
    passive,
    spread_of,
    without_output,
)
from measuring.whole_sweep.unknowns import Unknowns
from metrology.base.notices import withhold_notices
from metrology.base.points import Points, join_points, select_points
from metrology.base.progress import check_cancelled
from metrology.methods.root_finding import newton
from surrogates.axis_names import is_thickness

_LOOSE = 1e-2  # the solver's tolerance for the search
_CLOSE = 3e-5  # and for the result
_SEARCHED_ROWS = 24
_GUESSES = 512
_DESCENTS = 6
_FINISHED = 3  # minima that are polished
_ROUNDS = 4
_LEAST_WINDOW = 0.06  # around a fit, in its numbers
_MOST_WINDOW = 1.0


@dataclass(frozen=True)
class Minimum:
    fit: Fit
    model: BoundedModel
    at_limit: np.ndarray  # which numbers would have gone further


def minima(model: ResponseModel, unknowns: Unknowns, rows: Rows) -> list[Minimum]:
    """The best first."""
    few = rows.thinned(_SEARCHED_ROWS)
    rng = np.random.default_rng(0)
    guesses = [unknowns.guess(u) for u in _spread_out(unknowns, _GUESSES)]
    with withhold_notices():  # only the close models must meet their tolerance
        loose = model.near(_training(unknowns, rows, guesses, rng), _LOOSE, resonances=False)
        problem = LeastSquares(unknowns, few, loose.response)
        starts = _from_single_rows(problem)
        starts += _ranked(problem, guesses[: 128 if starts else None])[: _DESCENTS - len(starts)]
    fits = sorted(
        (problem.descend(x, unknowns.bounds(), 40) for x in starts), key=lambda fit: fit.cost
    )
    allowed = 1.5 * fits[0].cost + len(few.measured) * (0.2 * min(loose.absolute, _LOOSE)) ** 2
    found: list[Minimum] = []
    tried: list[Fit] = []
    for fit in fits:
        if (
            fit.cost <= allowed
            and len(tried) < _FINISHED
            and all(_differ(problem, fit, t, allowed) for t in tried)
        ):
            tried.append(fit)
            found.append(_finished(model, replace(problem, rows=rows), fit, rng))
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
    """Points to reduce a model on: each trial vector of the unknowns, at one random row."""
    drawn = rng.integers(len(rows.measured), size=len(numbers))
    drawn[:2] = rows.given["f"].argmin(), rows.given["f"].argmax()
    given = select_points(rows.given, drawn)
    axes = join_points(*(unknowns.axes(x, given["f"][i : i + 1]) for i, x in enumerate(numbers)))
    # A known thickness varies a little too, so that the model can say how much it matters.
    varied = {n: v * rng.uniform(0.97, 1.03, len(v)) for n, v in given.items() if is_thickness(n)}
    return without_output({**given, **varied, **passive(axes)})


def _ranked(problem: LeastSquares, numbers: list[np.ndarray]) -> list[np.ndarray]:
    few = replace(problem, rows=problem.rows.thinned(_SEARCHED_ROWS // 2))
    costs = [np.sum(abs(few.residual(x)) ** 2) for x in numbers]
    return [numbers[index] for index in np.argsort(costs)]


def _from_single_rows(problem: LeastSquares) -> list[np.ndarray]:
    """For each choice of lengths, a lone material follows from every row by itself."""
    unknowns = problem.unknowns
    rows = problem.rows
    if len(unknowns.media) != 1:
        return []
    (medium,) = unknowns.media
    f = rows.given["f"]
    count = 1 if not unknowns.lengths else 10 if medium.terms else 24 * len(unknowns.lengths)
    nodes = [unknowns.guess(u) for u in _spread_out(unknowns, count)]
    points = [problem.points(x) for x in nodes]
    grid = {name: np.array([each[name] for each in points]) for name in points[0]}
    measured = np.array([rows.corrected(each) for each in points])
    eps, weight = np.full((2, count, len(f)), np.nan + 0j)
    start = np.full(count, np.sqrt(medium.low * medium.high) * (1 - 0.1j))
    for row in np.argsort(f):
        check_cancelled()

        def residual(each: np.ndarray, trial: np.ndarray, row: int = row) -> np.ndarray:
            at = {name: values[each, row, None] for name, values in grid.items()}
            return (problem.response(at | {medium.axis: trial}) - measured[each, row, None])[
                ..., None
            ]

        roots = newton(residual, start[:, None], real=False).first
        sound = roots.converged & (roots.value.real > 0) & (abs(roots.value) < 1e3 * medium.high)
        eps[sound, row], weight[sound, row] = roots.value[sound], roots.slope[sound, 0]
        start = np.where(sound, roots.value, start)
    starts = []
    for x, each, slope in zip(nodes, eps, weight, strict=True):
        sound = np.isfinite(each)
        if sound.sum() > max(medium.size, len(f) // 2):
            numbers = medium.through(f[sound], each[sound], abs(slope * rows.weight)[sound])
            starts.append(np.append(numbers, x[medium.size :]))
    return _ranked(problem, starts)[: _DESCENTS // 2] if starts else []


def _differ(problem: LeastSquares, one: Fit, other: Fit, allowed: float) -> bool:
    """Whether a ridge lies between them."""
    if abs(one.x - other.x).max() < _LEAST_WINDOW:
        return False
    return bool(np.sum(abs(problem.residual((one.x + other.x) / 2)) ** 2) > 2 * allowed)


def _finished(
    model: ResponseModel, problem: LeastSquares, fit: Fit, rng: np.random.Generator
) -> Minimum:
    """A close model holds only in a window, which follows the fit for as long as it moves."""
    unknowns = problem.unknowns
    (low, high) = _outer_bounds(problem.unknowns)
    close = max(_CLOSE, model.kind.tolerances.audit[0])
    tolerance = (model.case.settings.tolerance or close) if model.is_local else None
    noise = max(np.sqrt(fit.cost / len(fit.residual)), 0.2 * _LOOSE)

    def window_of(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
        reach = 3 * np.sqrt(np.diag(spread_of(fit, noise, high - low)))
        reach = reach.clip(_LEAST_WINDOW, _MOST_WINDOW) if model.is_local else np.inf
        return np.maximum(fit.x - reach, low), np.minimum(fit.x + reach, high)

    def around(fit: Fit) -> BoundedModel:
        (start, end) = window_of(fit)
        shares = rng.uniform(-0.1, 1.1, (300, len(low))).clip(0, 1)
        drawn = list(start + (end - start) * shares)
        return model.near(_training(unknowns, problem.rows, drawn, rng), tolerance)

    def solve(close: BoundedModel, fit: Fit) -> tuple[Minimum, Fit | None]:
        start, end = window = window_of(fit)
        fit = replace(problem, forward=close.response).descend(fit.x, window, 60)
        below, above = (abs(fit.x - edge) < 1e-3 * (end - start) for edge in window)
        has_left = ((below & (start > low)) | (above & (end < high))).any()
        return Minimum(fit, close, below | above), fit if has_left else None

    return polish(fit, around, solve, _ROUNDS)[0]


def _outer_bounds(unknowns: Unknowns) -> tuple[np.ndarray, np.ndarray]:
    """A default range only guides the search."""
    media = [
        m if m.is_stated else replace(m, low=m.low / 2, high=10 * m.high) for m in unknowns.media
    ]
    lengths = [
        replace(n, low=n.reach[0], high=n.reach[1]) if n.reach else n for n in unknowns.lengths
    ]
    return Unknowns(media, lengths).bounds()
