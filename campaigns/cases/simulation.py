"""Make the forward models of a fixture, which compute its Γ or S-parameters at given points.

There are three kinds. The full model solves the FEM system at every point. A reduced model projects
that system onto a small basis, and is far faster once it is trained. The modal solution, for
flanged probes on flat layers, is independent of the FEM. An order is that of the elements'
polynomials.

A fixture is a probe, line or guide with its sample. Its axes are the quantities that vary, and
`points` map "f" and each axis to an array. A domain is the ranges of the axes, and a box is a part
of it. A `Cut` divides a box at one value of one axis, and a `Partition` joins the models of the two
sides. A piece is the reduced model of one box. A table is a stored model that users evaluate
anywhere in its domain.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from campaigns.cases.binding import ReducedForwardModel, differentiate_along_axes, parameter_values
from campaigns.cases.fixtures.probe.fixture import Probe
from campaigns.cases.fixtures.protocol import Fixture
from campaigns.cases.fixtures.ranges import split_points
from campaigns.cases.greedy_reduction import BasisTooLargeError, reduce_box
from fem.accuracy import Solver, build_solver, reduce_at_order, refine_order
from fem.affine import varies
from fem.media import CONDUCTIVITY, in_plane_key, permeability_key
from fem.reduced import ReducedModel
from fem.system import System, solve_each
from fem.threads import map_in_threads, one_blas_thread
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.points import Points, count_points, join_points, select_points
from metrology.base.progress import report_share
from surrogates.domain import Domain
from surrogates.model import Model
from surrogates.partition import Cut, Partition

_POINTS_ON_A_CUT = 16  # added to each side of a cut, so that its model is trained up to the cut
# A domain that is too large for one basis is halved up to this many times, into 16 pieces.
MAX_HALVINGS = 4
# A probe is often hard in one corner alone. While it has few pieces, it may be halved this many
# times as often, which is seven times.
_PROBE_DEPTH_FACTOR = 1.75
_FEW_PIECES = 8
# The share of a box's progress that is given to trying one basis, since it may yet be halved.
_SHARE_BEFORE_HALVING = 0.6


@dataclass(frozen=True)
class Simulator:
    """A forward model, with its estimated error.

    - `error` is relative in the admittance for a probe, and absolute in S for a waveguide.
    - `facts` holds sizes and counts of solves, for a result's provenance.
    - `hard_points` are where the errors were largest, if they were searched for.
    - `unsettled` are where that search kept finding larger errors, so that `error` is no bound.
    """

    model: "Model | FullModel"  # maps points to responses
    order: int  # the polynomial order of the finite elements
    error: float
    facts: dict[str, Any]
    hard_points: Points | None = None
    unsettled: Points | None = None


@dataclass(frozen=True)
class FullModel:
    """A forward model that makes one full FEM solve for each point.

    If `envelope` is given, one mesh that suits those points serves all calls. Otherwise each point
    is meshed anew.
    """

    fixture: Fixture  # the probe, line or guide, with its sample
    order: int  # the polynomial order of the finite elements
    envelope: Points | None = None

    def __call__(self, points: Points) -> np.ndarray:
        if self.envelope is not None:
            return solve_each(self._shared_system, self.fixture.parameters(points))
        rows = zip(split_points(points), split_points(self.fixture.parameters(points)), strict=True)

        def solve_row(row: tuple[Points, Points]) -> np.ndarray:
            return solve_each(self._assemble(row[0]), row[1])

        # Not every mesher may run on several threads, but that of a waveguide may.
        if self.fixture.is_quicker_to_remesh:
            return np.concatenate(map_in_threads(solve_row, list(rows)))
        return np.concatenate([solve_row(row) for row in rows])

    def differentiate(self, points: Points, axes: Sequence[str]) -> np.ndarray:
        """Return the response, and then its derivative along each axis, on a first axis.

        Each axis other than the frequency must vary within the envelope.
        """
        for axis in axes:
            if self.envelope is None or not (axis == "f" or varies(self.envelope[axis])):
                raise ValueError(f"the mesh was not built for a range of {axis}")
        fixture = self.fixture
        system = self._shared_system
        return differentiate_along_axes(system, fixture.sources, fixture.meshed_line, points, axes)

    def shared_system(self) -> System:
        """Return the envelope's FEM system, or raise TooLargeError if this order is too high."""
        return self._shared_system

    @cached_property
    def _shared_system(self) -> System:
        assert self.envelope is not None
        return self._assemble(self.envelope)

    def _assemble(self, points: Points) -> System:
        # The mesh is laid out for a nominal tolerance of 1e-3, and the order sets the accuracy.
        return self.fixture.discretisations(points, 1e-3)[0].system(self.order)


