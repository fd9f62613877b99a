"""Choice of the polynomial order, and of a reduced model, that together meet a tolerance.

The discretisation error is estimated by comparing the responses at two successive polynomial
orders. A reduced model (the system projected on a few of its own solutions) is then trained at the
chosen order. A "point" is one value of each parameter, including the frequency. Errors are measured
by the ports' `bounded_distance`.

The "full" system is the finite-element one before reduction. `bounded_distance` is the largest |ΔS|
for a guide, and about the relative error in the admittance for a probe. The "journal" records
costly steps, so that an interrupted batch of simulations (a "campaign") can resume.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fem.affine import log_parameters, varies
from fem.errors import TooLargeError
from fem.journal import run_or_replay
from fem.reduced import ReducedModel
from fem.reduction import Reduction, exploring_tolerance
from fem.system import System, solve_each
from metrology.base.points import Points, count_points, select_points

# Two successive orders must agree within this share of the tolerance. The error is estimated as
# their difference times a factor that allows for the finer order's own error. Together these give
# 85 % of the tolerance, which leaves REDUCTION_SHARE for the reduced model.
_MESH_TOLERANCE_SHARE = 0.65
_ERROR_PER_CHANGE = 1.3
# Convergence has stalled if the change between orders is over this share of the one before.
_STALL_RATIO = 0.5
# A larger change may be a resonance that is still moving, and so is not taken for a stall.
_MAX_STALLED_CHANGE = 1e-2
# The fraction of the tolerance that the reduced model may add to the full system's error.
REDUCTION_SHARE = 0.15


@dataclass(frozen=True)
class Discretisations:
    """One problem at rising polynomial orders, each several times more accurate than the last.

    - `system` assembles the problem at a given order.
    - `orders` runs from the order that is expected to meet the tolerance to the highest allowed.
    - `checkpoints` is the number of points at which two orders are compared.
    - `checks` is the number of successive new points at which a reduced model must be accurate.
    - `most_solves` is the number of full solves beyond which a domain is better split in two.
    - `rough_system` is like `system`, but solves only accurately enough to build a reduced basis.
    - `most_steepness` is the `steepness` beyond which a resonance is too sharp for any order.
    - `may_stall` says whether higher orders may stop improving a system, as where a gap closes.
    """

    system: Callable[[int], System]
    orders: range
    checkpoints: int
    checks: int
    most_solves: int
    rough_system: Callable[[int], System] | None = None
    most_steepness: float = np.inf
    may_stall: Callable[[System], bool] = lambda _: False


@dataclass(frozen=True)
class Solver:
    """A reduced model, with its estimated errors and the cost of building it.

    `mesh_error` is the error of the full system at the polynomial `order`, and `reduction_error`
    that of the reduced model against the full system. `unknowns` is the size of the full system,
    and `solves` the number of times that it was solved.
    """

    model: ReducedModel  # the full system, projected on a few of its solutions
    order: int
    mesh_error: float
    reduction_error: float
    unknowns: int
    solves: int
    hard_points: Points | None = None  # where those errors were largest, if they were searched for
    is_settled: bool = True  # whether that search stopped finding worse points

    @property
    def error(self) -> float:
        return self.mesh_error + self.reduction_error


def build_solver(
    meshes: Discretisations,
    points: Points,
    tolerance: float,
    resonances: bool = True,
    hidden: bool = False,
) -> Solver:
    """Choose the polynomial order for these points, and train a reduced model at that order.

    With `resonances`, the order is checked again where the response changes fastest with frequency,
    and the model is rebuilt if a higher order is needed there. With `hidden`, the model is trained
    so closely that even a weakly coupled resonance shows in it.
    """
    order, mesh_error = choose_order(meshes, points, tolerance)
    reduction_tolerance = REDUCTION_SHARE * tolerance
    if hidden:
        reduction_tolerance = min(reduction_tolerance, exploring_tolerance(points, tolerance))
    while True:
        reduction = Reduction(meshes.system(order))
        reduction_error = reduction.train(points, reduction_tolerance, meshes.checks)
        if not resonances or count_points(points) <= meshes.checkpoints or mesh_error > tolerance:
            break
        steepest_row = int(steepness(reduction.model, points).argmax())
        steepest = select_points(points, [steepest_row])
        needed_order, error = refine_order(meshes, steepest, tolerance, order)
        mesh_error = max(mesh_error, error)
        if needed_order == order:
            break
        order = needed_order
    unknowns = len(reduction.system.loads)
    solves = len(reduction.errors_found)
    return Solver(reduction.model, order, mesh_error, reduction_error, unknowns, solves)


def reduce_at_order(
    meshes: Discretisations, points: Points, order: int, tolerance: float
) -> tuple[ReducedModel, float]:
    """Return a reduced model of one order, and its error against full solves of that order."""
    assemble = meshes.rough_system or meshes.system
    reduction = Reduction(assemble(order))
    # A loose model only guides a search, so two checks are enough for it.
    error = reduction.train(points, tolerance, meshes.checks if tolerance < 5e-3 else 2)
    return reduction.model, error


def choose_order(meshes: Discretisations, points: Points, tolerance: float) -> tuple[int, float]:
    """Return the order that meets the tolerance at the extreme points, and its error there."""
    checkpoints = select_points(points, _spread_rows(points, meshes.checkpoints))
    return refine_order(meshes, checkpoints, tolerance, meshes.orders[0])


def refine_order(
    meshes: Discretisations, points: Points, tolerance: float, order: int
) -> tuple[int, float]:
    """Return the lowest order, from `order` up, that meets the tolerance, and its estimated error.

    If the size limit comes first or convergence stalls, the error returned exceeds the tolerance. A
    resumed campaign takes the result from its journal.
    """
    found, error = run_or_replay(lambda: _raise_order(meshes, points, tolerance, order))
    return int(found), float(error)


def _raise_order(
    meshes: Discretisations, points: Points, tolerance: float, order: int
) -> tuple[int, float]:
    """Solve at rising orders until two agree at all points; return the order and its error."""
    coarse = solve_each(meshes.system(order), points)
    change = np.inf
    while order + 1 in meshes.orders:
        try:
            finer = meshes.system(order + 1)
        except TooLargeError:
            break
        fine = solve_each(finer, points)
        previous_change = change
        change = float(finer.ports.bounded_distance(coarse, fine, points["f"]).max())
        if change <= _MESH_TOLERANCE_SHARE * tolerance:
            return order, _ERROR_PER_CHANGE * change
        if _STALL_RATIO * previous_change < change < _MAX_STALLED_CHANGE and meshes.may_stall(
            finer
        ):
            return order - 1, previous_change + change  # higher orders would only cost memory
        order += 1
        coarse = fine
    if np.isinf(change) and order > 2:
        # No higher order could be solved, so compare with the order below.
        system = meshes.system(order - 1)
        lower = solve_each(system, points)
        change = float(system.ports.bounded_distance(lower, coarse, points["f"]).max())
    return order, change


def _spread_rows(points: Points, count: int) -> list[int]:
    """Return the indices of up to `count` points that lie as far apart as possible.

    This is farthest-point sampling in the logarithms of the parameters, each scaled to a range of
    one. It starts at the highest frequency.
    """
    logs = log_parameters(points)
    coordinates = [part for log in logs for part in (log.real, log.imag) if varies(part)]
    # The small second term breaks ties in favour of the largest other parameters.
    rows = [int(np.argmax(points["f"] + 1e-9 * points["f"] * sum(log.real for log in logs)))]
    if not coordinates:
        return rows
    scaled = np.stack([part / np.ptp(part) for part in coordinates], axis=1)
    distance_to_chosen = np.full(len(scaled), np.inf)
    while len(rows) < min(count, len(scaled)):
        distance_to_chosen = np.minimum(
            distance_to_chosen, np.linalg.norm(scaled - scaled[rows[-1]], axis=1)
        )
        rows.append(int(np.argmax(distance_to_chosen)))
    return rows


def steepness(model: ReducedModel, points: Points) -> np.ndarray:
    """Return the size of the response's derivative with respect to ln f, at each point.

    It is found by a forward difference. Discretisation shifts a resonance slightly in frequency,
    and this is the factor by which such a relative shift becomes an error in the response.
    """
    # The step must be far narrower than any resonance, yet well above rounding.
    shifted = {**points, "f": points["f"] * (1 + 1e-8)}
    # The factor 1e8 divides by the relative step in frequency.
    return 1e8 * model.ports.bounded_distance(model(shifted), model(points), points["f"])
