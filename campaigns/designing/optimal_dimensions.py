"""Find the dimensions at which a fixture measures one material most precisely.

A noise u in each reading S causes the relative uncertainty u(ε)/|ε| = u/|ε·∂S/∂ε|. The objective is
its rms over the band, and the constraint is that the fixture stays single-mode. The dimensions that
the case gives as ranges are varied. A set of their values is called a shape, and is held as a point
of the unit cube. Shapes are screened on a Sobol sequence, and the best are refined by COBYLA.

The fixture is the probe, line or guide, and the case is the user's description of it. The box is
the ranges of its dimensions, and the unit cube maps each to 0..1. A reduced model is a quick
projection of the full FEM. Each `model` here gives ∂S/∂ε, from the same solve as S itself.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from campaigns.cases.case import Case
from campaigns.cases.derivatives import differentiate_in_full, differentiate_model, surround_points
from campaigns.cases.fixtures.protocol import Fixture
from campaigns.cases.simulation import simulate_near
from metrology.base.errors import InputError
from metrology.base.notices import notify, withhold_notices
from metrology.base.points import Points, select_points
from metrology.base.progress import report_as_one_stage, report_progress
from metrology.materials.dispersion import Material, warn_outside_band
from surrogates.axes import Axis, RealAxis
from surrogates.axis_names import is_permittivity
from surrogates.domain import Domain
from surrogates.model import Forward
from surrogates.search import ScoredPoints
from surrogates.sobol import sobol_points

# The assumed noise u. It scales the objective, and does not move the optimum.
NOISE = 1e-3
# The number of frequencies if the case lists none. A list is thinned to twice as many.
_FREQUENCIES = 21
# A solver is built for this share of ε either way, so that a reduced basis holds the slope too.
_EPS_SPREAD = 0.03
# This and the three counts below are judgements. A tighter tolerance or more shapes make the search
# more thorough, and slower.
_SOLVER_TOLERANCE = 3e-4
_SCREENED_SHAPES = 256
_TRAINING_SHAPES = 48
_MESHED_PER_AXIS = 4  # shapes to screen, where each needs its own mesh
# The search keeps ln(cutoff of the second mode / highest frequency) above this.
_CUTOFF_MARGIN = 1e-3
# Shapes down to this margin are modelled too, so that the search can approach the limit from both
# sides.
_MODELLED_MARGIN = -0.15
# If full solves change the objective by more than this share, the search is repeated with them.
_AGREEMENT = 0.005
# The values at which the objective is plotted along each dimension.
_CURVE_POINTS = 25


@dataclass(frozen=True)
class Curve:
    """The objective at `values` of one dimension, in metres, with the others at their best."""

    axis: RealAxis  # the dimension that varies, with its range
    values: np.ndarray
    objective: np.ndarray  # NaN where it was not modelled
    is_single_mode: np.ndarray  # whether the second mode is cut off, at each value


@dataclass(frozen=True)
class Optimum:
    """The best dimensions in metres, and the relative uncertainty of ε that they give.

    `uncertainty` comes from full solves, at each `frequency` in hertz. Calling `curves` computes
    how the objective varies along each dimension.
    """

    dimensions: dict[RealAxis, float]  # the best value, for each dimension that has a range
    frequency: np.ndarray
    uncertainty: np.ndarray
    curves: Callable[[], list[Curve]]

    @property
    def objective(self) -> float:
        """The rms of the relative uncertainty over the band."""
        return float(_rms(self.uncertainty))


@dataclass(frozen=True)
class _Problem:
    """A fixture, the `box` of its ranged dimensions, and the sample's `eps` at each `frequency`.

    The methods take `shapes` as rows of coordinates in the unit cube of the box.
    """

    fixture: Fixture  # the probe, line or guide, with its sample
    box: Domain
    medium: str  # the name of the sample's permittivity axis
    frequency: np.ndarray
    eps: np.ndarray

    def points(self, shapes: np.ndarray) -> Points:
        """Return a point for each shape and frequency."""
        count = len(self.frequency)
        dimensions = self.box.from_unit(shapes)
        return {name: np.repeat(values, count) for name, values in dimensions.items()} | {
            "f": np.tile(self.frequency, len(shapes)),
            self.medium: np.tile(self.eps, len(shapes)),
        }

    def uncertainty(self, find_slope: Forward, shapes: np.ndarray) -> np.ndarray:
        """Return u(ε)/|ε| by shape and frequency. `find_slope` gives ∂S/∂ε at any points."""
        slopes = find_slope(self.points(shapes)).reshape(len(shapes), len(self.frequency), -1)
        # The floor keeps the result finite for a shape that does not sense ε at all.
        return NOISE / np.maximum(abs(self.eps) * np.linalg.norm(slopes, axis=-1), 1e-12)

    def reduce_over(self, points: Points, tolerance: float) -> Forward:
        """Return a function that gives ∂S/∂ε at and between the points, from a reduced model."""
        training = surround_points(points, {self.medium: _EPS_SPREAD * points[self.medium]})
        model = simulate_near(self.fixture, training, tolerance).model
        return lambda wanted: differentiate_model(model, wanted, [self.medium])[1]

    def cutoff_margin(self, shapes: np.ndarray) -> np.ndarray:
        """Return ln(cutoff of the second mode / highest frequency) by shape, capped at 0.5."""
        highest = replace(self, frequency=self.frequency[-1:], eps=self.eps[-1:])
        cutoffs = [self.fixture.second_mode(highest.points(shape[None]))[1] for shape in shapes]
        return np.minimum(np.log(np.array(cutoffs) / self.frequency[-1]), 0.5)

    def solve_each_shape(self, points: Points) -> np.ndarray:
        """Return ∂S/∂ε at `points`, from a separate solver for each shape among them."""
        fixture = self.fixture
        count = len(self.frequency)
        slopes = []
        for start in range(0, len(points["f"]), count):
            shape = select_points(points, slice(start, start + count))
            if fixture.is_expensive:
                slopes.append(self.reduce_over(shape, fixture.tolerances.solve)(shape))
            else:
                steps = {self.medium: _EPS_SPREAD * shape[self.medium]}
                slopes.append(differentiate_in_full(fixture, shape, steps, _SOLVER_TOLERANCE)[1])
        return np.concatenate(slopes)


def find_optimum(case: Case, material: Material) -> Optimum:
    """Return the single-mode dimensions, within the case's ranges, that measure `material` best.

    The search uses a reduced model if one mesh can serve all shapes, and full solves confirm its
    result.
    """
    problem = _narrow_to_single_mode(_pose_problem(case, material))
    dimensions = problem.box.dimensions
    full_model = problem.solve_each_shape
    shapes = np.vstack([problem.box.unit_corners(), sobol_points(dimensions, _SCREENED_SHAPES, 0)])
    shapes = shapes[problem.cutoff_margin(shapes) > _MODELLED_MARGIN]
    model: Forward = full_model
    if any(problem.box[name].dimensions for name in problem.fixture.meshing_axes):
        shapes = shapes[: 2**dimensions + _MESHED_PER_AXIS * dimensions]
    else:
        report_progress("preparing the solver")
        tolerance = max(_SOLVER_TOLERANCE, problem.fixture.tolerances.solve)
        with withhold_notices():  # Its accuracy is checked by full solves below.
            training = problem.points(shapes[: 2**dimensions + _TRAINING_SHAPES])
            model = problem.reduce_over(training, tolerance)
    report_progress("searching")
    with report_as_one_stage():
        best, expected = _minimise(problem, model, shapes, 1 if model is full_model else 3)
        uncertainty = problem.uncertainty(full_model, best[None])[0]
        if abs(_rms(uncertainty) / expected - 1) > _AGREEMENT:
            model = full_model
            best, _ = _minimise(problem, model, best[None], starts=1)
            uncertainty = problem.uncertainty(full_model, best[None])[0]
    values = problem.box.from_unit(best[None])
    chosen = {axis: float(values[axis.name][0]) for axis in case.fixture.real_axes}
    _notify_of_active_limits(problem, best, chosen)
    samples = _CURVE_POINTS // (3 if model is full_model else 1)
    return Optimum(
        chosen,
        problem.frequency,
        uncertainty,
        lambda: _objective_curves(problem, model, best, samples),
    )


def _rms(uncertainty: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean(uncertainty**2, axis=-1))


def _pose_problem(case: Case, material: Material) -> _Problem:
    """Check that the case can be optimised, and choose the sample's axis and the frequencies."""
    fixture = case.fixture
    band = case.settings.frequency
    if band is None:
        raise InputError('frequency is missing; add frequency = { from = "1 GHz", to = "5 GHz" }')
    if not any(axis.dimensions for axis in fixture.real_axes):
        raise InputError(
            'no dimension is a range; make one so, as in outer_radius = ["1 mm", "3 mm"]'
        )
    media = [
        axis.name for axis in (*fixture.axes, *fixture.unknowns) if axis not in fixture.real_axes
    ]
    if not media:  # The sample is then the first material that is not air.
        eps_at_1_ghz = {
            name: source(np.array([1e9]))[0]
            for name, source in fixture.sources.items()
            if is_permittivity(name) and callable(source)
        }
        # A material whose ε is within 0.01 of 1 counts as air.
        dense = [name for name, eps in eps_at_1_ghz.items() if abs(eps - 1) > 0.01]
        fixture = fixture.with_sources(**{(dense or list(eps_at_1_ghz))[0]: "eps"})
        media = ["eps"]
    if len(media) > 1 or not is_permittivity(media[0]):
        raise InputError(
            f"{', '.join(media)} are open, and only the sample and the dimensions may be"
        )
    frequency = np.unique(band.values or np.linspace(*band.span, _FREQUENCIES))
    if len(frequency) > 2 * _FREQUENCIES:
        # Thin the list evenly, but keep the top of the band, which decides the cutoff.
        frequency = np.quantile(frequency, (np.arange(2 * _FREQUENCIES) + 0.5) / (2 * _FREQUENCIES))
        frequency[-1] = band.span[1]
    warn_outside_band(material, frequency)
    box = Domain((RealAxis("f", "Hz", frequency[-1], frequency[-1]), *fixture.real_axes))
    return _Problem(fixture, box, media[0], frequency, material(frequency))


