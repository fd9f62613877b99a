"""The ranged dimensions at which a fixture measures one material best.

The objective is the rms over the band of u(ε)/|ε| = u/|ε·∂S/∂ε|, for a noise u in each reading.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from campaigns.cases.case import Case
from campaigns.cases.fixtures.protocol import Fixture
from campaigns.cases.simulation import simulate_near, solved_in_full
from campaigns.running.sobol import sobol
from metrology.base.errors import InputError
from metrology.base.notices import notify, withhold_notices
from metrology.base.points import Points, select_points
from metrology.base.progress import report_as_one_stage, report_progress
from metrology.materials.dispersion import Material, warn_outside_band
from surrogates.axis_names import is_permittivity
from surrogates.domain import Axis, Domain, RealAxis
from surrogates.model import Forward
from surrogates.search import Survey

NOISE = 1e-3
_FREQUENCIES = 21  # where the case lists none, or more than twice as many
_STEP = 1e-3  # relative, in ε
_TOLERANCE = 3e-4
_SCREENED = 256
_TRAINING_SHAPES = 48
_MESHED_PER_AXIS = 4  # shapes to screen, where each needs its own mesh
_CLEARANCE = 1e-3  # of the second mode's cutoff above the band, in its logarithm
_NEARLY = -0.15  # likewise; such shapes are modelled too, so that the search can lean on the limit
_AGREEMENT = 0.005  # between the reduced model's objective and that of full solves
_CURVE_POINTS = 25


@dataclass(frozen=True)
class Curve:
    """The objective along one dimension, with the others at their best."""

    axis: RealAxis
    values: np.ndarray
    objective: np.ndarray  # NaN where it was not modelled
    is_single_mode: np.ndarray


@dataclass(frozen=True)
class Optimum:
    dimensions: dict[RealAxis, float]
    frequency: np.ndarray
    uncertainty: np.ndarray  # relative, at each frequency, by full solves
    curves: Callable[[], list[Curve]]

    @property
    def objective(self) -> float:
        return float(_rms(self.uncertainty))


@dataclass(frozen=True)
class _Problem:
    """Shapes are points of the unit cube of `box`."""

    fixture: Fixture
    box: Domain
    medium: str  # the axis that the material takes
    frequency: np.ndarray
    eps: np.ndarray

    def points(self, u: np.ndarray, step: float = _STEP) -> Points:
        """For each shape and frequency, a pair that differs in ε."""
        shapes = self.box.from_unit(u)
        each = 2 * len(self.frequency)
        return {name: np.repeat(values, each) for name, values in shapes.items()} | {
            "f": np.tile(np.repeat(self.frequency, 2), len(u)),
            self.medium: np.tile(np.outer(self.eps, [1 - step, 1 + step]).ravel(), len(u)),
        }

    def uncertainty(self, model: Forward, u: np.ndarray) -> np.ndarray:
        """With shape (shapes, frequencies)."""
        pairs = model(self.points(u)).reshape(len(u), len(self.frequency), 2, -1)
        slope = np.linalg.norm(pairs[:, :, 1] - pairs[:, :, 0], axis=-1) / (2 * _STEP)
        return NOISE / np.maximum(slope, 1e-12)

    def clearance(self, u: np.ndarray) -> np.ndarray:
        """The logarithm of the second mode's cutoff over the highest frequency, up to a half."""
        highest = replace(self, frequency=self.frequency[-1:], eps=self.eps[-1:])
        cutoffs = [self.fixture.second_mode(highest.points(shape[None]))[1] for shape in u]
        return np.minimum(np.log(np.array(cutoffs) / self.frequency[-1]), 0.5)

    def in_full(self, points: Points) -> np.ndarray:
        """Each shape by itself."""
        each = 2 * len(self.frequency)
        shapes = [
            select_points(points, slice(i, i + each)) for i in range(0, len(points["f"]), each)
        ]
        return np.concatenate([self._one_shape(shape) for shape in shapes])

    def _one_shape(self, points: Points) -> np.ndarray:
        fixture = self.fixture
        if fixture.is_dear:
            return simulate_near(fixture, points, fixture.tolerances.solve).model(points)
        return solved_in_full(fixture, points, _TOLERANCE)


