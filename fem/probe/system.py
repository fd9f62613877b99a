"""The sparse system of a probe or a coaxial line, which is assembled once and solved at any point.

It is the weak form of `fem.probe.weak_form`, written as Σ θᵢ·Aᵢ x = L (see `fem.system`). Long runs
solve it with compiled LDLᵀ kernels, which do not pivot. SuperLU serves short runs, any solve whose
residual is too large, and all solves if the kernels fail.

A "point" is one value of every parameter, such as the frequency, a permittivity or a length;
`points` maps each name to an array of them. A "term" is one fixed matrix Aᵢ of the system Σ θᵢ·Aᵢ,
named by the factors of its scalar weight θᵢ (see `fem.affine`). A "long run" is one with enough
solves to repay loading the kernels that Numba compiles. A "tied" port is one across which the field
is a single unknown; those unknowns are numbered last.
"""

from functools import cache, cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fem.accuracy import Discretisations
from fem.affine import Term, evaluate_weights
from fem.errors import TooLargeError
from fem.ports import CoaxPort, Ports
from fem.probe.assembly import SYMMETRIC_LU, Space, local_terms, port_load
from fem.probe.coax import Coax
from fem.probe.mesh import Mesh
from fem.probe.strips import MIN_WIDTH
from fem.threads import catch_kernel_failure, is_long_run
from metrology.base.points import Points, select_points

# These limit the memory that a factorisation takes, and the search for a sufficient order.
MAX_UNKNOWNS = 250_000
MAX_ORDER = 11
# A larger residual, relative to the solution, means that the factorisation needed pivoting.
_MAX_RESIDUAL = 1e-11


class Probe(Protocol):
    """A probe's geometry, which can mesh itself for a set of points and a polynomial order."""

    @property
    def coax(self) -> Coax: ...

    def mesh(self, points: Points, order: int) -> Mesh: ...


def probe_discretisations(probe: Probe, points: Points, tolerance: float) -> Discretisations:
    """Return the systems of rising order that serve this probe at all the points.

    Each higher polynomial order also grades the corners more deeply, and reaches further out.

    `fem.accuracy` picks the order, and builds a reduced model: the system projected on a few of its
    own solutions. Larger counts here make that safer, but cost more solves.
    """
    probe.coax.require_below_tm01(points["f"].max())
    # Each order gains about one digit, so start at the tolerance's number of digits, rounded up
    # unless the fraction is under 0.2. A higher order must remain, to compare with.
    lowest_order = int(np.clip(np.ceil(-np.log10(tolerance) - 0.2), 2, MAX_ORDER - 1))
    return Discretisations(
        system=cache(lambda order: ProbeSystem(probe, points, order)),
        orders=range(lowest_order, MAX_ORDER + 1),
        # Two orders are compared at this many points.
        checkpoints=8,
        # The reduced model must be accurate at this many new points in succession.
        checks=8,
        # If it needs more full solves than this, the ranges are better split in two.
        most_solves=100,
        may_stall=_has_closing_strip,
    )


def _has_closing_strip(system: Any) -> bool:
    """Return whether a layer or a gap of the system's mesh shrinks to nothing at some point."""
    mesh = system.space.mesh
    strips = [*mesh.strips, *(region.height for region in mesh.regions if region.height)]
    return any(strip.widths[0] < MIN_WIDTH for strip in strips)