def _narrow_to_single_mode(problem: _Problem) -> _Problem:
    """Narrow the ranges to the nearly single-mode shapes, as larger ones may be unsolvable."""
    # The large overhang puts many of the shapes at the ends of the ranges.
    shapes = np.vstack(
        [
            problem.box.unit_corners(),
            problem.box.unit_sample(_SCREENED_SHAPES, seed=0, overhang=0.3),
        ]
    )
    margin = problem.cutoff_margin(shapes)
    if margin.max() < 0:
        mode, cutoff = problem.fixture.second_mode(problem.points(shapes[[margin.argmax()]]))
        raise InputError(
            f"no shape in these ranges is single-mode up to {problem.frequency[-1] / 1e9:.4g} "
            f"GHz; the cutoff of the {mode} is {cutoff / 1e9:.4g} GHz at best, so allow a "
            "smaller line or stop lower"
        )
    modelled = problem.box.from_unit(shapes[margin > _MODELLED_MARGIN])
    spans: dict[Axis, Axis] = {
        axis: replace(axis, low=modelled[axis.name].min(), high=modelled[axis.name].max())
        for axis in problem.fixture.real_axes
    }
    axes = tuple(spans.get(axis, axis) for axis in problem.fixture.axes)
    box = Domain((problem.box.axes[0], *spans.values()))
    return replace(problem, fixture=replace(problem.fixture, axes=axes), box=box)


