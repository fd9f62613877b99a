"""Find the material of a block in a waveguide, where each 3D solution is expensive.

The cost of a reduced model grows with the number of resonances that it must hold, and there are
fewest at the bottom of the band. So a wide range is searched only there, on the coarsest mesh, and
the root is then followed along the sweep. Finally the mesh is refined until the root stops moving,
which happens far sooner than S converges beside a sharp resonance.

A *row* is one frequency. A *reduced model* is the finite-element system projected on a few of its
own solutions. It is fast, but holds only near the inputs that it was trained on, and
`prepare_near(points, tolerance)` builds one to a tolerance in S. A row has more S-parameters than
unknowns, and its *misfit* is the norm of what these spare equations leave at the root. The *trend*
is a running median of the roots along the sweep, and a root's *excess* is its distance outside the
searched ranges. The *case* is the user's description of the guide and its sample.
"""

from dataclasses import replace

import numpy as np

from measuring.experiment import Setup
from measuring.inversion.equations import Equations, RowRoots
from measuring.inversion.local_models import sample_near_roots, sample_region
from measuring.inversion.search import root_trend, update_excess
from measuring.inversion.unknown import Unknown, lowest_rows, searchable_ranges
from measuring.models.full_wave import FemModel
from measuring.models.protocol import BoundedModel
from measuring.models.refinement import refine_with_local_models
from metrology.base.errors import InputError
from metrology.base.points import select_points
from metrology.methods.root_finding import Roots, SearchRegion, all_roots, gauss_newton_step, newton

# A mesh is refined by raising the polynomial order of its elements.
COARSEST_ORDER = 3
FINEST_ORDER = 7
CONVERGENCE_RATIO = 0.5  # the error left by a refinement, as an assumed share of its change
MESH_TOLERANCE = 3e-3  # the relative error that the mesh may leave in the result; a judgement

# These two median misfits in S are judgements. A start below the first is worth following along
# the sweep, and a result below the second ends the search.
_PROMISING_MISFIT = 0.15
_CONVINCING_MISFIT = 0.04
_WINDOW = 0.015  # relative, around the trend of the roots, in which a reduced model is trained
_COARSE_MESH_ERROR = 2e-3  # in S; misfits below it do not tell two roots apart
_STRAYING_PENALTY = 50  # so that a root 2 % from its neighbours must fit twice as well as others
_SPOT_CHECKS = 4  # the rows at which a finer mesh is tried, before a model of it is built


def search_in_line(model: FemModel, unknown: Unknown, equations: Equations) -> RowRoots:
    """Return the root of each row of a two-port sweep, on a mesh that is fine enough."""
    found = update_excess(_search_and_refine(model, unknown, equations), unknown)
    if unknown.has_default_range:  # the spare equations confirm a root, wherever it lies
        found = replace(found, excess=np.where(found.roots.converged, 0.0, found.excess))
    return found


def describe_failed_search(setup: Setup, unknown: Unknown) -> str:
    """Return the message for a sweep that no value in the searched ranges explains."""
    advice = "check the sample's size, its position and `offsets`, or add `fit_position=True`"
    if unknown.quantity == "mu":
        return f"no permeability in the range explains this sweep; widen [search], or {advice}"
    if not unknown.has_default_range:
        return f"no permittivity in the stated range explains this sweep; widen it, or {advice}"
    top = searchable_ranges(setup)[-1][1]  # the highest ε′ that was searched
    return (
        f"no permittivity up to {top:g} explains this sweep; {advice}; to look higher, add "
        f"[search] material = {{ eps_real = [{top:g}, {max(2 * top, 90):g}], "
        "loss_tangent = [0, 0.5] }"
    )


def is_mesh_too_large(error: InputError) -> bool:
    """Tell whether an error only means that the next finer mesh exceeds the size limit."""
    from fem.errors import TooLargeError

    return isinstance(error.__cause__, TooLargeError)


