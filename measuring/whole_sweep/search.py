"""Search for the minima of a whole-sweep fit, which may have several.

The search has two stages. A coarse forward model over the whole range of the unknowns is
minimised from several starts, on a few rows. Each distinct good minimum is then refined on all
rows, with an accurate model that is built only for a window around it. `x` is the real vector of
fitted variables, most of which are logarithms (see unknowns.py). A *row* is one S-parameter of one
sample at one frequency.

The finite-element solver is too slow to call at every trial. It is replaced by *reduced models*,
which are trained at chosen inputs (*points*) and hold only near them. A fitted table or a formula
holds everywhere, and then `model.is_local` is false. The *cost* is the sum of the squared weighted
residuals, and the *case* is the user's description of the measurement.
"""

from dataclasses import dataclass, replace

import numpy as np

from measuring.models.protocol import BoundedModel, ResponseModel
from measuring.models.refinement import refine_with_local_models
from measuring.whole_sweep.least_squares import (
    Fit,
    LeastSquares,
    Rows,
    drop_output_index,
    squared_norm,
)
from measuring.whole_sweep.unknowns import Unknowns
from metrology.base.notices import withhold_notices
from metrology.base.points import Points, join_points, make_passive, select_points
from metrology.base.progress import check_cancelled
from metrology.methods.root_finding import newton
from surrogates.axis_names import is_thickness

# These values are judgements, which trade time against the risk of missing a minimum.
_COARSE_TOLERANCE = 1e-2  # The solver's tolerance in the first stage.
_FINE_TOLERANCE = 3e-5  # Its tolerance in the second, unless the case states one.
_COARSE_ROWS = 24  # The rows that the first stage fits.
_GUESSES = 512  # The trial vectors on which the coarse model is trained.
_STARTS = 6  # The starts from which it is minimised.
_MAX_REFINED = 3  # The minima that go on to the second stage.
_MAX_WINDOWS = 4  # How often an accurate model may be built for one minimum.
# The half-width of a window, in x. For a logarithm, these are about 6 % and a factor of e.
_MIN_HALF_WIDTH = 0.06
_MAX_HALF_WIDTH = 1.0


@dataclass(frozen=True)
class Minimum:
    """A local minimum of the cost, after the second stage of the search.

    Attributes:
        fit: The fitted variables, with their residual and Jacobian.
        model: The accurate forward model with which it was found.
        at_limit: Whether each variable ended at the edge of its allowed range.
    """

    fit: Fit
    model: BoundedModel
    at_limit: np.ndarray


def find_minima(model: ResponseModel, unknowns: Unknowns, rows: Rows) -> list[Minimum]:
    """Return the distinct minima that fit about as well as the best, in order of rising cost."""
    rng = np.random.default_rng(0)
    guesses = unknowns.spread_guesses(_GUESSES)
    with withhold_notices():  # Only the accurate models need to meet their tolerance.
        training = _training_points(unknowns, rows, guesses, rng)
        coarse = model.prepare_near(training, _COARSE_TOLERANCE, resonances=False)
        problem = LeastSquares(unknowns, rows.thin(_COARSE_ROWS), coarse.response)
        starts = _starts_from_inversion(problem)
        if starts:  # Then fewer blind guesses are needed.
            guesses = guesses[:128]
        starts += _sort_by_cost(problem, guesses)[: _STARTS - len(starts)]
    fits = [problem.minimise(start, unknowns.bounds(), max_evaluations=40) for start in starts]
    fits.sort(key=lambda fit: fit.cost)
    # The coarse model's own error may have put the true minimum behind another. So fits are kept
    # up to 1.5 times the best cost, plus the cost of a typical error, a fifth of the bound.
    typical_error = 0.2 * min(coarse.absolute_error, _COARSE_TOLERANCE)
    max_cost = 1.5 * fits[0].cost + len(problem.rows.measured) * typical_error**2
    candidates: list[Fit] = []
    for fit in fits:
        is_wanted = fit.cost <= max_cost and len(candidates) < _MAX_REFINED
        if is_wanted and all(_are_distinct(problem, fit, other, max_cost) for other in candidates):
            candidates.append(fit)
    minima = [_refine_minimum(model, replace(problem, rows=rows), fit, rng) for fit in candidates]
    return sorted(minima, key=lambda minimum: minimum.fit.cost)


def _training_points(
    unknowns: Unknowns, rows: Rows, trials: list[np.ndarray], rng: np.random.Generator
) -> Points:
    """Return the points on which to build a reduced model: each trial `x` at one random row."""
    drawn = rng.integers(len(rows.measured), size=len(trials))
    drawn[:2] = rows.given["f"].argmin(), rows.given["f"].argmax()  # Include the band's ends.
    points = dict(select_points(rows.given, drawn))
    for name, values in points.items():
        if is_thickness(name):
            # A known thickness varies a little too, so that the model can give its derivative.
            points[name] = values * rng.uniform(0.97, 1.03, len(values))
    axes = [unknowns.axes(x, points["f"][index : index + 1]) for index, x in enumerate(trials)]
    return drop_output_index({**points, **make_passive(join_points(*axes))})