def simulate_near(
    fixture: Fixture,
    points: Points,
    tolerance: float,
    resonances: bool = True,
    hidden: bool = False,
) -> Simulator:
    """Return a reduced model that meets `tolerance` at these points and between them.

    With `resonances`, the mesh is checked again where the response is steepest. With `hidden`, the
    reduction is made so accurate that even a weakly coupled resonance shows. Points that no one
    mesh can serve are split between two models.
    """
    cut = fixture.find_crossing(points)
    if cut:
        below, above = (
            simulate_near(fixture, side, tolerance, resonances, hidden)
            for side in _split_at_cut(cut, points)
        )
        order = max(below.order, above.order)
        error = max(below.error, above.error)
        return Simulator(Partition(cut, below.model, above.model), order, error, above.facts)  # type: ignore[arg-type]
    meshes, values = fixture.discretisations(points, tolerance)
    with one_blas_thread():
        solver = build_solver(meshes, values, tolerance, resonances, hidden)
    if not solver.error <= tolerance:
        notify(
            "solver-tolerance",
            f"the solver reached {solver.error:.1e}, not the tolerance {tolerance:g}",
        )
    return Simulator(
        _bind_to_axes(fixture, solver.model),
        solver.order,
        solver.error,
        _solver_statistics([solver]),
    )


def _split_at_cut(cut: Cut, points: Points) -> Iterator[Points]:
    """Yield the points below the cut and then those above it, each with a few on the cut."""
    nearest = select_points(
        points, np.argsort(abs(points[cut.axis] - cut.value))[:_POINTS_ON_A_CUT]
    )
    on_cut = {**nearest, cut.axis: np.full(count_points(nearest), cut.value)}
    is_below = cut.is_below(points)
    for is_on_side in is_below, ~is_below:
        yield join_points(select_points(points, is_on_side), on_cut)


def _bind_to_axes(fixture: Fixture, model: ReducedModel) -> ReducedForwardModel:
    """Wrap a reduced model of the solver's parameters as a model of the fixture's axes."""
    return ReducedForwardModel.from_reduced(model, fixture.sources, fixture.meshed_line)


def _solver_statistics(pieces: list[Solver]) -> dict[str, Any]:
    """Return the sizes, solves and error of a model's pieces, for its provenance."""
    return {
        "unknowns": max(piece.unknowns for piece in pieces),
        "reduced_size": sum(piece.model.size for piece in pieces),
        "reduction_solves": sum(piece.solves for piece in pieces),
        "reduction_error": max(piece.reduction_error for piece in pieces),
    }


def simulate_at_order(
    fixture: Fixture, points: Points, order: int, tolerance: float
) -> tuple[Model, float]:
    """Return a reduced model for these points at a fixed order, and its error of reduction.

    The mesh's own error is left for the caller to judge.
    """
    meshes, values = fixture.discretisations(points, tolerance)
    with one_blas_thread():
        model, error = reduce_at_order(meshes, values, order, tolerance)
    return _bind_to_axes(fixture, model), error


def solve_in_full(fixture: Fixture, points: Points, tolerance: float) -> np.ndarray:
    """Return the response at a few points by full solves, at the order that the last one needs."""
    meshes, values = fixture.discretisations(points, tolerance)
    order = refine_order(
        meshes, select_points(values, slice(-1, None)), tolerance, meshes.orders[0]
    )[0]
    return solve_each(meshes.system(order), values)


def simulate_over(
    fixture: Fixture, domain: Domain, tolerance: float, seed: int = 0, as_table: bool = True
) -> Simulator:
    """Return a model for a whole domain: reduced if one mesh can serve it, and otherwise full.

    `as_table` says that a reduced model will be used as a table, and so must be free of wide
    spurious poles.
    """
    with one_blas_thread():
        if any(domain[axis].dimensions for axis in fixture.meshing_axes):
            return _remeshing_simulator(fixture, domain, tolerance, seed)
        return reduce_domain(fixture, domain, tolerance, seed, as_table)


