"""The one-dimensional factors of a Nédélec hexahedron, in their own eigenbasis.

On a tensor grid, the edge element of order p is Eₓ ∈ L⊗H⊗H, E_y ∈ H⊗L⊗H, E_z ∈ H⊗H⊗L, where H
is continuous of degree p and L, its derivative, is discontinuous. With orthonormal φᵢ ∈ H and
ψᵢ ∈ L such that φᵢ′ = κᵢ·ψᵢ, the curl becomes the cross product with κ.
"""

from dataclasses import dataclass

import numpy as np
from skfem import Basis, ElementLinePp, MeshLine

_PICTURE_POINTS = 41


@dataclass(frozen=True)
class Line:
    """Functions are sampled at `x` and multiplied by √weight. A column of zeros is no function."""

    kappa: np.ndarray  # (n,)
    phi: np.ndarray  # (samples, n)
    psi: np.ndarray  # (samples, n)
    x: np.ndarray
    weight: np.ndarray
    ends: np.ndarray  # (2, n): φ at the two ends

    @classmethod
    def meshed(cls, grid: np.ndarray, order: int, walls: bool, parity: int | None = None) -> "Line":
        """With `walls`, φ vanishes at both ends.

        On a symmetric grid, `parity` keeps only the functions like sin(nπx) with n of that parity.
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
        return cls._diagonalised(
            values,
            slopes,
            ends,
            np.asarray(basis.global_coordinates()).ravel(),
            basis.dx.ravel(),
            walls,
            parity,
        )

    def stretched(self, breaks: np.ndarray, moved: np.ndarray) -> "Line":
        """The same functions, with those grid lines moved and the rest following in proportion."""
        stretch = (np.diff(moved) / np.diff(breaks))[np.searchsorted(breaks, self.x) - 1]
        exists = self.phi.any(axis=0)
        root = np.sqrt(stretch)[:, None]
        return self._diagonalised(
            self.phi[:, exists] * root,
            (self.psi * self.kappa)[:, exists] / root,
            self.ends[:, exists],
            np.interp(self.x, breaks, moved),
            self.weight * stretch,
            walls=not self.ends.any(),
        )

    def coefficients_of(self, stretched: "Line") -> tuple[np.ndarray, np.ndarray]:
        """Its φ in terms of these φ, and likewise ψ. H keeps its values, and L its integrals."""
        root = np.sqrt(stretched.weight / self.weight)[:, None]
        return self.phi.T @ (stretched.phi / root), self.psi.T @ (stretched.psi * root)

    @classmethod
    def _diagonalised(
        cls,
        values: np.ndarray,
        slopes: np.ndarray,
        ends: np.ndarray,
        x: np.ndarray,
        weight: np.ndarray,
        walls: bool,
        parity: int | None = None,
    ) -> "Line":
        """From any basis of H, with a column for each function."""
        orthonormal, triangle = np.linalg.qr(values)
        change = np.linalg.inv(triangle)
        if parity is not None:
            signs, vectors = np.linalg.eigh(orthonormal.T @ orthonormal[::-1])
            kept = vectors[:, signs > 0 if parity else signs < 0]
            orthonormal = orthonormal @ kept
            change = change @ kept
        # An SVD of the derivative keeps the digits that an eigenproblem, its square, would lose.
        psi, kappa, turn = np.linalg.svd(slopes @ change, full_matrices=False)
        psi = psi[:, ::-1].copy()
        kappa = kappa[::-1].copy()
        turn = turn[::-1].T
        phi = orthonormal @ turn
        ends = ends @ change @ turn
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
    def uniform(cls, length: float, half_waves: int) -> "Line":
        """Where nothing varies along an axis, the field keeps TE10's dependence on it."""
        x = (np.arange(_PICTURE_POINTS) + 0.5) * length / _PICTURE_POINTS
        kappa = half_waves * np.pi / length
        norm = np.sqrt((1 + half_waves) / _PICTURE_POINTS)
        phi, psi = (norm * wave(kappa * x)[:, None] for wave in (np.sin, np.cos))
        return cls(
            np.array([kappa]), phi, psi, x, np.full(len(x), length / len(x)), np.zeros((2, 1))
        )

    def mirror(self) -> np.ndarray:
        """The matrix that reverses a function's coefficients, on a symmetric grid."""
        return self.phi.T @ self.phi[::-1]

    def masses(self, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
        """∫ φᵢφⱼ and ∫ ψᵢψⱼ between two grid lines."""
        inside = (start < self.x) & (self.x < end)
        return self.phi[inside].T @ self.phi[inside], self.psi[inside].T @ self.psi[inside]
