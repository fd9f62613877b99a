"""A sample in a line: narrowed at the lowest frequencies, and then followed along the sweep.

Resonances are what a reduced model pays for. There are fewest at the bottom of the band, so only
there is a wide range searched, and on the coarsest mesh. The mesh is then refined until the result
stops moving, which is far sooner than S does beside a sharp resonance.
"""

from dataclasses import replace

import numpy as np

from measuring.experiment import Setup
from measuring.models.full_wave import FemModel
from measuring.models.polishing import polish
from measuring.models.protocol import BoundedModel, ResponseModel
from measuring.per_row.equations import Equations, RowSolutions
from measuring.per_row.local_models import neighbourhood, spanning
from measuring.per_row.search import found_by_search, trend_of, with_excess
from measuring.per_row.unknown import Sought, lowest_rows, ranges_in_line
from metrology.base.points import select_points
from metrology.methods.root_finding import Roots, SearchRegion, all_roots, correction, newton

COARSEST = 3  # the order of the elements
FINEST = 7
_SPOT_CHECKS = 4  # rows at which a finer mesh is tried before it is reduced
_PROMISING = 0.15  # a median misfit in S that is worth following along the sweep
_CONVINCING = 0.04  # and one that is good enough to look no further
_WINDOW = 0.015  # relative, around the trend, in which a model holds
NEXT_CHANGE = 0.5  # of the last refinement's change: at most what the next would make
WANTED = 3e-3  # the relative error that the mesh may leave in the result
_MISFIT_FLOOR = 2e-3  # in S: the coarsest mesh's error, below which misfits do not differ
_STRAYING = 50  # a root 2 % from its neighbours must fit twice as well to be believed


def found_in_line(model: ResponseModel, sought: Sought, equations: Equations) -> RowSolutions:
    if not (isinstance(model, FemModel) and model.kind.is_dear and equations.spare):
        return found_by_search(model, sought, equations)
    found = with_excess(_by_fem(model, sought, equations), sought)
    if sought.is_open_ended:  # spare equations vouch for a root wherever it is
        found = replace(found, excess=np.where(found.roots.converged, 0.0, found.excess))
    return found


def advice_on_no_solution(setup: Setup, sought: Sought) -> str:
    text = "check the sample's size, its position and `offsets`, or add `fit_position=True`"
    if sought.is_material and not sought.is_permittivity:
        return f"no permeability in the range explains this sweep; widen [search], or {text}"
    if not sought.is_open_ended:
        return f"no permittivity in the stated range explains this sweep; widen it, or {text}"
    top = ranges_in_line(setup)[-1][1]
    return (
        f"no permittivity up to {top:g} explains this sweep; {text}; to look higher, add "
        f"[search] material = {{ eps_real = [{top:g}, {max(2 * top, 90):g}], "
        "loss_tangent = [0, 0.5] }"
    )


def _by_fem(model: FemModel, sought: Sought, equations: Equations) -> RowSolutions:
    coarse = model.at_order(COARSEST)
    rows = lowest_rows(equations.given["f"])
    tried: list[tuple[float, RowSolutions]] = []
    nearest = np.inf, 0j
    for region in sought.regions:
        misfit, value, is_alone = _at_low_end(coarse, region.of_rows(rows), equations.rows(rows))
        nearest = min(nearest, (misfit, value), key=lambda pair: pair[0])
        if misfit < _PROMISING:
            found = _followed(
                coarse, equations, np.full(len(equations.measured), value), sought.real, 3e-3
            )
            found.ambiguous[:] = len(equations.measured) < 3 and not is_alone
            tried.append((_score(found), found))
            if tried[-1][0] < _CONVINCING:
                break
    if not tried:  # what comes nearest is shown, and will be flagged
        start = np.full(
            len(equations.measured),
            nearest[1] or sought.regions[0].at(rows, *np.full((2, 1, 1), 0.5)).flat[0],
        )
        return _followed(coarse, equations, start, sought.real, 3e-2, rounds=1)
    score, found = min(tried, key=lambda pair: pair[0])
    return _refined(model, equations, found, sought.real) if score < 2 * _PROMISING else found


def _at_low_end(
    model: FemModel, region: SearchRegion, low: Equations
) -> tuple[float, complex, bool]:
    """The least median misfit of a value that all rows share, that value, and if it is alone."""
    residual = low.residual(model.near(spanning(low, region), 1e-2))
    roots = all_roots(residual, region, low.given["f"], None)[0]
    rows = np.arange(len(low.measured))
    value = roots.value
    values = value[roots.converged & (region.excess(rows, value) < 0.1 * abs(value))]
    if not values.size:
        return np.inf, 0j, True
    shared = np.broadcast_to(values, (len(rows), len(values)))
    misfits = np.median(np.linalg.norm(residual(rows, shared), axis=-1), axis=0)
    shared = shared[:, np.argsort(misfits)[:4]]
    each = newton(residual, shared, region.real)
    is_near = each.converged & (abs(each.value / shared - 1) < 0.03 + 0.2 * abs(np.angle(shared)))
    misfits = np.median(
        np.where(is_near, each.misfit, np.linalg.norm(residual(rows, shared), axis=-1)), axis=0
    )
    best = int(misfits.argmin())
    rivals = (misfits < 2 * misfits[best] + 0.01) & (abs(shared[0] / shared[0, best] - 1) > 0.03)
    return float(misfits[best]), shared[0, best], not rivals.any()


