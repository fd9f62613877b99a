"""The errors that the imperfect standards of a TRL calibration leave in a corrected sweep.

To first order, the residual directivities D, matches M and trackings T change a sample by

    ΔS11 = D₁ + T₁₁·S11 + M₁·S11² + M₂·S21·S12,    ΔS21 = (T₂₁ + M₁·S11 + M₂·S22)·S21,

and likewise in reverse, with T₁₂ = T₁₁ + T₂₂ - T₂₁. TRL fits these seven terms, the reflect's Γ and
each line's transmission to the standards' readings. If J is the Jacobian of that fit, and each
reading errs by σ, the terms have the covariance σ²·(JᴴJ)⁻¹. It grows as 1/sin²θ when the only
line's phase θ nears 0° or 180°. With L lines there are 3L - 2 spare equations, which show σ.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from measuring.priors.ordinary_bench import Prior

_TERMS = 7


@dataclass(frozen=True)
class TrlFit:
    """The linearised fit of the error terms to the standards.

    Attributes:
        spread: A factor F of the terms' covariance F·Fᴴ for σ = 1: (frequencies, 7, 7).
        residual: The σ that the spare equations show at each frequency.
    """

    spread: np.ndarray
    residual: np.ndarray

    @classmethod
    def from_standards(cls, corrected: np.ndarray, noise_gains: np.ndarray) -> Self:
        """Linearise about the corrected thru, reflect and lines: (standards, frequencies, 4).

        `noise_gains`, with the shape (frequencies, 4), is each S-parameter's multiple of σ.
        """
        count, rows, _ = corrected.shape
        # The reflect's Γ is in S11 and S22, and a line's transmission in S21 and S12.
        patterns = np.array([[0, 1, 1, 0], [1, 0, 0, 1], *[[0, 1, 1, 0]] * (count - 2)])
        values = np.einsum("knm,km->kn", corrected, patterns) / 2
        values[0] = 1
        ideal = values[..., None] * patterns[:, None]
        jacobian = np.zeros((count, rows, 4, _TERMS + count - 1), complex)
        jacobian[..., :_TERMS] = list(map(differentiate_by_terms, ideal))
        for index in range(1, count):
            jacobian[index, ..., _TERMS + index - 1] = patterns[index]
        jacobian = (jacobian / noise_gains[..., None]).swapaxes(0, 1).reshape(rows, 4 * count, -1)
        misfit = ((corrected - ideal) / noise_gains).swapaxes(0, 1).reshape(rows, -1, 1)
        inverse = np.linalg.pinv(jacobian, rcond=1e-12)
        unexplained = np.linalg.norm(misfit - jacobian @ (inverse @ misfit), axis=(1, 2))
        # The triangular factor with a positive diagonal varies smoothly along the sweep.
        triangle = np.linalg.qr(inverse[:, :_TERMS].conj().swapaxes(1, 2), mode="r")
        signs = np.where(np.diagonal(triangle, axis1=1, axis2=2).real < 0, -1, 1)
        spread = (signs[..., None] * triangle).conj().swapaxes(1, 2)
        return cls(spread, unexplained / np.sqrt(3 * (count - 2) - 2))

    def list_changes(self, s: np.ndarray, level: np.ndarray) -> np.ndarray:
        """Return seven independent changes of a sample's `s`, for standards that err by `level`.

        The result has the shape (7, frequencies, 4).
        """
        return np.moveaxis(differentiate_by_terms(s) @ self.spread, -1, 0) * level[:, None]


def differentiate_by_terms(s: np.ndarray) -> np.ndarray:
    """Return the derivatives of S by D₁, D₂, M₁, M₂, T₁₁, T₂₂ and T₂₁: (frequencies, 4, 7)."""
    s11, s21, s12, s22 = s.T
    zero = np.zeros_like(s11)
    one = np.ones_like(s11)
    slopes = [
        [one, zero, s11**2, s21 * s12, s11, zero, zero],
        [zero, zero, s11 * s21, s22 * s21, zero, zero, s21],
        [zero, zero, s11 * s12, s22 * s12, s12, s12, -s12],
        [zero, one, s21 * s12, s22**2, zero, s22, zero],
    ]
    return np.moveaxis(np.array(slopes), -1, 0)


def split_by_phase(name: str, changes: np.ndarray) -> list[Prior]:
    """Return two priors for each change of unknown phase, which has the shape of a sweep's S."""
    return [
        Prior(
            f"{name} {number} {part}",
            reading_change=(phase * change / np.sqrt(2)).reshape(len(change), -1).T,
            is_stated=True,
        )
        for number, change in enumerate(changes)
        for part, phase in (("real", 1), ("imaginary", 1j))
    ]
