"""A probe's sparse system, assembled once and solved for any point."""

from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fem.accuracy import Discretisations, TooLargeError
from fem.affine import Term, weights
from fem.ports import CoaxPort, Ports
from fem.probe.assembly import SYMMETRIC_LU, Space, local_terms, port_load
from fem.probe.coax import Coax
from fem.probe.mesh import Mesh
from fem.probe.strips import VANISHED
from fem.threads import is_long_run
from metrology.base.points import Points, select_points

if TYPE_CHECKING:
    from fem.supernodal import SupernodalSolver

MAX_UNKNOWNS = 250_000
MAX_ORDER = 11
_SOUND = 1e-11  # a larger relative residual means that the factors needed pivoting


class Probe(Protocol):
    @property
    def coax(self) -> Coax: ...

    def mesh(self, points: Points, order: int) -> Mesh: ...


def probe_discretisations(probe: Probe, points: Points, tolerance: float) -> Discretisations:
    """Each higher polynomial order also grades the edges deeper and reaches further."""
    probe.coax.require_below_tm01(points["f"].max())
    first = int(np.clip(np.ceil(-np.log10(tolerance) - 0.2), 2, MAX_ORDER - 1))
    return Discretisations(
        system=cache(lambda order: ProbeSystem(probe, points, order)),
        orders=range(first, MAX_ORDER + 1),
        checkpoints=8,
        checks=8,
        most_solves=100,
        may_stall=_has_closing_strip,
    )


def _has_closing_strip(system: Any) -> bool:
    mesh = system.space.mesh
    strips = [*mesh.strips, *(region.height for region in mesh.regions if region.height)]
    return any(strip.widths[0] < VANISHED for strip in strips)