def _followed(
    model: FemModel,
    equations: Equations,
    start: np.ndarray,
    real: bool,
    tolerance: float | None,
    rounds: int = 3,
) -> RowSolutions:
    """With a model made around `start`, and made again if the roots lead out of its window."""

    def solve(forward: BoundedModel, start: np.ndarray) -> tuple[Roots, np.ndarray | None]:
        roots, trend = _roots_near(equations, forward, start, real)
        allowed = 2 * _WINDOW + 0.1 * np.median(abs(np.angle(start)))
        has_left = np.quantile(abs(trend / start - 1), 0.9) > allowed
        return roots, trend if has_left and _median_misfit(roots) <= 2 * _PROMISING else None

    def around(start: np.ndarray) -> BoundedModel:
        return model.near(neighbourhood(equations, start, _WINDOW), tolerance)

    roots, forward = polish(start, around, solve, rounds)
    rows = len(start)
    return RowSolutions(roots, forward, np.zeros(rows, bool), np.zeros(rows), order=model.order)


def _roots_near(
    equations: Equations, forward: BoundedModel, start: np.ndarray, real: bool
) -> tuple[Roots, np.ndarray]:
    """Beside a sharp resonance, only a start from the neighbours' result is close enough."""
    residual = equations.residual(forward)
    rows = np.arange(len(start))
    first = newton(residual, start[:, None], real)
    trend = trend_of(equations.given["f"], first.first, start)
    both = first.beside(newton(residual, trend[:, None] * [1, 0.998, 1.002], real))
    cost = (both.misfit + _MISFIT_FLOOR) * (1 + _STRAYING * abs(both.value / trend[:, None] - 1))
    roots = both.at(rows, np.where(both.converged, cost, np.inf).argmin(axis=1))
    return roots, trend_of(equations.given["f"], roots, start)


def _median_misfit(roots: Roots) -> float:
    return float(np.median(np.where(roots.converged, roots.misfit, np.inf)))


def _score(found: RowSolutions) -> float:
    """The misfit of the worse rows, and more if the roots wander as no material does."""
    roots = found.roots
    if roots.converged.mean() < 0.7:
        return np.inf
    value = roots.value[roots.converged]
    wandering = np.ptp(np.quantile(np.log(abs(value)), [0.1, 0.9])) - np.median(
        abs(np.angle(value))
    )
    return float(np.quantile(roots.misfit[roots.converged], 0.7) + max(wandering - 0.05, 0) / 2)


def _refined(
    model: FemModel, equations: Equations, found: RowSolutions, real: bool
) -> RowSolutions:
    from fem.accuracy import TooLargeError

    f = equations.given["f"]
    before = trend_of(f, found.roots, found.roots.value)
    if model.case.settings.tolerance:
        return replace(_followed(model, equations, before, real, None), ambiguous=found.ambiguous)
    found = replace(found, mesh_error=0.02 * abs(before))
    for order in range(COARSEST + 1, FINEST + 1):
        try:
            if (
                len(f) > 3 * _SPOT_CHECKS
                and (moved := _spot_check(model.at_order(order), equations, found, before))
                < WANTED / 2
            ):
                return replace(found, mesh_error=(1 + NEXT_CHANGE) * moved * abs(before))
            finer = _followed(model.at_order(order), equations, before, real, None)
        except ValueError as error:
            if not isinstance(error.__cause__, TooLargeError):
                raise
            break
        after = trend_of(f, finer.roots, before)
        change = abs(after - before)
        error_left = NEXT_CHANGE * np.maximum(change, np.median(change))
        found = replace(finer, ambiguous=found.ambiguous, mesh_error=error_left)
        before = after
        if np.quantile(error_left / abs(after), 0.9) < WANTED:
            break
    return found


def _spot_check(
    finer: FemModel, equations: Equations, found: RowSolutions, trend: np.ndarray
) -> float:
    """The largest relative change that a finer mesh makes, at each band's steepest row."""
    f = equations.given["f"]
    slope = np.nan_to_num(found.roots.slope)
    steepness = np.linalg.norm(slope, axis=-1)
    order = np.argsort(f)
    rows = np.array(
        [part[steepness[part].argmax()] for part in np.array_split(order, _SPOT_CHECKS - 1)]
        + [order[-1]]
    )
    value = np.where(found.roots.converged, found.roots.value, trend)[rows]
    points = {**select_points(equations.given, rows), equations.unknown: value}
    change = finer.near(points, 1e-9).response(points) - found.forward.response(points)
    return float(abs(correction(change, slope[rows], real=False) / value).max())
