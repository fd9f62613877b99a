"""A fixture's forward models: the reduced FEM, the full FEM and the modal solution."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from campaigns.cases.binding import ReducedForwardModel, parameters
from campaigns.cases.fixtures.probe import Probe
from campaigns.cases.fixtures.protocol import Fixture
from campaigns.cases.reducing import BasisTooLargeError, reduce_box
from fem.accuracy import Solver, prepare, reduce_at, refine
from fem.media import CONDUCTIVITY, in_plane_of, permeability_of
from fem.reduced import ReducedModel
from fem.system import System, solve_each
from fem.threads import in_threads, one_blas_thread
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.points import Points, count_points, join_points, select_points
from surrogates.domain import Domain
from surrogates.model import Model
from surrogates.partition import Cut, Partition

_TRAINING_POINTS = 1500
_POINTS_ON_A_CUT = 16
MOST_HALVINGS = 4  # which gives at most 16 reduced models
_DEEPER = 1.75  # times as many, where a probe is hard in one corner alone
_FEW_PIECES = 8


@dataclass(frozen=True)
class Simulator:
    """A forward model that meets a tolerance, and what it took."""

    model: "Model | FullModel"
    order: int  # of the elements' polynomials
    error: float  # estimated: relative in y for a probe, absolute in S for a waveguide
    facts: dict[str, Any]
    hard_points: Points | None = None  # where its errors are largest
    unsettled: Points | None = None  # where the search for them did not come to an end


@dataclass(frozen=True)
class FullModel:
    """One full solve per point, on a mesh made for `envelope` or for each geometry anew."""

    fixture: Fixture
    order: int
    envelope: Points | None = None

    def __call__(self, points: Points) -> np.ndarray:
        values = self.fixture.parameters(points)
        if self.envelope is not None:
            return solve_each(self._shared_system, values)
        rows = [slice(i, i + 1) for i in range(count_points(points))]
        return np.concatenate(
            [
                solve_each(self._system(select_points(points, r)), select_points(values, r))
                for r in rows
            ]
        )

    def shared_system(self) -> System:
        """Raises TooLargeError if this order is past the solver's limit."""
        return self._shared_system

    @cached_property
    def _shared_system(self) -> System:
        assert self.envelope is not None
        return self._system(self.envelope)

    def _system(self, points: Points) -> System:
        return self.fixture.discretisations(points, 1e-3)[0].system(self.order)


def simulate_near(
    fixture: Fixture,
    points: Points,
    tolerance: float,
    resonances: bool = True,
    hidden: bool = False,
) -> Simulator:
    """A reduced model for these points and those between them."""
    cut = fixture.crossing(points)
    if cut:
        below, above = (
            simulate_near(fixture, side, tolerance, resonances, hidden)
            for side in _sides(cut, points)
        )
        order = max(below.order, above.order)
        error = max(below.error, above.error)
        return Simulator(Partition(cut, below.model, above.model), order, error, above.facts)  # type: ignore[arg-type]
    meshes, values = fixture.discretisations(points, tolerance)
    with one_blas_thread():
        solver = prepare(meshes, values, tolerance, resonances, hidden)
    _notify_if_missed(solver.error, tolerance)
    return Simulator(_forward(fixture, solver.model), solver.order, solver.error, _facts([solver]))


def _sides(cut: Cut, points: Points) -> Iterator[Points]:
    """Each with a few points on the cut, so that its model reaches there."""
    on_cut = select_points(points, np.argsort(abs(points[cut.axis] - cut.value))[:_POINTS_ON_A_CUT])
    on_cut = {**on_cut, cut.axis: np.full(count_points(on_cut), cut.value)}
    for is_on_side in (is_below := cut.is_below(points), ~is_below):
        yield join_points(select_points(points, is_on_side), on_cut)


def _forward(fixture: Fixture, model: ReducedModel) -> ReducedForwardModel:
    return ReducedForwardModel.of(model, fixture.sources, fixture.meshed_line)


def _facts(pieces: list[Solver]) -> dict[str, Any]:
    return {
        "unknowns": max(piece.unknowns for piece in pieces),
        "reduced_size": sum(piece.model.size for piece in pieces),
        "reduction_solves": sum(piece.solves for piece in pieces),
        "reduction_error": max(piece.reduction_error for piece in pieces),
    }


def simulate_at(
    fixture: Fixture, points: Points, order: int, tolerance: float
) -> tuple[Model, float]:
    """Like `simulate_near`, for a caller that judges the mesh itself. The error leaves it out."""
    meshes, values = fixture.discretisations(points, tolerance)
    with one_blas_thread():
        model, error = reduce_at(meshes, values, order, tolerance)
    return _forward(fixture, model), error