def _search_and_refine(model: FemModel, unknown: Unknown, equations: Equations) -> RowRoots:
    """Try each region on the coarsest mesh, and refine the best result if it is any good."""
    coarse = model.with_order(COARSEST_ORDER)
    rows = lowest_rows(equations.given["f"])
    starts = []
    results = []
    for region in unknown.regions:
        misfit, start, is_unique = _search_low_end(
            coarse, region.select_rows(rows), equations.select(rows)
        )
        starts.append((misfit, start))
        if misfit < _PROMISING_MISFIT:
            everywhere = np.full(len(equations.measured), start)
            found = _follow_roots(coarse, equations, everywhere, unknown.is_real, tolerance=3e-3)
            found.ambiguous[:] = len(everywhere) < 3 and not is_unique  # too few rows to decide
            results.append(found)
            if _score(found) < _CONVINCING_MISFIT:
                break
    if not results:  # whatever comes nearest is shown, and will be flagged as a poor fit
        _, start = min(starts, key=lambda pair: pair[0])
        # If no region had a root, start from the centre of the first.
        middle = np.full((1, 1), 0.5)
        start = start or unknown.regions[0].at(rows, middle, middle).flat[0]
        everywhere = np.full(len(equations.measured), start)
        return _follow_roots(
            coarse, equations, everywhere, unknown.is_real, tolerance=3e-2, rounds=1
        )
    best = min(results, key=_score)
    if _score(best) < 2 * _PROMISING_MISFIT:
        return _refine_mesh(model, equations, best, unknown.is_real)
    return best


def _search_low_end(
    model: FemModel, region: SearchRegion, equations: Equations
) -> tuple[float, complex, bool]:
    """Find the one value that fits a few neighbouring rows best.

    Return its median misfit, the value, and whether no other value fits nearly as well. If the
    region has no root at all, the misfit is infinite and the value zero.
    """
    residual = equations.residual(model.prepare_near(sample_region(equations, region), 1e-2))
    roots, _ = all_roots(residual, region, equations.given["f"], None)
    rows = equations.rows
    # So loose a model may put a true root a little outside the region, so 10 % is allowed.
    is_inside = region.excess(rows, roots.value) < 0.1 * abs(roots.value)
    values = roots.value[roots.converged & is_inside]
    if not values.size:
        return np.inf, 0j, True
    # Every row's roots are tried at all rows, and the best four are kept.
    trials = np.broadcast_to(values, (len(rows), len(values)))
    misfits = np.median(np.linalg.norm(residual(rows, trials), axis=-1), axis=0)
    trials = trials[:, np.argsort(misfits)[:4]]
    # Each row may then adjust them a little, and more so for a lossy, and so dispersive, material.
    adjusted = newton(residual, trials, region.real)
    allowed = 0.03 + 0.2 * abs(np.angle(trials))
    is_near = adjusted.converged & (abs(adjusted.value / trials - 1) < allowed)
    unadjusted = np.linalg.norm(residual(rows, trials), axis=-1)
    misfits = np.median(np.where(is_near, adjusted.misfit, unadjusted), axis=0)
    best = misfits.argmin()
    # A rival is over 3 % from the best value, and has less than about twice its misfit.
    is_rival = (misfits < 2 * misfits[best] + 0.01) & (abs(trials[0] / trials[0, best] - 1) > 0.03)
    return float(misfits[best]), trials[0, best], not is_rival.any()


def _follow_roots(
    model: FemModel,
    equations: Equations,
    start: np.ndarray,
    is_real: bool,
    tolerance: float | None,
    rounds: int = 3,
) -> RowRoots:
    """Solve with a model built around `start`, and rebuild it if the roots lead out of it.

    `start` has one value for each row. `tolerance` is the reduced model's, in S, or None for the
    default. At most `rounds` models are built.
    """

    def solve(forward: BoundedModel, start: np.ndarray) -> tuple[Roots, np.ndarray | None]:
        roots, trend = _solve_near(equations, forward, start, is_real)
        # Rebuild if over a tenth of the rows have left the window, unless the fit is hopeless. A
        # lossy material has broad resonances, so its model holds further out.
        allowed = 2 * _WINDOW + 0.1 * np.median(abs(np.angle(start)))
        has_left = np.quantile(abs(trend / start - 1), 0.9) > allowed
        misfit = np.median(np.where(roots.converged, roots.misfit, np.inf))
        return roots, trend if has_left and misfit <= 2 * _PROMISING_MISFIT else None

    def build_model(start: np.ndarray) -> BoundedModel:
        return model.prepare_near(sample_near_roots(equations, start, _WINDOW), tolerance)

    roots, forward = refine_with_local_models(start, build_model, solve, rounds)
    rows = len(start)
    return RowRoots(roots, forward, np.zeros(rows, bool), np.zeros(rows), order=model.order)