def _minimise(
    problem: _Problem, model: Forward, shapes: np.ndarray, starts: int
) -> tuple[np.ndarray, float]:
    """Return the best single-mode shape and its objective.

    COBYLA starts from each of the best `starts` of `shapes` that lie apart. A single start means
    that the model is expensive, and so the search is also coarser.
    """
    from scipy.optimize import minimize

    is_single_mode = problem.cutoff_margin(shapes) >= 0
    scores = _rms(problem.uncertainty(model, shapes))
    feasible = [
        (float(score), shape)
        for score, shape in zip(scores[is_single_mode], shapes[is_single_mode], strict=True)
    ]

    def cost(position: np.ndarray) -> float:
        """Return ln(objective), with a penalty outside the cube, and record feasible shapes."""
        report_progress("searching")
        shape = position.clip(0, 1)[None]
        margin = problem.cutoff_margin(shape)[0]
        if margin < _MODELLED_MARGIN:
            return float(np.log(scores.max()))
        score = float(_rms(problem.uncertainty(model, shape))[0])
        if margin >= 0:
            feasible.append((score, shape[0]))
        return float(np.log(score) + abs(position - shape).sum())

    constraint = {
        "type": "ineq",
        "fun": lambda position: (
            problem.cutoff_margin(position.clip(0, 1)[None])[0] - _CUTOFF_MARGIN
        ),
    }
    is_expensive = starts == 1
    dimensions = shapes.shape[1]
    # COBYLA's first and last step, as fractions of each range, and its most evaluations.
    options = {
        "rhobeg": 0.12,
        "tol": 4e-3 if is_expensive else 3e-4,
        "maxiter": (12 if is_expensive else 60) * dimensions,
    }
    # Single-mode shapes rank above all others, and then lower objectives above higher ones.
    ranked = ScoredPoints(
        shapes, np.where(is_single_mode, 1.0, 0.0) + 1 / (1 + scores / scores.min())
    )
    for start in shapes[ranked.peaks(starts)]:
        minimize(
            cost,
            start,
            method="COBYLA",
            bounds=[(0, 1)] * dimensions,
            constraints=constraint,
            options=options,
        )
    score, best = min(feasible, key=lambda pair: pair[0])
    # Move a dimension that is almost at the end of its range onto it, if that costs next to
    # nothing.
    snapped = np.where(abs(best - best.round()) < 0.01, best.round(), best)
    cost(snapped)
    last_score, last_shape = feasible[-1]
    # The snapped shape is preferred if it is feasible and costs at most 0.05 % more.
    if last_score <= score * 1.0005 and (last_shape == snapped).all():
        return snapped, last_score
    return best, score


