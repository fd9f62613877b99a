"""Edge elements on a graded tensor grid, in the basis where the empty guide is diagonal."""

import copy

import numpy as np

from fem.accuracy import TooLargeError
from fem.grading import GROWTH, size_near, stations
from fem.waveguide.geometry import TOUCHING, Block, Guide
from fem.waveguide.line import Line

MAX_UNKNOWNS = 1_200_000
_MAX_PER_AXIS = 800
_PHASE_PER_CELL = 3.2  # radians

Index = tuple[np.ndarray, ...]
Masses = list[tuple[np.ndarray, np.ndarray]]


class EdgeSpace:
    """Coordinates have shape (3, nx, ny, nz): a TE part, a TM part and a gradient.

    They are scaled so that ∫ |curl E|² + k²·|E|² is their sum of squares.
    """

    def __init__(self, guide: Guide, k0: float, fastest: float, order: int) -> None:
        """`k0` is a typical wavenumber in air, and `fastest` the largest in any block."""
        self.lines = _lines(guide, fastest, order)
        self.kappa = np.array(np.meshgrid(*(line.kappa for line in self.lines), indexing="ij"))
        kx, ky, kz = self.kappa
        transverse, total = np.hypot(kx, ky), np.linalg.norm(self.kappa, axis=0)
        self.cutoffs = transverse[:, :, 0]
        tx, ty = (k / np.where(transverse > 0, transverse, 1) for k in (kx, ky))
        sine, cosine = (k / np.where(total > 0, total, 1) for k in (transverse, kz))
        directions = np.array(
            [[-ty, tx, 0 * tx], [cosine * tx, cosine * ty, -sine], [sine * tx, sine * ty, cosine]]
        )
        exists = np.array([transverse > 0, kx * ky * kz > 0, kx * ky > 0])
        curl_squared = np.array([total**2, total**2, 0 * total])
        scale = exists / np.sqrt(curl_squared + k0**2)
        self.stiffness, self.mass = curl_squared * scale**2, scale**2
        self._frame = directions * scale[:, None]
        # Each part's share of a cross-section's TE mode (the first) or TM mode (the others).
        self._tangential = scale * np.array([np.ones_like(sine), cosine, sine])
        self._ends = self.lines[2].ends

    def in_single_precision(self) -> "EdgeSpace":
        """For rough solves, which wait on memory more than on arithmetic."""
        single = copy.copy(self)
        for name in ("kappa", "stiffness", "mass", "_frame", "_tangential", "_ends"):
            setattr(single, name, getattr(self, name).astype(np.float32))
        return single

    def cartesian(self, coordinates: np.ndarray) -> np.ndarray:
        return sum(self._frame[part] * coordinates[part] for part in range(3))  # type: ignore[return-value]

    def tested(self, cartesian: np.ndarray) -> np.ndarray:
        """The transpose of `cartesian`."""
        return sum(self._frame[:, axis] * cartesian[axis] for axis in range(3))  # type: ignore[return-value]

    def at_ports(self, coordinates: np.ndarray) -> np.ndarray:
        """Amplitudes of the cross-section's modes, with shape (TE or TM, nx, ny, port)."""
        parts = (self._tangential * coordinates).reshape(-1, coordinates.shape[-1]) @ self._ends.T
        parts = parts.reshape(*coordinates.shape[:-1], 2)
        return np.array([parts[0], parts[1] + parts[2]])

    def from_ports(self, amplitudes: np.ndarray) -> np.ndarray:
        """The transpose of `at_ports`."""
        along = amplitudes[[0, 1, 1]].reshape(-1, 2) @ self._ends
        return self._tangential * along.reshape(self._tangential.shape)

    def port_gram(self, diagonal: np.ndarray) -> np.ndarray:
        """at_ports ∘ diagonal ∘ from_ports, which is a 2 × 2 matrix for each mode."""
        parts, ends = self._tangential**2 * diagonal, self.lines[2].ends
        pairs = np.array([parts[0], parts[1] + parts[2]]) @ (ends[:, None] * ends).reshape(4, -1).T
        return pairs.reshape(*pairs.shape[:-1], 2, 2)

    def port_traces(self, index: Index) -> tuple[np.ndarray, np.ndarray]:
        """The flat number of each coordinate's mode, and its amplitude at the two ports."""
        part, i, j, k = index
        mode = np.ravel_multi_index((np.minimum(part, 1), i, j), (2, *self.cutoffs.shape))
        return mode, self._tangential[index][:, None] * self.lines[2].ends.T[k]

    def block_matrices(self, block: Block, index: Index) -> list[np.ndarray]:
        """∫ curl E·curl v and ∫ E·v over a block, as dense matrices between some coordinates."""
        part, *place = index
        field, masses = self._frame[part, :, *place].T, self.masses(block)
        kappa = np.array([line.kappa[rows] for line, rows in zip(self.lines, place, strict=True)])

        def matrix(vector: np.ndarray, edge: bool) -> np.ndarray:
            total = np.zeros((len(part), len(part)))
            for values, factors in zip(vector, component_masses(masses, edge), strict=True):
                x, y, z = (m[rows][:, rows] for m, rows in zip(factors, place, strict=True))
                total += np.outer(values, values) * x * y * z
            return total

        return [matrix(np.cross(kappa, field, axis=0), False), matrix(field, True)]

    def masses(self, block: Block) -> Masses:
        spans = zip(self.lines, block.corner, block.far_corner, strict=True)
        pairs = (line.masses(start, end) for line, start, end in spans)
        return [(phi.astype(self.mass.dtype), psi.astype(self.mass.dtype)) for phi, psi in pairs]


