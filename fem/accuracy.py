"""From a tolerance to a discretisation and a reduced model that meet it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fem.affine import logarithms, varies
from fem.journal import journaled
from fem.reduced import ReducedModel
from fem.reduction import Reduction, exploring_tolerance
from fem.system import System, solve_each
from metrology.base.errors import InputError
from metrology.base.points import Points, count_points, select_points

_MESH_SHARE = 0.65  # of the tolerance, for the change from one order to the next
_ERROR_PER_CHANGE = 1.3  # since the finer order has an error too
_STALLED = 0.5
_SMALL_CHANGE = 1e-2  # of the change before; and that of no shifting resonance
REDUCTION_SHARE = 0.15  # of the tolerance, for the reduced model against its mesh


class TooLargeError(InputError):
    """A discretisation past the solver's size limit."""


@dataclass(frozen=True)
class Discretisations:
    """One problem at rising polynomial orders, each several times closer than the last."""

    system: Callable[[int], System]
    orders: range  # from the one expected to meet the tolerance
    checkpoints: int  # how many points two orders are compared at
    checks: int  # how many unused points a reduced model must pass
    most_solves: int  # past which a domain is better split than reduced as a whole
    rough_system: Callable[[int], System] | None = None  # solved only well enough to be reduced
    most_steepness: float = np.inf  # past which a resonance is reported, as no order would serve
    may_stall: Callable[[System], bool] = lambda _: False  # as where a gap closes altogether


@dataclass(frozen=True)
class Solver:
    """A reduced model, its estimated errors, and what it took to make."""

    model: ReducedModel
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


def prepare(
    meshes: Discretisations,
    points: Points,
    tolerance: float,
    resonances: bool = True,
    hidden: bool = False,
) -> Solver:
    """Refine and reduce. For `resonances`, check the mesh again where the response is steepest.

    For `hidden` ones, reduce so closely that even a weakly coupled resonance shows.
    """
    order, mesh_error = first_order(meshes, points, tolerance)
    wanted = REDUCTION_SHARE * tolerance
    if hidden:
        wanted = min(wanted, exploring_tolerance(points, tolerance))
    while True:
        reduction = Reduction(meshes.system(order))
        reached = reduction.train(points, wanted, meshes.checks)
        if not resonances or count_points(points) <= meshes.checkpoints or mesh_error > tolerance:
            break
        steepest = select_points(points, [int(steepness(reduction.model, points).argmax())])
        needed, error = refine(meshes, steepest, tolerance, order)
        mesh_error = max(mesh_error, error)
        if needed == order:
            break
        order = needed
    unknowns = len(reduction.system.loads)
    solves = len(reduction.errors_found)
    return Solver(reduction.model, order, mesh_error, reached, unknowns, solves)


def reduce_at(
    meshes: Discretisations, points: Points, order: int, tolerance: float
) -> tuple[ReducedModel, float]:
    """A reduced model of one order, and its error against full solves of that same order."""
    reduction = Reduction((meshes.rough_system or meshes.system)(order))
    reached = reduction.train(points, tolerance, meshes.checks if tolerance < 5e-3 else 2)
    return reduction.model, reached


def first_order(meshes: Discretisations, points: Points, tolerance: float) -> tuple[int, float]:
    """The order that suits the extremes of the points, and its error there."""
    checkpoints = select_points(points, _far_apart(points, meshes.checkpoints))
    return refine(meshes, checkpoints, tolerance, meshes.orders[0])


def refine(
    meshes: Discretisations, points: Points, tolerance: float, order: int
) -> tuple[int, float]:
    """Raise the order until the next one agrees with it, or is too large. Also its error."""
    found, error = journaled(lambda: _refined(meshes, points, tolerance, order))
    return int(found), float(error)


def _refined(
    meshes: Discretisations, points: Points, tolerance: float, order: int
) -> tuple[int, float]:
    coarse = solve_each(meshes.system(order), points)
    error = np.inf
    while order + 1 in meshes.orders:
        try:
            finer = meshes.system(order + 1)
        except TooLargeError:
            break
        fine = solve_each(finer, points)
        before = error
        error = float(finer.ports.bounded_distance(coarse, fine, points["f"]).max())
        if error <= _MESH_SHARE * tolerance:
            return order, _ERROR_PER_CHANGE * error
        if _STALLED * before < error < _SMALL_CHANGE and meshes.may_stall(finer):
            return order - 1, before + error  # higher orders would only cost memory
        order = order + 1
        coarse = fine
    if np.isinf(error) and order > 2:
        system = meshes.system(order - 1)
        error = float(
            system.ports.bounded_distance(solve_each(system, points), coarse, points["f"]).max()
        )
    return order, error


def _far_apart(points: Points, wanted: int) -> list[int]:
    """Rows spread over the points' extremes, starting from the highest frequency."""
    logs = logarithms(points)
    parts = [part for log in logs for part in (log.real, log.imag) if varies(part)]
    rows = [int(np.argmax(points["f"] + 1e-9 * points["f"] * sum(log.real for log in logs)))]
    if not parts:
        return rows
    scaled = np.stack([part / np.ptp(part) for part in parts], axis=1)
    gap = np.full(len(scaled), np.inf)
    while len(rows) < min(wanted, len(scaled)):
        gap = np.minimum(gap, np.linalg.norm(scaled - scaled[rows[-1]], axis=1))
        rows.append(int(np.argmax(gap)))
    return rows


def steepness(model: ReducedModel, points: Points) -> np.ndarray:
    """The response's change with log f, by which a resonance magnifies a mesh's error."""
    shifted = {**points, "f": points["f"] * (1 + 1e-8)}
    return 1e8 * model.ports.bounded_distance(model(shifted), model(points), points["f"])