def _notify_of_active_limits(
    problem: _Problem, best: np.ndarray, chosen: dict[RealAxis, float]
) -> None:
    """Raise a notice if the optimum lies at the end of a range or at the second mode's cutoff."""
    limits = []
    for axis, value in chosen.items():
        # The value is at an end of its range, to within rounding.
        if axis.dimensions and min(value - axis.low, axis.high - value) < 1e-9 * axis.high:
            limits.append(f"the end of the range of {axis.name}")
    # The search stops a little short of the cutoff, so ten margins away counts as reaching it.
    if problem.cutoff_margin(best[None])[0] < 10 * _CUTOFF_MARGIN:
        mode, _ = problem.fixture.second_mode(problem.points(best[None]))
        limits.append(f"the cutoff of the {mode}")
    if limits:
        notify("optimum-at-limit", f"the optimum is held by {' and by '.join(limits)}")


def _objective_curves(
    problem: _Problem, model: Forward, best: np.ndarray, samples: int
) -> list[Curve]:
    """Return the objective along each dimension through `best`, at `samples` other values."""
    curves = []
    for index, axis in enumerate(axis for axis in problem.box.axes if axis.dimensions):
        shapes = np.tile(best, (samples + 1, 1))
        shapes[:, index] = np.sort(np.append(np.linspace(0, 1, samples), best[index]))
        margin = problem.cutoff_margin(shapes)
        objective = np.full(len(shapes), np.nan)
        objective[margin > _MODELLED_MARGIN] = _rms(
            problem.uncertainty(model, shapes[margin > _MODELLED_MARGIN])
        )
        assert isinstance(axis, RealAxis)
        curves.append(Curve(axis, axis.at(shapes[:, index]), objective, margin >= 0))
    return curves