def _sort_by_cost(problem: LeastSquares, trials: list[np.ndarray]) -> list[np.ndarray]:
    """Return the trial vectors with the best first, as judged on a dozen rows."""
    thinned = replace(problem, rows=problem.rows.thin(_COARSE_ROWS // 2))
    costs = [squared_norm(thinned.residual(x)) for x in trials]
    return [trials[index] for index in np.argsort(costs)]


def _starts_from_inversion(problem: LeastSquares) -> list[np.ndarray]:
    """Return a few good starting vectors if just one material is unknown, and otherwise none.

    For each trial of the unknown lengths, every row is inverted for the permittivity by itself.
    The material's model is then fitted to that spectrum, which needs no forward model.
    """
    unknowns = problem.unknowns
    if len(unknowns.materials) != 1:
        return []
    material = unknowns.materials[0]
    # `count` is the number of trials of the unknown lengths.
    if not unknowns.lengths:
        count = 1
    elif material.terms:  # Each trial then costs the fit of a relaxation model.
        count = 10
    else:
        # A trial is cheap here, so each unknown length gets 24. Fewer could miss the best valley.
        count = 24 * len(unknowns.lengths)
    trials = unknowns.spread_guesses(count)
    frequency = problem.rows.given["f"]
    starts = []
    for x, eps, slope in zip(trials, *_invert_rows(problem, trials), strict=True):
        solved = np.isfinite(eps)
        if solved.sum() > max(material.size, len(frequency) // 2):
            # With this weight, an error in ε counts as much as its effect on the response.
            weight = abs(slope * problem.rows.weight)
            variables = material.fit_spectrum(frequency[solved], eps[solved], weight[solved])
            starts.append(np.append(variables, x[material.size :]))
    return _sort_by_cost(problem, starts)[: _STARTS // 2]


def _invert_rows(problem: LeastSquares, trials: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Solve each row for the one unknown permittivity, with the lengths of each trial vector.

    Newton's method goes up in frequency, and starts each row from the root before it. Return ε
    and the response's derivative by ε, each with shape (trials, rows) and NaN where it failed.
    """
    material = problem.unknowns.materials[0]
    frequency = problem.rows.given["f"]
    points = [problem.points(x) for x in trials]
    grid = {name: np.array([each[name] for each in points]) for name in points[0]}
    measured = np.array([problem.rows.calibrated_response(each) for each in points])
    eps, slope = np.full((2, *measured.shape), np.nan + 0j)
    # The first row starts in the geometric middle of the range, with a loss tangent of 0.1.
    start = np.full(len(trials), np.sqrt(material.low * material.high) * (1 - 0.1j))
    for row in np.argsort(frequency):
        check_cancelled()

        def residual(active: np.ndarray, trial_eps: np.ndarray, row: int = row) -> np.ndarray:
            inputs = {name: values[active, row, None] for name, values in grid.items()}
            inputs[material.axis] = trial_eps
            return (problem.response(inputs) - measured[active, row, None])[..., None]

        roots = newton(residual, start[:, None], real=False).first
        solved = roots.converged & (roots.value.real > 0) & (abs(roots.value) < 1e3 * material.high)
        eps[solved, row] = start[solved] = roots.value[solved]
        slope[solved, row] = roots.slope[solved, 0]
    return eps, slope


def _are_distinct(problem: LeastSquares, first: Fit, second: Fit, max_cost: float) -> bool:
    """Tell whether two fits are separate minima, with a ridge of the cost halfway between them."""
    if abs(first.x - second.x).max() < _MIN_HALF_WIDTH:
        return False
    return squared_norm(problem.residual((first.x + second.x) / 2)) > 2 * max_cost


def _refine_minimum(
    model: ResponseModel, problem: LeastSquares, coarse_fit: Fit, rng: np.random.Generator
) -> Minimum:
    """Refine a coarse fit with accurate models, moving their window for as long as it moves.

    The window reaches three standard deviations to each side. A table or a formula needs none.
    """
    low, high = problem.unknowns.widen().bounds()
    tolerance = None
    if model.is_local:
        default = max(_FINE_TOLERANCE, model.fixture_type.tolerances.audit[0])
        tolerance = model.case.settings.tolerance or default
    # The window is sized by the rms residual, or by the coarse model's typical error if larger.
    noise = max(np.sqrt(coarse_fit.cost / len(coarse_fit.residual)), 0.2 * _COARSE_TOLERANCE)

    def window(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
        """Return the lower and upper bounds of `x` within which an accurate model must hold."""
        if not model.is_local:
            return low, high
        deviation = np.sqrt(np.diag(fit.covariance(noise, high - low)))
        half_width = (3 * deviation).clip(_MIN_HALF_WIDTH, _MAX_HALF_WIDTH)
        return np.maximum(fit.x - half_width, low), np.minimum(fit.x + half_width, high)

    def build_model(fit: Fit) -> BoundedModel:
        """Build an accurate model on random trial vectors in the window around a fit."""
        start, end = window(fit)
        # The clipping puts some of the trials on the window's faces.
        shares = rng.uniform(-0.1, 1.1, (300, len(low))).clip(0, 1)
        trials = list(start + (end - start) * shares)
        return model.prepare_near(
            _training_points(problem.unknowns, problem.rows, trials, rng), tolerance
        )

    def solve(accurate: BoundedModel, fit: Fit) -> tuple[Minimum, Fit | None]:
        """Minimise within the window, and ask for another if its edge held the fit back."""
        start, end = window(fit)
        fit = replace(problem, forward=accurate.response).minimise(
            fit.x, (start, end), max_evaluations=60
        )
        # A variable within a thousandth of the window's width from an edge is held by it.
        at_start, at_end = (abs(fit.x - edge) < 1e-3 * (end - start) for edge in (start, end))
        can_move_on = (at_start & (start > low)) | (at_end & (end < high))
        return Minimum(fit, accurate, at_start | at_end), fit if can_move_on.any() else None

    return refine_with_local_models(coarse_fit, build_model, solve, _MAX_WINDOWS)[0]
