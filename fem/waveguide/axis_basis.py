"""The one-dimensional factors of Nédélec edge elements on a tensor grid, in their eigenbasis.

The edge element of order p has Eₓ ∈ L⊗H⊗H, E_y ∈ H⊗L⊗H and E_z ∈ H⊗H⊗L. H holds the continuous
piecewise polynomials of degree p along one axis, and L the discontinuous ones of degree p - 1,
which include their derivatives. This module finds orthonormal functions φᵢ ∈ H and ψᵢ ∈ L with φᵢ′
= κᵢ·ψᵢ, the discrete counterparts of sin κx and cos κx. In their products, the curl is the cross
product with κ.
"""

from dataclasses import dataclass

import numpy as np
from skfem import Basis, ElementLinePp, MeshLine

# An axis without cells is sampled at this many points, which is enough for a picture.
_UNIFORM_SAMPLES = 41


@dataclass(frozen=True)
class AxisBasis:
    """The n pairs of functions φᵢ and ψᵢ along one axis, with their wavenumbers κᵢ in rad/m.

    They are sampled at the quadrature points `x` and multiplied by √weight, so that an integral of
    two functions is a dot product of columns. Where only one of a pair exists, the other's column
    is zero.
    """

    kappa: np.ndarray  # (n,)
    phi: np.ndarray  # (samples, n)
    psi: np.ndarray  # (samples, n)
    x: np.ndarray
    weight: np.ndarray  # the quadrature weight of each sample
    ends: np.ndarray  # (2, n): φ at the two ends

    @classmethod
    def from_grid(
        cls, grid: np.ndarray, order: int, walls: bool, parity: int | None = None
    ) -> "AxisBasis":
        """Return the basis of this order on the given grid lines.

        With `walls`, φ is zero at both ends.

        On a symmetric grid, `parity` keeps only the functions like sin(nπx) with odd n (1) or even
        n (0).
        """
        basis = Basis(MeshLine(grid), ElementLinePp(order), intorder=4 * order)
        cells = np.arange(len(grid) - 1)
        root_weight = np.sqrt(basis.dx)
        values, slopes = np.zeros((2, *basis.dx.shape, basis.N))
        for (function,), dofs in zip(basis.basis, basis.element_dofs, strict=True):
            values[cells, :, dofs] = np.asarray(function) * root_weight
            slopes[cells, :, dofs] = function.grad[0] * root_weight
        ends = np.eye(basis.N)[basis.nodal_dofs[0, [0, -1]]]
        free = ~ends.any(axis=0) if walls else np.ones(basis.N, bool)
        values, slopes, ends = (a.reshape(-1, basis.N)[:, free] for a in (values, slopes, ends))
        x = np.ravel(basis.global_coordinates())
        return cls._diagonalise(values, slopes, ends, x, basis.dx.ravel(), walls, parity)

    def stretch(self, breaks: np.ndarray, new_breaks: np.ndarray) -> "AxisBasis":
        """Return the basis on a stretched copy of this grid.

        The grid lines at `breaks` move to `new_breaks`, and those between them move in proportion.
        """
        stretch = (np.diff(new_breaks) / np.diff(breaks))[np.searchsorted(breaks, self.x) - 1]
        exists = self.phi.any(axis=0)
        root_stretch = np.sqrt(stretch)[:, None]
        return self._diagonalise(
            self.phi[:, exists] * root_stretch,
            (self.psi * self.kappa)[:, exists] / root_stretch,
            self.ends[:, exists],
            np.interp(self.x, breaks, new_breaks),
            self.weight * stretch,
            walls=not self.ends.any(),
            parity=1 if self.kappa[0] else None,  # only odd half waves lack a constant
        )

    def change_of_basis(self, stretched: "AxisBasis") -> tuple[np.ndarray, np.ndarray]:
        """Return the matrices that express a stretched copy's φ in these φ, and its ψ in these ψ.

        Under the stretch, a function of H keeps its values, and one of L keeps its integrals over
        the cells.
        """
        root_stretch = np.sqrt(stretched.weight / self.weight)[:, None]
        return self.phi.T @ (stretched.phi / root_stretch), self.psi.T @ (
            stretched.psi * root_stretch
        )

    @classmethod
    def _diagonalise(
        cls,
        values: np.ndarray,
        slopes: np.ndarray,
        ends: np.ndarray,
        x: np.ndarray,
        weight: np.ndarray,
        walls: bool,
        parity: int | None = None,
    ) -> "AxisBasis":
        """Return the eigenbasis of H, from any basis with a column for each function.

        `values` and `slopes` are sampled at `x` and multiplied by √weight, and `ends` holds the
        values at both ends. After orthonormalising, the derivative's singular value decomposition
        gives ψ, κ and φ.
        """
        orthonormal, triangle = np.linalg.qr(values)
        change = np.linalg.inv(triangle)
        if parity is not None:
            # The mirror operation has the eigenvalue 1 for symmetric functions, and -1 for the
            # rest.
            signs, vectors = np.linalg.eigh(orthonormal.T @ orthonormal[::-1])
            kept = vectors[:, signs > 0 if parity else signs < 0]
            orthonormal = orthonormal @ kept
            change = change @ kept
        # An SVD of the derivative keeps the digits that an eigenproblem, its square, would lose.
        psi, kappa, rotation = np.linalg.svd(slopes @ change, full_matrices=False)
        psi = psi[:, ::-1].copy()  # in order of rising κ
        kappa = kappa[::-1].copy()
        rotation = rotation[::-1].T
        phi = orthonormal @ rotation
        ends = ends @ change @ rotation
        if walls and parity != 1:  # the constant is in L but is no function's derivative
            constant = np.sqrt(weight / weight.sum())[:, None]
            kappa = np.append(0.0, kappa)
            psi = np.hstack([constant, psi])
            phi, ends = (np.pad(part, ((0, 0), (1, 0))) for part in (phi, ends))
        elif not walls:  # the constant is in H, and has no derivative
            kappa[0] = 0.0
            psi[:, 0] = 0.0
        return cls(kappa, phi, psi, x, weight, ends)

    @classmethod
    def uniform(cls, length: float, half_waves: int) -> "AxisBasis":
        """Return the single pair sin κx and cos κx, with this many half waves along the length.

        Where the sample does not vary along an axis, the field keeps TE10's dependence on it.
        """
        x = (np.arange(_UNIFORM_SAMPLES) + 0.5) * length / _UNIFORM_SAMPLES
        kappa = half_waves * np.pi / length
        norm = np.sqrt((1 + half_waves) / _UNIFORM_SAMPLES)
        phi, psi = (norm * wave(kappa * x)[:, None] for wave in (np.sin, np.cos))
        return cls(
            np.array([kappa]), phi, psi, x, np.full(len(x), length / len(x)), np.zeros((2, 1))
        )

    def mirror(self) -> np.ndarray:
        """Return the matrix that mirrors a function's coefficients in φ, on a symmetric grid."""
        return self.phi.T @ self.phi[::-1]

    def masses(self, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the matrices ∫ φᵢ·φⱼ and ∫ ψᵢ·ψⱼ over the cells between two grid lines."""
        inside = (start < self.x) & (self.x < end)
        return self.phi[inside].T @ self.phi[inside], self.psi[inside].T @ self.psi[inside]