def solved_in_full(fixture: Fixture, points: Points, tolerance: float) -> np.ndarray:
    """The response at a few points, with no reduced model."""
    meshes, values = fixture.discretisations(points, tolerance)
    order = refine(meshes, select_points(values, slice(-1, None)), tolerance, meshes.orders[0])[0]
    return solve_each(meshes.system(order), values)


def simulate_over(
    fixture: Fixture, domain: Domain, tolerance: float, seed: int = 0, as_table: bool = True
) -> Simulator:
    """A model for a whole domain: reduced if one mesh serves it, else full."""
    with one_blas_thread():
        if remeshes(fixture, domain):
            return _remeshed(fixture, domain, tolerance, seed)
        return reduced_over(fixture, domain, tolerance, seed, as_table)


def remeshes(fixture: Fixture, domain: Domain) -> bool:
    return any(domain[axis].dimensions for axis in fixture.meshing_axes)


def reduced_over(
    fixture: Fixture, domain: Domain, tolerance: float, seed: int, as_table: bool = False
) -> Simulator:
    """The domain is halved wherever one basis is not enough."""
    made: list[Solver] = []

    def model_of(box: Domain, depth: int) -> Model:
        cut = fixture.crossing(box.from_unit(box.unit_corners(256)))
        if cut:
            return Partition(cut, *(model_of(half, depth) for half in cut.halves(box)))
        is_confined = fixture.has_aperture and len(made) < _FEW_PIECES
        divisible = depth < MOST_HALVINGS * (_DEEPER if is_confined else 1)
        try:
            made.append(reduce_box(fixture, box, tolerance, seed, divisible, as_table))
        except BasisTooLargeError as too_large:
            cut = too_large.cut
        else:
            return _forward(fixture, made[-1].model)
        below, above = (model_of(half, depth + 1) for half in cut.halves(box))
        return Partition(cut, below, above)

    model = model_of(domain, 0)
    searched = [(piece.hard_points, piece.is_settled) for piece in made if piece.hard_points]
    unsettled = [points for points, is_settled in searched if not is_settled]
    return Simulator(
        model,
        max(piece.order for piece in made),
        max(piece.error for piece in made),
        _facts(made) | {"pieces": len(made), "reduced_size": model.size},
        join_points(*(points for points, _ in searched)),
        join_points(*unsettled) if unsettled else None,
    )


def _remeshed(fixture: Fixture, domain: Domain, tolerance: float, seed: int) -> Simulator:
    corners = domain.from_unit(domain.unit_corners(6))
    order = 0
    error = 0.0
    for row in range(count_points(corners)):
        meshes, values = fixture.discretisations(
            select_points(corners, slice(row, row + 1)), tolerance
        )
        order, found = refine(meshes, values, tolerance, max(order, meshes.orders[0]))
        error = max(error, found)
    # Resonances magnify a mesh's error, and the largest geometry has the most.
    largest = domain.pinned({axis: domain[axis].high for axis in fixture.meshing_axes})
    resonant = reduced_over(fixture, largest, tolerance, seed)
    order = max(order, resonant.order)
    error = max(error, resonant.error)
    return Simulator(FullModel(fixture, order), order, error, {}, resonant.hard_points)


def _notify_if_missed(error: float, tolerance: float) -> None:
    if not error <= tolerance:
        notify(
            "solver-tolerance", f"the solver reached {error:.1e}, not the tolerance {tolerance:g}"
        )


def spanning_points(domain: Domain, points: int = _TRAINING_POINTS, seed: int = 0) -> Points:
    """The corners, and random points of which many lie on faces, where fits are worst."""
    u = domain.unit_sample(points, seed)
    return join_points(domain.from_unit(domain.unit_corners()), domain.from_unit(u))


def modal_solution(fixture: Fixture, points: Points) -> tuple[np.ndarray, np.ndarray]:
    """Γ by mode matching, and its estimated relative error in y."""
    from fem.probe.modal import Slab, modal_reflection

    if not (isinstance(fixture, Probe) and fixture.is_planar):
        raise InputError("the modal solution is for an infinite flange on flat layers")
    if CONDUCTIVITY in fixture.sources:
        raise InputError("the modal solution is for perfect metal; remove conductivity, or use fem")
    values = parameters(fixture.sources, points)

    def solved(row: int) -> tuple[complex, float]:
        frequency = points["f"][row]
        at = {name: column[row] for name, column in values.items()}
        stack = [
            Slab(
                at[layer.medium],
                at[layer.thickness] if layer.thickness else np.inf,
                at.get(in_plane_of(layer.medium)),
                at.get(permeability_of(layer.medium), 1.0),
            )
            for layer in fixture.layers
        ]
        coax = fixture.coax(select_points(points, slice(row, row + 1)))
        coax.require_below_tm01(frequency)
        return modal_reflection(coax, frequency, stack)

    gamma, error = zip(*in_threads(solved, range(count_points(points))), strict=True)
    return np.array(gamma), np.array(error)