def reduce_domain(
    fixture: Fixture, domain: Domain, tolerance: float, seed: int, as_table: bool = False
) -> Simulator:
    """Return reduced models that cover a domain, halving it where one basis is not enough."""
    pieces: list[Solver] = []

    def cover(box: Domain, depth: int) -> Model:
        """Return the model of a box that has been halved `depth` times."""
        # One mesh cannot be stretched across a value at which two vertices pass each other.
        cut = fixture.find_crossing(box.from_unit(box.unit_corners(256)))
        if cut:
            return cover_halves(box, cut, depth)
        may_go_deeper = fixture.is_probe and len(pieces) < _FEW_PIECES
        divisible = depth < MAX_HALVINGS * (_PROBE_DEPTH_FACTOR if may_go_deeper else 1)
        try:
            with report_share(0, _SHARE_BEFORE_HALVING if divisible else 1):
                pieces.append(reduce_box(fixture, box, tolerance, seed, divisible, as_table))
        except BasisTooLargeError as too_large:
            cut = too_large.cut
        else:
            return _bind_to_axes(fixture, pieces[-1].model)
        with report_share(_SHARE_BEFORE_HALVING, 1):
            return cover_halves(box, cut, depth + 1)

    def cover_halves(box: Domain, cut: Cut, depth: int) -> Model:
        models = []
        for index, half in enumerate(cut.halves(box)):
            with report_share(index / 2, (index + 1) / 2):
                models.append(cover(half, depth))
        return Partition(cut, *models)

    model = cover(domain, 0)
    searched = [(piece.hard_points, piece.is_settled) for piece in pieces if piece.hard_points]
    unsettled = [points for points, is_settled in searched if not is_settled]
    return Simulator(
        model,
        max(piece.order for piece in pieces),
        max(piece.error for piece in pieces),
        _solver_statistics(pieces) | {"pieces": len(pieces), "reduced_size": model.size},
        join_points(*(points for points, _ in searched)),
        join_points(*unsettled) if unsettled else None,
    )


def _remeshing_simulator(
    fixture: Fixture, domain: Domain, tolerance: float, seed: int
) -> Simulator:
    """Return a full model, at the order that the domain's corners and its resonances need."""
    # Every corner needs a mesh and solves of its own, so no more than six are tried.
    corners = domain.from_unit(domain.unit_corners(at_most=6))
    order = 0
    error = 0.0
    for corner in split_points(corners):
        meshes, values = fixture.discretisations(corner, tolerance)
        order, corner_error = refine_order(meshes, values, tolerance, max(order, meshes.orders[0]))
        error = max(error, corner_error)
    # Resonances magnify a mesh's error, and the largest geometry has the most.
    largest = domain.fix_axes({axis: domain[axis].high for axis in fixture.meshing_axes})
    resonant = reduce_domain(fixture, largest, tolerance, seed)
    order = max(order, resonant.order)
    error = max(error, resonant.error)
    return Simulator(FullModel(fixture, order), order, error, {}, resonant.hard_points)


def spanning_points(domain: Domain, points: int = 1500, seed: int = 0) -> Points:
    """Return the domain's corners and random points, many on its faces, where fits are worst."""
    samples = domain.unit_sample(points, seed)
    return join_points(domain.from_unit(domain.unit_corners()), domain.from_unit(samples))


def modal_solution(fixture: Fixture, points: Points) -> tuple[np.ndarray, np.ndarray]:
    """Return a flanged probe's Γ by mode matching, and the relative error of its admittance."""
    from fem.probe.modal import Slab, modal_reflection

    if not (isinstance(fixture, Probe) and fixture.is_planar):
        raise InputError("the modal solution is for an infinite flange on flat layers")
    if CONDUCTIVITY in fixture.sources:
        raise InputError("the modal solution is for perfect metal; remove conductivity, or use fem")
    values = parameter_values(fixture.sources, points)

    def solve_row(row: int) -> tuple[complex, float]:
        frequency = points["f"][row]
        row_values = {name: column[row] for name, column in values.items()}
        stack = [
            Slab(
                row_values[layer.medium],
                row_values[layer.thickness] if layer.thickness else np.inf,
                row_values.get(in_plane_key(layer.medium)),
                row_values.get(permeability_key(layer.medium), 1.0),
            )
            for layer in fixture.layers
        ]
        coax = fixture.coax(select_points(points, slice(row, row + 1)))
        coax.require_below_tm01(frequency)
        return modal_reflection(coax, frequency, stack)

    gamma, error = zip(*map_in_threads(solve_row, range(count_points(points))), strict=True)
    return np.array(gamma), np.array(error)
