"""Edge elements on a tensor grid, in the basis in which the empty guide's matrix is diagonal.

Each triple (i, j, k) of one-dimensional functions (see `fem.waveguide.axis_basis`) is a discrete
standing wave with the wave vector κ, whose curl is the cross product with κ. Its three Cartesian
components are rotated into a TE part, a TM part, and a gradient along κ, which has no curl. In
those coordinates, both integrals of `fem.waveguide.weak_form.media` over the whole guide are
diagonal. Over a block, they are Kronecker products of one-dimensional matrices.
"""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from fem.grading import tensor_points
from fem.waveguide.axis_basis import AxisBasis
from fem.waveguide.geometry import Block

Index = tuple[np.ndarray, ...]  # a selection of coordinates, as arrays of (part, i, j, k)
Masses = list[tuple[np.ndarray, np.ndarray]]  # for each axis, a matrix for φ and one for ψ


class EdgeSpace:
    """The space of fields on one grid, whose coordinates have the shape (3, nx, ny, nz).

    The first axis holds the TE part, the TM part and the gradient. They are scaled so that ∫ |curl
    E|² + k₀²·|E|² is their sum of squares.

    - `bases` holds the bases along x, y and z, and `kappa` the wave vectors.
    - `stiffness` and `mass` are the diagonals of ∫ curl E·curl v and ∫ E·v over the guide. Both are
      zero for a coordinate whose function does not exist.
    - `cutoffs` holds the cutoff wavenumber of each mode of the cross-section, with shape (nx, ny),
      and `has_tm` says which have a TM mode as well as a TE mode.
    """

    def __init__(self, bases: list[AxisBasis], k0: float) -> None:
        """Combine the three axes' bases.

        `k0` is a typical wavenumber in air, and sets the scaling.
        """
        self.bases = bases
        self.kappa = tensor_points(*(basis.kappa for basis in bases))
        kx, ky, kz = self.kappa
        transverse = np.hypot(kx, ky)
        total = np.linalg.norm(self.kappa, axis=0)
        self.cutoffs = transverse[:, :, 0]
        self.has_tm = (kx * ky)[:, :, 0] > 0
        # The direction of κ, as its azimuth (tx, ty) and its angle from the z axis.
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
        self._frame = directions * scale[:, None]  # (part, Cartesian component, nx, ny, nz)
        # Each part's share of a cross-section's TE mode (the first) or TM mode (the others).
        self._tangential = scale * np.array([np.ones_like(sine), cosine, sine])
        self._ends = np.ascontiguousarray(self.bases[2].ends)
        # The compiled kernels, which an iterative solver sets on its own copy of the space.
        self.kernels: Any = None

    def to_single_precision(self) -> "EdgeSpace":
        """Return a copy for iterating, whose speed is limited by memory traffic."""
        space = copy.copy(self)
        for name in ("kappa", "stiffness", "mass", "_frame", "_tangential", "_ends"):
            setattr(space, name, getattr(self, name).astype(np.float32))
        return space

    def to_cartesian(self, coordinates: np.ndarray) -> np.ndarray:
        """Return the coefficients of Eₓ, E_y and E_z in the products of φ and ψ."""
        return sum(self._frame[part] * coordinates[part] for part in range(3))  # type: ignore[return-value]

    def from_cartesian(self, components: np.ndarray) -> np.ndarray:
        """Apply the transpose of `to_cartesian`.

        It turns integrals against the Cartesian functions into integrals against this space's own.
        """
        return sum(self._frame[:, axis] * components[axis] for axis in range(3))  # type: ignore[return-value]

    def from_component(self, axis: int, component: np.ndarray, of_curl: bool) -> np.ndarray:
        """Return `from_cartesian` of a vector that has only this one component.

        With `of_curl`, the vector is tested against each function's curl, and not the function
        itself.
        """
        return (self._curl_frame if of_curl else self._frame)[:, axis] * component

    @cached_property
    def _curl_frame(self) -> np.ndarray:
        """The Cartesian coefficients of the curl of each coordinate's function."""
        curls = np.cross(self.kappa[None], self._frame, axis=1)
        curls[2] = 0  # a gradient has no curl, whatever the rounding gives
        return curls

    def map_from_stretched(self, stretched: "EdgeSpace", coordinates: np.ndarray) -> np.ndarray:
        """Return the coordinates here of a field that was solved on a stretched copy of this grid.

        The field keeps its line integrals along corresponding edges, as edge elements do under a
        mapping.
        """
        changes = list(map(AxisBasis.change_of_basis, self.bases, stretched.bases))
        parts = map(
            apply_kronecker,
            component_factors(changes, is_edge=True),
            stretched.to_cartesian(coordinates),
        )
        return self.from_cartesian(np.array(list(parts))) / np.where(self.mass > 0, self.mass, 1)

    def te10(self) -> tuple[float, np.ndarray]:
        """Return TE10's cutoff wavenumber, and its load at each port, with shape (unknowns, 2)."""
        # Skip the constant along x, if the basis has it.
        te10_index = int(self.bases[0].kappa[0] == 0)
        # The indices are the driven port, TE or TM, the mode's two indices, and the port.
        incident = np.zeros((2, 2, *self.cutoffs.shape, 2))
        incident[:, 0, te10_index, 0] = np.eye(2)
        loads = np.stack([self.from_port_modes(wave).ravel() for wave in incident], axis=1)
        return float(self.cutoffs[te10_index, 0]), loads

    def to_port_modes(self, coordinates: np.ndarray) -> np.ndarray:
        """Return `weak_form.mode_overlap` of a field with every mode, at both ports.

        The shape is (2, nx, ny, 2): TE or TM, the mode's two indices, and the port.
        """
        parts = (self._tangential * coordinates).reshape(-1, coordinates.shape[-1]) @ self._ends.T
        parts = parts.reshape(*coordinates.shape[:-1], 2)
        return np.array([parts[0], parts[1] + parts[2]])

    def from_port_modes(self, amplitudes: np.ndarray) -> np.ndarray:
        """Apply the transpose of `to_port_modes`, which turns mode amplitudes into a load."""
        along = amplitudes[[0, 1, 1]].reshape(-1, 2) @ self._ends
        return self._tangential * along.reshape(self._tangential.shape)

    def scale_and_trace(
        self, diagonal: np.ndarray, x: np.ndarray, of_result: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return diagonal·x, and `to_port_modes` of either that result or x."""
        if self.kernels:
            return self.kernels.scale_and_trace(
                diagonal, x, self._tangential, self._ends, of_result
            )
        result = diagonal * x
        return result, self.to_port_modes(result if of_result else x)

    def port_loader(self, diagonal: np.ndarray | float) -> Callable[[np.ndarray, np.ndarray], None]:
        """Return a function that adds diagonal·`from_port_modes(amplitudes)` to a field."""
        factors = diagonal * self._tangential

        def add(field: np.ndarray, amplitudes: np.ndarray) -> None:
            if self.kernels:
                self.kernels.add_port_load(field, factors, amplitudes, self._ends)
            else:
                along = amplitudes[[0, 1, 1]].reshape(-1, 2) @ self._ends
                field += factors * along.reshape(field.shape)

        return add

    def add_block_mass(
        self, result: np.ndarray, weight: complex, masses: Masses, x: np.ndarray
    ) -> None:
        """Add `weight` times ∫ E·v over a block to `result`, by the compiled kernels."""
        split = self.kernels.split_cartesian(self._frame, x)
        nx, ny, nz = x.shape[1:]
        for part, matrices in zip(split, component_factors(masses, is_edge=True), strict=True):
            along_x, along_y, along_z = matrices
            product = along_y @ (along_x @ part.reshape(nx, -1)).reshape(nx, ny, -1)
            np.matmul(product.reshape(-1, nz), along_z, out=part.reshape(-1, nz))
        self.kernels.add_split_cartesian(result, weight, self._frame, split)

    def port_gram(self, diagonal: np.ndarray) -> np.ndarray:
        """Return P·diag(diagonal)·Pᵀ for P = `to_port_modes`, as a 2 × 2 matrix for each mode."""
        parts = self._tangential**2 * diagonal
        ends = self.bases[2].ends
        pairs = np.array([parts[0], parts[1] + parts[2]]) @ (ends[:, None] * ends).reshape(4, -1).T
        return pairs.reshape(*pairs.shape[:-1], 2, 2)

    def port_traces(self, index: Index) -> tuple[np.ndarray, np.ndarray]:
        """Return the port mode that each selected coordinate excites, and its amplitudes there.

        A mode is numbered by its flat index into (TE or TM, nx, ny). The amplitudes have the shape
        (selected, 2), with a column for each port.
        """
        part, i, j, k = index
        mode = np.ravel_multi_index((np.minimum(part, 1), i, j), (2, *self.cutoffs.shape))
        return mode, self._tangential[index][:, None] * self.bases[2].ends.T[k]

    def block_matrices(self, block: Block, index: Index) -> list[np.ndarray]:
        """Return ∫ curl E·curl v and ∫ E·v over a block, between the selected coordinates."""
        part, *indices = index
        field = self._frame[part, :, *indices].T
        masses = self.masses(block)
        kappa = np.array(
            [basis.kappa[rows] for basis, rows in zip(self.bases, indices, strict=True)]
        )

        def matrix(vector: np.ndarray, is_edge: bool) -> np.ndarray:
            total = np.zeros((len(part), len(part)))
            for values, factors in zip(vector, component_factors(masses, is_edge), strict=True):
                x, y, z = (
                    factor[rows][:, rows] for factor, rows in zip(factors, indices, strict=True)
                )
                total += np.outer(values, values) * x * y * z
            return total

        return [matrix(np.cross(kappa, field, axis=0), is_edge=False), matrix(field, is_edge=True)]

    def masses(self, block: Block) -> Masses:
        """Return ∫ φᵢ·φⱼ and ∫ ψᵢ·ψⱼ across a block, for each of the three axes."""
        spans = zip(self.bases, block.corner, block.far_corner, strict=True)
        pairs = (basis.masses(start, end) for basis, start, end in spans)
        return [(phi.astype(self.mass.dtype), psi.astype(self.mass.dtype)) for phi, psi in pairs]


def component_factors(masses: Masses, is_edge: bool) -> list[list[np.ndarray]]:
    """Return, for each Cartesian component, the matrix for φ or for ψ along each of the three axes.

    A component of E (`is_edge`) uses ψ along its own axis, and φ along the other two. For a
    component of curl E, it is the other way round.
    """
    return [
        [psi if (axis == component) == is_edge else phi for axis, (phi, psi) in enumerate(masses)]
        for component in range(3)
    ]


def apply_kronecker(matrices: list[np.ndarray], values: np.ndarray) -> np.ndarray:
    """Return (X ⊗ Y ⊗ Z)·values, by applying each real matrix along one axis of a complex array.

    The values are viewed as pairs of real numbers, so that BLAS can work in real arithmetic.
    """
    x, y, z = matrices
    # Along the last axis, real and imaginary parts alternate, so Z is interleaved with itself.
    interleaved = np.zeros((2 * z.shape[1], 2 * len(z)), z.dtype)
    interleaved[::2, ::2] = interleaved[1::2, 1::2] = z.T
    real = np.ascontiguousarray(values).view(x.dtype).reshape(len(values), -1)
    result = (x @ real).reshape(len(x), values.shape[1], -1)
    result = (y @ result).reshape(-1, 2 * values.shape[2]) @ interleaved
    return result.view(values.dtype).reshape(len(x), len(y), len(z))
