"""One Sanathanan–Koerner step for P/Q ≈ F, which also tells what further terms would gain.

With Q₀ the last denominator, it minimises Σ w²·(|P - F·Q|² + ridge²·|Q|²)/|Q₀|² while the mean of
Q/Q₀ stays 1. The ridge holds Q where the data leave it free, which is where it would otherwise
take a factor that P cancels almost, but not quite: a Froissart doublet.
"""

from dataclasses import dataclass

import numpy as np

_ROUNDING = 1e-13


@dataclass(frozen=True)
class Linearisation:
    coefficients: np.ndarray  # (terms, 1 + outputs), the denominator first
    gradient: np.ndarray  # of the misfit, by candidate and then by column
    curvature: np.ndarray  # likewise, with the present terms free to follow

    def best_candidates(self, at_most: int) -> list[int]:
        """Each is the one that gains most, given those before it. Useless ones are left out."""
        width = self.coefficients.shape[1]
        chosen: list[int] = []
        gradient = self.gradient.copy()
        gains = [0.0]
        indices = np.arange(len(gradient)).reshape(-1, width)
        blocks = self.curvature[indices[:, :, None], indices[:, None]] + 10 * _ROUNDING * np.eye(
            width
        )
        taken = np.zeros((len(gradient), width * at_most), complex)
        for index in range(min(at_most, len(indices))):
            moves = np.linalg.solve(blocks, gradient[indices, None])[..., 0]
            gain = (gradient[indices].conj() * moves).sum(axis=1).real
            gain[chosen] = -np.inf
            best = int(gain.argmax())
            if chosen and gain[best] < 0.03 * max(gains):
                break
            chosen.append(best)
            gains.append(gain[best])
            coupling = self.curvature[:, indices[best]] - taken @ taken[indices[best]].conj().T
            gradient -= coupling @ moves[best]
            sizes, directions = np.linalg.eigh(blocks[best])
            factor = coupling @ (directions / np.sqrt(np.maximum(sizes, _ROUNDING)))
            taken[:, width * index : width * (index + 1)] = factor
            blocks -= factor[indices] @ factor[indices].conj().swapaxes(1, 2)
            blocks[best] = np.eye(width)
        return chosen


def solve_step(
    basis: np.ndarray,
    terms: int,
    values: np.ndarray,
    weights: np.ndarray,
    denominator: np.ndarray,
    ridge: float,
) -> Linearisation:
    """The first `terms` columns of `basis` are fitted, and the rest are candidates."""
    from scipy.linalg import cholesky, solve_triangular

    weights = weights / np.linalg.norm(weights)
    unit, triangle = _orthonormalised(basis * (weights / denominator)[:, None], terms)
    mean = (weights @ unit).conj()
    normal = _normal_matrix(unit, values, ridge)
    normal[:, 0, :, 0] += np.outer(mean, mean.conj())
    size, width = normal.shape[:2]
    normal = normal.reshape(size * width, -1)
    fitted = terms * width
    right = np.outer(mean, np.eye(width)[0]).ravel()
    lower = cholesky(normal[:fitted, :fitted], lower=True, check_finite=False)
    both = np.c_[right[:fitted], normal[:fitted, fitted:]]
    both = solve_triangular(lower, both, lower=True, check_finite=False)
    halfway = both[:, 0]
    coupling = both[:, 1:]
    solution = solve_triangular(lower, halfway, lower=True, trans="C", check_finite=False)
    return Linearisation(
        solve_triangular(triangle[:terms, :terms], solution.reshape(terms, width)),
        right[fitted:] - halfway @ coupling.conj(),
        normal[fitted:, fitted:] - coupling.conj().T @ coupling,
    )


def _orthonormalised(basis: np.ndarray, terms: int) -> tuple[np.ndarray, np.ndarray]:
    """basis = unit·triangle. Candidates are made orthogonal to the terms, but not to each other."""
    from scipy.linalg import blas, lapack

    size = basis.shape[1]
    floor = np.diag(1e-11 * np.linalg.norm(basis, axis=0) + 1e-100) + 0j
    triangle = np.triu(lapack.ztpqrt(0, min(size, 32), floor, basis)[0])
    triangle[terms:, terms:] = np.diag(np.linalg.norm(triangle[terms:, terms:], axis=0))
    return blas.ztrsm(1.0, triangle, basis, side=1), triangle


def _normal_matrix(unit: np.ndarray, values: np.ndarray, ridge: float) -> np.ndarray:
    """With shape (terms, columns, terms, columns)."""
    from scipy.linalg import blas

    def gram(matrix: np.ndarray) -> np.ndarray:
        upper = blas.zherk(1.0, matrix, trans=2)
        return upper + np.triu(upper, 1).conj().T + _ROUNDING * np.eye(len(upper))

    size = unit.shape[1]
    width = 1 + values.shape[1]
    normal = np.zeros((size, width, size, width), complex)
    plain = gram(unit)
    normal[:, 0, :, 0] = gram(unit * np.sqrt((abs(values) ** 2).sum(axis=1) + ridge**2)[:, None])
    for column, output in enumerate(values.T, 1):
        mixed = blas.zgemm(-1.0, unit, unit * output[:, None], trans_a=2)
        normal[:, column, :, column] = plain
        normal[:, column, :, 0] = mixed
        normal[:, 0, :, column] = mixed.conj().T
    return normal