def optimum(case: Case, material: Material) -> Optimum:
    problem = _narrowed(_posed(case, material))
    dimensions = problem.box.dimensions
    in_full = problem.in_full
    shapes = np.vstack([problem.box.unit_corners(), sobol(dimensions, _SCREENED, 0)])
    shapes = shapes[problem.clearance(shapes) > _NEARLY]
    model: Forward = in_full
    if any(problem.box[name].dimensions for name in problem.fixture.meshing_axes):
        shapes = shapes[: 2**dimensions + _MESHED_PER_AXIS * dimensions]
    else:
        report_progress("preparing the solver")
        tolerance = max(_TOLERANCE, problem.fixture.tolerances.solve)
        with withhold_notices():  # full solves have the last word
            training = problem.points(shapes[: 2**dimensions + _TRAINING_SHAPES], 30 * _STEP)
            model = simulate_near(problem.fixture, training, tolerance).model
    report_progress("searching")
    with report_as_one_stage():
        best, expected = _searched(problem, model, shapes, 1 if model is in_full else 3)
        found = problem.uncertainty(in_full, best[None])[0]
        if abs(_rms(found) / expected - 1) > _AGREEMENT:
            best, _ = _searched(problem, model := in_full, best[None], 1)
            found = problem.uncertainty(in_full, best[None])[0]
    values = problem.box.from_unit(best[None])
    chosen = {axis: float(values[axis.name][0]) for axis in _ranged(case.fixture)}
    _tell_limits(problem, best, chosen)
    samples = _CURVE_POINTS // (3 if model is in_full else 1)
    return Optimum(chosen, problem.frequency, found, lambda: _curves(problem, model, best, samples))


def _ranged(fixture: Fixture) -> list[RealAxis]:
    return [axis for axis in fixture.axes if isinstance(axis, RealAxis)]


def _rms(uncertainty: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean(uncertainty**2, axis=-1))


def _posed(case: Case, material: Material) -> _Problem:
    fixture = case.fixture
    band = case.settings.frequency
    if band is None:
        raise InputError('frequency is missing; add frequency = { from = "1 GHz", to = "5 GHz" }')
    if not any(axis.dimensions for axis in _ranged(fixture)):
        raise InputError(
            'no dimension is a range; make one so, as in outer_radius = ["1 mm", "3 mm"]'
        )
    media = [a.name for a in (*fixture.axes, *fixture.unknowns) if a not in _ranged(fixture)]
    if not media:  # the sample is then the first material that is no air
        named = [p for p, s in fixture.sources.items() if is_permittivity(p) and callable(s)]
        dense = [p for p in named if abs(fixture.sources[p](np.array([1e9]))[0] - 1) > 0.01]  # type: ignore[operator]
        fixture = fixture.with_sources(**{(dense or named)[0]: "eps"})
        media = ["eps"]
    if len(media) > 1 or not is_permittivity(media[0]):
        raise InputError(
            f"{', '.join(media)} are open, and only the sample and the dimensions may be"
        )
    frequency = np.unique(band.values or np.linspace(*band.span, _FREQUENCIES))
    if len(frequency) > 2 * _FREQUENCIES:
        frequency = np.quantile(frequency, (np.arange(2 * _FREQUENCIES) + 0.5) / (2 * _FREQUENCIES))
        frequency[-1] = band.span[1]
    warn_outside_band(material, frequency)
    box = Domain((RealAxis("f", "Hz", frequency[-1], frequency[-1]), *_ranged(fixture)))
    return _Problem(fixture, box, media[0], frequency, material(frequency))


