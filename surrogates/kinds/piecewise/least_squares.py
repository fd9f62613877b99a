"""One Sanathanan–Koerner step of a rational fit P/Q ≈ F, and the gain from further terms.

F holds the known responses, w is the weight of each row, and Q₀ is the previous denominator.
The step minimises

    Σ w²·(|P - F·Q|² + ridge²·|Q|²) / |Q₀|²

while the weighted mean of Q/Q₀ is held near 1. This is linear in the coefficients of P and Q. With
several outputs, each has its own P, and all share Q.

The ridge holds Q where the data leave it free. Without it, Q would take on a factor that P almost
cancels, which is a spurious pole next to a zero (a Froissart doublet).

Each term has one coefficient in Q and one in each P. These are called the term's "columns".

A "row" is one known response, and a "term" is one basis function of the polynomials. "Candidates"
are terms that are not fitted yet, but whose benefit is estimated.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

_DIAGONAL_SHIFT = 1e-13  # keeps normal matrices of order 1 positive definite despite rounding


@dataclass(frozen=True)
class StepResult:
    """The solution of a step, and the quadratic model of the misfit in the candidate terms.

    Attributes
    ----------
    coefficients
        Those of the fitted terms, with shape (terms, 1 + outputs) and the denominator first.
    gradient
        The direction in which the misfit falls, ordered by candidate and then by column.
    curvature
        The second derivatives in the same order, with the fitted terms free to adjust. This is
        a Schur complement of the normal matrix.
    """

    coefficients: np.ndarray
    gradient: np.ndarray
    curvature: np.ndarray

    def best_candidates(self, at_most: int) -> list[int]:
        """Return the indices of the candidate terms that would reduce the misfit most.

        They are chosen one at a time, by a block Cholesky factorisation that pivots on the gain
        gᴴ·H⁻¹·g, where g and H are a candidate's gradient and curvature. The choice ends when the
        gain is under 3 % of the largest so far.
        """
        width = self.coefficients.shape[1]
        gradient = self.gradient.copy()
        unknowns = np.arange(len(gradient)).reshape(-1, width)  # a row for each candidate
        blocks = self.curvature[unknowns[:, :, None], unknowns[:, None]]
        blocks += 10 * _DIAGONAL_SHIFT * np.eye(width)
        factors = np.zeros((len(gradient), width * at_most), complex)
        chosen: list[int] = []
        largest_gain = 0.0
        for index in range(min(at_most, len(unknowns))):
            steps = np.linalg.solve(blocks, gradient[unknowns, None])[..., 0]
            gain = (gradient[unknowns].conj() * steps).sum(axis=1).real
            gain[chosen] = -np.inf
            best = int(gain.argmax())
            if chosen and gain[best] < 0.03 * largest_gain:
                break
            chosen.append(best)
            largest_gain = max(largest_gain, gain[best])
            # Eliminate the chosen candidate from the gradient and curvature of the others.
            pivot = unknowns[best]
            coupling = self.curvature[:, pivot] - factors @ factors[pivot].conj().T
            gradient -= coupling @ steps[best]
            eigenvalues, eigenvectors = np.linalg.eigh(blocks[best])
            factor = coupling @ (eigenvectors / np.sqrt(np.maximum(eigenvalues, _DIAGONAL_SHIFT)))
            factors[:, width * index : width * (index + 1)] = factor
            blocks -= factor[unknowns] @ factor[unknowns].conj().swapaxes(1, 2)
            blocks[best] = np.eye(width)  # which would otherwise be singular
        return chosen


def solve_step(
    basis: np.ndarray,
    terms: int,
    values: np.ndarray,
    weights: np.ndarray,
    denominator: np.ndarray,
    ridge: float,
) -> StepResult:
    """Solve the least-squares problem of this module through its normal equations.

    `basis` has the value of each term at each row. Its first `terms` columns are fitted, and the
    rest are candidates. `values` is F, with shape (rows, outputs), and `denominator` is Q₀.
    """
    from scipy.linalg import cholesky, solve_triangular

    weights = weights / np.linalg.norm(weights)
    # An orthonormal basis keeps the normal equations well conditioned.
    orthonormal, triangle = _orthonormalise(basis * (weights / denominator)[:, None], terms)
    normal = _normal_matrix(orthonormal, values, ridge)
    size, width = normal.shape[:2]
    # Add the equation that the mean of Q/Q₀ is 1, which excludes the solution P = Q = 0.
    mean = (weights @ orthonormal).conj()
    normal[:, 0, :, 0] += np.outer(mean, mean.conj())
    right_side = np.outer(mean, np.eye(width)[0]).ravel()
    normal = normal.reshape(size * width, -1)

    fitted = terms * width
    lower = cholesky(normal[:fitted, :fitted], lower=True, check_finite=False)
    solve_lower = partial(solve_triangular, lower, lower=True, check_finite=False)
    forward = solve_lower(np.c_[right_side[:fitted], normal[:fitted, fitted:]])
    coupling = forward[:, 1:]
    solution = solve_lower(forward[:, 0], trans="C")
    # The coefficients in the original basis, and then the candidates' gradient and curvature.
    return StepResult(
        solve_triangular(triangle[:terms, :terms], solution.reshape(terms, width)),
        right_side[fitted:] - forward[:, 0] @ coupling.conj(),
        normal[fitted:, fitted:] - coupling.conj().T @ coupling,
    )


def _orthonormalise(basis: np.ndarray, terms: int) -> tuple[np.ndarray, np.ndarray]:
    """Return U and a triangular R such that basis = U·R.

    The first `terms` columns of U are orthonormal. The rest are of unit length and orthogonal to
    those, but not to each other, so that each still stands for a single candidate.
    """
    from scipy.linalg import blas, lapack

    # The factorisation starts from a small diagonal, so that R is never singular.
    floor = np.diag(1e-11 * np.linalg.norm(basis, axis=0) + 1e-100) + 0j
    # This is the QR of `floor` stacked on `basis`, with a LAPACK block size of up to 32.
    triangle = np.triu(lapack.ztpqrt(0, min(len(floor), 32), floor, basis)[0])
    triangle[terms:, terms:] = np.diag(np.linalg.norm(triangle[terms:, terms:], axis=0))
    return blas.ztrsm(1.0, triangle, basis, side=1), triangle


def _normal_matrix(basis: np.ndarray, values: np.ndarray, ridge: float) -> np.ndarray:
    """Return the matrix of Σ |P - F·Q|² + ridge²·|Q|², with shape (terms, columns) twice over."""
    from scipy.linalg import blas

    def gram_matrix(matrix: np.ndarray) -> np.ndarray:
        upper = blas.zherk(1.0, matrix, trans=2)
        return upper + np.triu(upper, 1).conj().T + _DIAGONAL_SHIFT * np.eye(len(upper))

    normal = np.zeros((basis.shape[1], 1 + values.shape[1]) * 2, complex)
    numerator_block = gram_matrix(basis)
    denominator_weight = np.sqrt((abs(values) ** 2).sum(axis=1) + ridge**2)
    normal[:, 0, :, 0] = gram_matrix(basis * denominator_weight[:, None])
    for column, output in enumerate(values.T, 1):
        mixed_block = blas.zgemm(-1.0, basis, basis * output[:, None], trans_a=2)
        normal[:, column, :, column] = numerator_block
        normal[:, column, :, 0] = mixed_block
        normal[:, 0, :, column] = mixed_block.conj().T
    return normal