class AxisymmetricSystem:
    """All terms share one sparsity pattern, so a point's matrix is one small product away."""

    ports: Ports
    loads: np.ndarray

    def __init__(
        self,
        mesh: Mesh,
        coax: Coax,
        points: Points,
        order: int,
        matched: tuple[Term, float] | None = None,
    ) -> None:
        """`matched` is a further term, and its entry at each of the mesh's tied ports."""
        estimate = mesh.triangles.shape[1] * order**2 // 2
        if estimate > MAX_UNKNOWNS:
            raise TooLargeError(
                f"this case needs about {estimate:,} unknowns, and the limit is {MAX_UNKNOWNS:,}; "
                "lower the frequency, shrink the sample or loosen the tolerance"
            )
        self.space = space = Space.on(mesh, order)
        rows, columns, slot = _upper_pattern(space)
        # A pair of local functions that share an unknown stands for both of its orders.
        first, second = np.triu_indices(space.unknown.shape[1])
        times = 1 + ((space.unknown[:, first] == space.unknown[:, second]) & (first != second))
        gathered = {
            term: sparse.csr_array(_gather(slot[cells], times[cells] * matrices, len(rows))[None])
            for term, cells, matrices in local_terms(space, coax, points)
        }
        if matched:
            is_port = (rows == columns) & (rows >= space.size - len(mesh.tied))
            gathered[matched[0]] = sparse.csr_array(matched[1] * is_port[None] + 0j)
        self.terms = tuple(gathered)
        upper = sparse.vstack(list(gathered.values()), "csc")
        typical = np.median(abs(weights(self.terms, select_points(points, slice(256)))), axis=0)
        self.scale = (typical @ abs(upper[:, rows == columns])) ** -0.5
        upper = upper @ sparse.diags_array(self.scale[rows] * self.scale[columns])
        numbers = sparse.csc_array((np.arange(1, len(rows) + 1), (rows, columns)))
        whole = numbers.maximum(numbers.T).sorted_indices()
        self._values = sparse.csc_array(upper)[:, whole.data - 1].T  # (entries, terms)
        self._rows = whole.indices.astype(np.int32)
        self._starts = whole.indptr.astype(np.int32)
        self._pattern = None
        if is_long_run():
            from fem.kernels import factor_pattern

            self._pattern = factor_pattern(self._starts, self._rows)

    def solve(self, theta: np.ndarray) -> np.ndarray:
        matrix = self._matrix(self._quickest_values @ theta)
        loads = self.loads + 0j
        if self._pattern:
            from fem.kernels import solve_sparse

            x = solve_sparse(self._starts, self._rows, matrix.data, self._pattern, loads.T.copy()).T
            if np.linalg.norm(matrix @ x - loads) < _SOUND * np.linalg.norm(x):
                return x
        return splu(matrix, "NATURAL", **SYMMETRIC_LU).solve(loads)

    @cached_property
    def _quickest_values(self) -> Any:
        """Dense where a few terms cover most of the mesh."""
        is_dense = 2 * self._values.nnz > np.prod(self._values.shape)
        return self._values.toarray("F") if is_dense else self._values

    @property
    def batch(self) -> int:
        if not self._pattern:
            return 1
        from fem.supernodal import LANES, MOST_ENTRIES

        return LANES if len(self._pattern[1]) <= MOST_ENTRIES else 1

    def solve_batch(self, theta: np.ndarray) -> np.ndarray:
        x, residuals = self._supernodal.solve(theta, self.loads)
        is_sound = np.linalg.norm(residuals, axis=(1, 2)) < _SOUND * np.linalg.norm(x, axis=(1, 2))
        for row in np.flatnonzero(~is_sound):
            x[row] = self.solve(theta[row])
        return x

    @cached_property
    def _supernodal(self) -> "SupernodalSolver":
        from fem.supernodal import SupernodalSolver

        assert self._pattern
        return SupernodalSolver(self._starts, self._rows, self._values, self._pattern)

    def apply_terms(self, vector: np.ndarray) -> np.ndarray:
        return (self._stacked_terms @ vector).reshape(len(self.terms), -1)

    @cached_property
    def _stacked_terms(self) -> sparse.csr_array:
        """Without their zeros, since most terms cover a single region."""
        entries = self._values.tocoo()
        size = self.space.size
        columns = np.repeat(np.arange(size), np.diff(self._starts))[entries.row]
        place = entries.col.astype(np.int64) * size + self._rows[entries.row], columns
        return sparse.csr_array((entries.data, place), shape=(len(self.terms) * size, size))

    def _matrix(self, values: np.ndarray) -> sparse.csc_array:
        return sparse.csc_array((values, self._rows, self._starts), shape=(self.space.size,) * 2)


class ProbeSystem(AxisymmetricSystem):
    def __init__(self, probe: Probe, points: Points, order: int) -> None:
        coax = probe.coax
        mesh = probe.mesh(points, order).graded(rings=order + 2)
        super().__init__(mesh, coax, points, order)
        length = mesh.reference - mesh.port
        self.ports = CoaxPort(coax.log_radius_ratio, complex(coax.insulator), length)
        self.loads = (self.scale * port_load(self.space, coax))[:, None]


def _upper_pattern(space: Space) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The upper triangle's rows and columns, and where each local entry goes (-1 for nowhere)."""
    pairs = space.unknown[:, np.triu_indices(space.unknown.shape[1])]
    row = pairs.min(axis=1)
    column = pairs.max(axis=1)
    kept = row >= 0
    slot = np.full(row.shape, -1)
    entries, slot[kept] = np.unique((row + column * space.size)[kept], return_inverse=True)
    return entries % space.size, entries // space.size, slot


def _gather(slot: np.ndarray, matrices: np.ndarray, entries: int) -> np.ndarray:
    slot = slot.ravel() + 1
    matrices = matrices.ravel()
    real, imaginary = (
        np.bincount(slot, part, entries + 1) for part in (matrices.real, matrices.imag)
    )
    return (real + 1j * imaginary)[1:]