def component_masses(masses: Masses, edge: bool) -> list[list[np.ndarray]]:
    """Each component's three factors. E's jump along their own axis, curl E's along the others."""
    return [[pair[(axis == c) == edge] for axis, pair in enumerate(masses)] for c in range(3)]


def along_axes(matrices: list[np.ndarray], values: np.ndarray) -> np.ndarray:
    """(X ⊗ Y ⊗ Z)·values for real matrices, in real arithmetic."""
    x, y, z = matrices
    paired = np.zeros((2 * z.shape[1], 2 * len(z)), z.dtype)
    paired[::2, ::2] = paired[1::2, 1::2] = z.T
    result = (x @ np.ascontiguousarray(values).view(x.dtype).reshape(len(values), -1)).reshape(
        len(x), values.shape[1], -1
    )
    result = (y @ result).reshape(-1, 2 * values.shape[2]) @ paired
    return result.view(values.dtype).reshape(len(x), len(y), len(z))


def _lines(guide: Guide, fastest: float, order: int) -> list[Line]:
    first, last = guide.faces[0] - guide.view, guide.faces[1] + guide.view
    breaks, edges = [], []
    for axis, walls in enumerate([(0.0, guide.width), (0.0, guide.height), (first, last)]):
        faces = [
            corner[axis] for block in guide.blocks for corner in (block.corner, block.far_corner)
        ]
        ordered = np.clip(np.sort([*walls, *faces]), *walls)
        breaks.append(ordered[np.append(True, np.diff(ordered) > TOUCHING)])
        edges.append(breaks[-1][1:-1] if axis < 2 or guide.view else breaks[-1])
    largest = _PHASE_PER_CELL / fastest
    narrowest = min(largest, *(np.diff(lines).min() for lines in breaks))
    smallest = narrowest * GROWTH ** (0.35 * (3 - order))
    singular = len(edges[0]) or len(edges[1])
    grids = [
        stations(b, size_near(e if singular else [], smallest, largest))
        for b, e in zip(breaks, edges, strict=True)
    ]
    sizes = [
        order * (len(grid) - 1) + 1 if len(e) else 1 for grid, e in zip(grids, edges, strict=True)
    ]
    if 3 * np.prod(sizes) > MAX_UNKNOWNS or max(sizes) > _MAX_PER_AXIS:
        raise TooLargeError(
            f"this case is too large for memory: it needs {3 * np.prod(sizes):,} unknowns, "
            f"{max(sizes)} along one axis, and the limits are {MAX_UNKNOWNS:,} and "
            f"{_MAX_PER_AXIS}; use fewer or smaller blocks, a lower frequency or a looser tolerance"
        )
    # TE10 has one half wave across and none up, and a centred sample keeps those parities.
    parities = [
        1 - axis
        if axis < 2 and guide.is_centred(axis) and np.allclose(grid + grid[::-1], grid[-1], 1e-9, 0)
        else None
        for axis, grid in enumerate(grids)
    ]
    return [
        Line.meshed(grid, order, axis < 2, parities[axis])
        if len(edges[axis])
        else Line.uniform(grid[-1], 1 - axis)
        for axis, grid in enumerate(grids)
    ]