def _solve_near(
    equations: Equations, forward: BoundedModel, start: np.ndarray, is_real: bool
) -> tuple[Roots, np.ndarray]:
    """Return the roots near `start`, and their trend along the sweep.

    Beside a sharp resonance only a start from the neighbouring rows' result is close enough, so
    each row is solved again from that trend, and from just above and below it.
    """
    f = equations.given["f"]
    residual = equations.residual(forward)
    from_start = newton(residual, start[:, None], is_real)
    trend = root_trend(f, from_start.first, start)[:, None]
    candidates = from_start.concatenate(newton(residual, trend * [1, 0.998, 1.002], is_real))
    penalty = 1 + _STRAYING_PENALTY * abs(candidates.value / trend - 1)
    cost = (candidates.misfit + _COARSE_MESH_ERROR) * penalty
    choice = np.where(candidates.converged, cost, np.inf).argmin(axis=1)
    roots = candidates.at(equations.rows, choice)
    return roots, root_trend(f, roots, start)


def _score(found: RowRoots) -> float:
    """Return the misfit of the worse rows, plus a penalty if the roots vary as no material does.

    By causality, a material's |ε| can change along the sweep only about as far as its loss angle.

    The score ranks the results of different regions, and lower is better. The misfit is the 70th
    percentile, and the score is infinite unless 70 % of the rows have a root. A variation of ln |ε|
    up to 0.05 beyond the loss angle is not penalised.
    """
    roots = found.roots
    if roots.converged.mean() < 0.7:
        return np.inf
    value = roots.value[roots.converged]
    variation = np.ptp(np.quantile(np.log(abs(value)), [0.1, 0.9]))
    unexplained = variation - np.median(abs(np.angle(value)))
    return float(np.quantile(roots.misfit[roots.converged], 0.7) + max(unexplained - 0.05, 0) / 2)


def _refine_mesh(model: FemModel, equations: Equations, found: RowRoots, is_real: bool) -> RowRoots:
    """Raise the order of the elements until the roots settle, and record the remaining error.

    If the case states a tolerance of its own, the solver refines to that instead.
    """
    f = equations.given["f"]
    trend = root_trend(f, found.roots, found.roots.value)
    if model.case.settings.tolerance:
        final = _follow_roots(model, equations, trend, is_real, None)
        return replace(final, ambiguous=found.ambiguous)
    found = replace(found, mesh_error=0.02 * abs(trend))  # assumed, until a finer mesh is solved
    for order in range(COARSEST_ORDER + 1, FINEST_ORDER + 1):
        finer_model = model.with_order(order)
        try:
            # On a long sweep, a few rows may show that a model of the finer mesh is not needed.
            if len(f) > 3 * _SPOT_CHECKS:
                moved = _spot_check(finer_model, equations, found, trend)
                if moved < MESH_TOLERANCE / 2:
                    return replace(found, mesh_error=(1 + CONVERGENCE_RATIO) * moved * abs(trend))
            finer = _follow_roots(finer_model, equations, trend, is_real, None)
        except InputError as error:
            if is_mesh_too_large(error):
                break
            raise
        finer_trend = root_trend(f, finer.roots, trend)
        change = abs(finer_trend - trend)
        remaining = CONVERGENCE_RATIO * np.maximum(change, np.median(change))
        found = replace(finer, ambiguous=found.ambiguous, mesh_error=remaining)
        trend = finer_trend
        if np.quantile(remaining / abs(trend), 0.9) < MESH_TOLERANCE:
            break
    return found


def _spot_check(finer: FemModel, equations: Equations, found: RowRoots, trend: np.ndarray) -> float:
    """Return the largest relative change of the root that a finer mesh makes at a few rows.

    They are the steepest row of each third of the band, and the highest frequency.
    """
    slope = np.nan_to_num(found.roots.slope)
    steepness = np.linalg.norm(slope, axis=-1)
    order = np.argsort(equations.given["f"])
    steepest = [part[steepness[part].argmax()] for part in np.array_split(order, _SPOT_CHECKS - 1)]
    rows = np.array([*steepest, order[-1]])
    value = np.where(found.roots.converged, found.roots.value, trend)[rows]
    points = {**select_points(equations.given, rows), equations.unknown: value}
    # The tiny tolerance makes this a full solution at each of these few points.
    change = finer.prepare_near(points, 1e-9).response(points) - found.forward.response(points)
    return float(abs(gauss_newton_step(change, slope[rows], real=False) / value).max())
