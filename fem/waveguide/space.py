"""Edge elements on a graded tensor grid, in the basis where the empty guide is diagonal."""

import copy
from functools import cached_property

import numpy as np

from fem.waveguide.geometry import Block
from fem.waveguide.line import Line

Index = tuple[np.ndarray, ...]
Masses = list[tuple[np.ndarray, np.ndarray]]


class EdgeSpace:
    """Coordinates have shape (3, nx, ny, nz): a TE part, a TM part and a gradient.

    They are scaled so that ∫ |curl E|² + k²·|E|² is their sum of squares.
    """

    def __init__(self, lines: list[Line], k0: float) -> None:
        """`k0` is a typical wavenumber in air."""
        self.lines = lines
        self.kappa = np.array(np.meshgrid(*(line.kappa for line in self.lines), indexing="ij"))
        kx, ky, kz = self.kappa
        transverse = np.hypot(kx, ky)
        total = np.linalg.norm(self.kappa, axis=0)
        self.cutoffs = transverse[:, :, 0]
        self.has_tm = (kx * ky)[:, :, 0] > 0
        tx, ty = (k / np.where(transverse > 0, transverse, 1) for k in (kx, ky))
        sine, cosine = (k / np.where(total > 0, total, 1) for k in (transverse, kz))
        directions = np.array(
            [[-ty, tx, 0 * tx], [cosine * tx, cosine * ty, -sine], [sine * tx, sine * ty, cosine]]
        )
        exists = np.array([transverse > 0, kx * ky * kz > 0, kx * ky > 0])
        curl_squared = np.array([total**2, total**2, 0 * total])
        scale = exists / np.sqrt(curl_squared + k0**2)
        self.stiffness = curl_squared * scale**2
        self.mass = scale**2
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

    def tested_along(self, axis: int, component: np.ndarray, of_curl: bool) -> np.ndarray:
        """`tested` of a vector along one axis, against each function or against its curl."""
        return (self._curl_frame if of_curl else self._frame)[:, axis] * component

    @cached_property
    def _curl_frame(self) -> np.ndarray:
        curls = np.cross(self.kappa[None], self._frame, axis=1)
        curls[2] = 0  # a gradient's, without the rounding
        return curls

    def coordinates_of(self, stretched: "EdgeSpace", coordinates: np.ndarray) -> np.ndarray:
        """A field on a stretched copy of this grid, as the same edge functions make it here."""
        changes = list(map(Line.coefficients_of, self.lines, stretched.lines))
        parts = map(along_axes, component_masses(changes, True), stretched.cartesian(coordinates))
        return self.tested(np.array(list(parts))) / np.where(self.mass > 0, self.mass, 1)

    def te10(self) -> tuple[float, np.ndarray]:
        """Its cutoff wavenumber, and its load at each port, with shape (unknowns, 2)."""
        across = int(self.lines[0].kappa[0] == 0)
        incident = np.zeros((2, 2, *self.cutoffs.shape, 2))
        incident[:, 0, across, 0] = np.eye(2)
        loads = np.stack([self.from_ports(wave).ravel() for wave in incident], axis=1)
        return float(self.cutoffs[across, 0]), loads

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
        parts = self._tangential**2 * diagonal
        ends = self.lines[2].ends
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
        field = self._frame[part, :, *place].T
        masses = self.masses(block)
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