class AxisymmetricSystem:
    """The matrices Aᵢ of an axisymmetric mesh, to which a subclass adds its ports and loads.

    All terms share one sparsity pattern, so a point's matrix is one product of their values with θ.
    The system is scaled to a diagonal of about one: the field's coefficients are `scale` times a
    solution.
    """

    ports: Ports  # turns a solution into Γ or S-parameters
    loads: np.ndarray  # the right-hand sides, with shape (unknowns, ports)

    def __init__(
        self,
        mesh: Mesh,
        coax: Coax,
        points: Points,
        order: int,
        matching_term: tuple[Term, float] | None = None,
    ) -> None:
        """Assemble the terms that the points need, or raise `TooLargeError`.

        `matching_term` is a further term, with the value that it has on the diagonal at each tied
        port.
        """
        # A triangle adds about order²/2 unknowns, once those on shared edges are counted only once.
        estimate = mesh.triangles.shape[1] * order**2 // 2
        if estimate > MAX_UNKNOWNS:
            raise TooLargeError(
                f"this case needs about {estimate:,} unknowns, and the limit is {MAX_UNKNOWNS:,}; "
                "lower the frequency, shrink the sample or loosen the tolerance"
            )
        self.space = space = Space.from_mesh(mesh, order)
        rows, columns, slot = _upper_pattern(space)
        # A pair of local functions that share an unknown stands for both of its orders.
        first, second = np.triu_indices(space.unknown.shape[1])
        multiplicity = 1 + (
            (space.unknown[:, first] == space.unknown[:, second]) & (first != second)
        )
        term_values = {
            term: sparse.csr_array(
                _sum_into_entries(slot[cells], multiplicity[cells] * matrices, len(rows))[None]
            )
            for term, cells, matrices in local_terms(space, coax, points)
        }
        if matching_term:
            is_port = (rows == columns) & (rows >= space.size - len(mesh.tied_ports))
            term, value = matching_term
            term_values[term] = sparse.csr_array(value * is_port[None] + 0j)
        self.terms = tuple(term_values)
        upper = sparse.vstack(list(term_values.values()), "csc")  # (terms, entries)

        # Scale rows and columns alike, so that the diagonal is about one at a typical point.
        typical_weights = np.median(
            abs(evaluate_weights(self.terms, select_points(points, slice(256)))), axis=0
        )
        self.scale = (typical_weights @ abs(upper[:, rows == columns])) ** -0.5
        upper = upper @ sparse.diags_array(self.scale[rows] * self.scale[columns])
        # Mirror the upper triangle, by way of a matrix that holds each entry's number from one.
        numbers = sparse.csc_array((np.arange(1, len(rows) + 1), (rows, columns)))
        full = numbers.maximum(numbers.T).sorted_indices()
        self._values = sparse.csc_array(upper)[:, full.data - 1].T  # (entries, terms)
        self._rows = full.indices.astype(np.int32)
        self._starts = full.indptr.astype(np.int32)
        self._factor_pattern = None
        if is_long_run():
            with catch_kernel_failure():
                from fem.kernels import factor_pattern

                self._factor_pattern = factor_pattern(self._starts, self._rows)

    def solve(self, theta: np.ndarray) -> np.ndarray:
        """Return the solution for one set of weights, with shape (unknowns, ports)."""
        values = self._values_for_products @ theta
        matrix = sparse.csc_array((values, self._rows, self._starts), shape=(self.space.size,) * 2)
        loads = self.loads + 0j
        if self._factor_pattern and is_long_run():
            with catch_kernel_failure():
                from fem.kernels import solve_sparse

                x = solve_sparse(
                    self._starts, self._rows, values, self._factor_pattern, loads.T.copy()
                ).T
                if np.linalg.norm(matrix @ x - loads) < _MAX_RESIDUAL * np.linalg.norm(x):
                    return x
        # The unknowns are already numbered in a good order for elimination.
        return splu(matrix, "NATURAL", **SYMMETRIC_LU).solve(loads)

    @cached_property
    def _values_for_products(self) -> Any:
        """The terms' values, as a dense array for speed if over half of them are non-zero."""
        is_dense = 2 * self._values.nnz > np.prod(self._values.shape)
        return self._values.toarray("F") if is_dense else self._values

    @property
    def batch_size(self) -> int:
        """The number of points that the supernodal kernel solves at once, or one if it cannot."""
        if self._factor_pattern and is_long_run():
            with catch_kernel_failure():
                from fem.supernodal import LANES, MAX_FACTOR_ENTRIES

                # Item 1 of the pattern has a row index for each entry of the factor L.
                if len(self._factor_pattern[1]) <= MAX_FACTOR_ENTRIES:
                    return LANES
        return 1

    def solve_batch(self, theta: np.ndarray) -> np.ndarray:
        """Return the solution for each row of weights, with shape (rows, unknowns, ports)."""
        x = np.empty((len(theta), *self.loads.shape), complex)
        is_accurate = np.zeros(len(theta), bool)
        if is_long_run():
            with catch_kernel_failure():
                x, residuals = self._supernodal.solve(theta, self.loads)
                residual_norms, norms = np.linalg.norm([residuals, x], axis=(2, 3))
                is_accurate = residual_norms < _MAX_RESIDUAL * norms
        for row in np.flatnonzero(~is_accurate):
            x[row] = self.solve(theta[row])
        return x

    @cached_property
    def _supernodal(self) -> Any:
        """The compiled solver for batches. It is imported here because Numba is slow to load."""
        from fem.supernodal import SupernodalSolver

        assert self._factor_pattern
        return SupernodalSolver(self._starts, self._rows, self._values, self._factor_pattern)

    def apply_terms(self, vector: np.ndarray) -> np.ndarray:
        """Return every product Aᵢ·vector, with shape (terms, unknowns)."""
        return (self._stacked_terms @ vector).reshape(len(self.terms), -1)

    @cached_property
    def _stacked_terms(self) -> sparse.csr_array:
        """All Aᵢ one above the other, without their zeros, since most terms cover one region."""
        entries = self._values.tocoo()
        size = self.space.size
        columns = np.repeat(np.arange(size), np.diff(self._starts))[entries.row]
        place = entries.col.astype(np.int64) * size + self._rows[entries.row], columns
        return sparse.csr_array((entries.data, place), shape=(len(self.terms) * size, size))


class ProbeSystem(AxisymmetricSystem):
    """The system of a probe, whose single port drives the TEM mode of the feed line."""

    def __init__(self, probe: Probe, points: Points, order: int) -> None:
        coax = probe.coax
        mesh = probe.mesh(points, order).grade_corners(rings=order + 2)
        super().__init__(mesh, coax, points, order)
        length = mesh.reference - mesh.port
        self.ports = CoaxPort(coax.log_radius_ratio, complex(coax.insulator), length)
        self.loads = (self.scale * port_load(self.space, coax))[:, None]


def _upper_pattern(space: Space) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows and columns of the global matrix's upper triangle, and the map into it.

    The map gives the index of the global entry to which each cell's pair of functions adds, with
    shape (cells, pairs). It is -1 if either function is left out.
    """
    pairs = space.unknown[:, np.triu_indices(space.unknown.shape[1])]
    row = pairs.min(axis=1)
    column = pairs.max(axis=1)
    kept = row >= 0
    slot = np.full(row.shape, -1)
    entries, slot[kept] = np.unique((row + column * space.size)[kept], return_inverse=True)
    return entries % space.size, entries // space.size, slot


def _sum_into_entries(slot: np.ndarray, matrices: np.ndarray, entries: int) -> np.ndarray:
    """Add the cells' matrices into the global entries that `slot` names; -1 names none."""
    slot = slot.ravel() + 1
    matrices = matrices.ravel()
    real, imaginary = (
        np.bincount(slot, part, entries + 1) for part in (matrices.real, matrices.imag)
    )
    return (real + 1j * imaginary)[1:]