def _narrowed(problem: _Problem) -> _Problem:
    """To the shapes that are nearly single-mode, since far larger ones may be beyond the solver."""
    u = np.vstack([problem.box.unit_corners(), problem.box.unit_sample(_SCREENED, 0, 0.3)])
    clearance = problem.clearance(u)
    if clearance.max() < 0:
        mode, cutoff = problem.fixture.second_mode(problem.points(u[[clearance.argmax()]]))
        raise InputError(
            f"no shape in these ranges is single-mode up to {problem.frequency[-1] / 1e9:.4g} "
            f"GHz; the cutoff of the {mode} is {cutoff / 1e9:.4g} GHz at best, so allow a "
            "smaller line or stop lower"
        )
    near = problem.box.from_unit(u[clearance > _NEARLY])
    spans: dict[Axis, Axis] = {
        a: replace(a, low=near[a.name].min(), high=near[a.name].max())
        for a in _ranged(problem.fixture)
    }
    axes = tuple(spans.get(axis, axis) for axis in problem.fixture.axes)
    box = Domain((problem.box.axes[0], *spans.values()))
    return replace(problem, fixture=replace(problem.fixture, axes=axes), box=box)


def _searched(
    problem: _Problem, model: Forward, shapes: np.ndarray, starts: int
) -> tuple[np.ndarray, float]:
    """The best single-mode shape and its objective, from the best few `shapes` that lie apart."""
    from scipy.optimize import minimize

    is_clear = problem.clearance(shapes) >= 0
    scores = _rms(problem.uncertainty(model, shapes))
    tried = [
        (float(score), shape)
        for score, shape in zip(scores[is_clear], shapes[is_clear], strict=True)
    ]

    def cost(u: np.ndarray) -> float:
        report_progress("searching")
        shape = u.clip(0, 1)[None]
        clearance = problem.clearance(shape)[0]
        if clearance < _NEARLY:
            return float(np.log(scores.max()))
        score = float(_rms(problem.uncertainty(model, shape))[0])
        if clearance >= 0:
            tried.append((score, shape[0]))
        return float(np.log(score) + abs(u - shape).sum())

    limit = {"type": "ineq", "fun": lambda u: problem.clearance(u.clip(0, 1)[None])[0] - _CLEARANCE}
    is_dear = starts == 1
    dimensions = shapes.shape[1]
    options = {
        "rhobeg": 0.12,
        "tol": 4e-3 if is_dear else 3e-4,
        "maxiter": (12 if is_dear else 60) * dimensions,
    }
    ranked = Survey(shapes, np.where(is_clear, 1.0, 0.0) + 1 / (1 + scores / scores.min()))
    for start in shapes[ranked.peaks(starts)]:
        minimize(
            cost,
            start,
            method="COBYLA",
            bounds=[(0, 1)] * dimensions,
            constraints=limit,
            options=options,
        )
    score, best = min(tried, key=lambda pair: pair[0])
    on_ends = np.where(abs(best - best.round()) < 0.01, best.round(), best)
    cost(on_ends)
    return (
        (on_ends, tried[-1][0])
        if tried[-1][0] <= score * 1.0005 and (tried[-1][1] == on_ends).all()
        else (best, score)
    )


def _tell_limits(problem: _Problem, best: np.ndarray, chosen: dict[RealAxis, float]) -> None:
    ends = [
        a.name
        for a, x in chosen.items()
        if a.dimensions and min(x - a.low, a.high - x) < 1e-9 * a.high
    ]
    limits = [f"the end of the range of {name}" for name in ends]
    if problem.clearance(best[None])[0] < 10 * _CLEARANCE:
        limits.append(
            f"the cutoff of the {problem.fixture.second_mode(problem.points(best[None]))[0]}"
        )
    if limits:
        notify("optimum-at-limit", f"the optimum is held by {' and by '.join(limits)}")


def _curves(problem: _Problem, model: Forward, best: np.ndarray, samples: int) -> list[Curve]:
    curves = []
    for index, axis in enumerate(axis for axis in problem.box.axes if axis.dimensions):
        u = np.tile(best, (samples + 1, 1))
        u[:, index] = np.sort(np.append(np.linspace(0, 1, samples), best[index]))
        clearance = problem.clearance(u)
        objective = np.full(len(u), np.nan)
        objective[clearance > _NEARLY] = _rms(problem.uncertainty(model, u[clearance > _NEARLY]))
        assert isinstance(axis, RealAxis)
        curves.append(Curve(axis, axis.at(u[:, index]), objective, clearance >= 0))
    return curves
