"""Estimation of a sample's position in a line from the phase between its two reflections.

A symmetric sample has S11 = S22 at its faces. If it sits a distance d nearer to port 2 than was
stated, S11/S22 = exp(-4jβd) whatever the material.

β is the empty line's phase constant, and a *row* is one frequency.
"""

from dataclasses import dataclass

import numpy as np

from metrology.methods.smoothing import evenly_spaced_rows

# These two limit the cost of the coarse scan over d. The refinement uses every row.
_MAX_SCAN_ROWS = 400
_MAX_SCAN_SHIFTS = 20_000


@dataclass(frozen=True)
class Shift:
    """An estimate of how far the sample sits from its stated position, towards port 2.

    `value` and its standard `uncertainty` are in metres. `explained` is the fraction of |S11 -
    S22|², beyond the noise, that the shift removes. `is_unique` is false if a clearly different
    shift fits as well.
    """

    value: float
    uncertainty: float
    explained: float
    is_unique: bool

    @property
    def is_significant(self) -> bool:
        """Whether the shift exceeds both 4 σ and 2 µm, and explains most of the asymmetry."""
        return abs(self.value) > max(4 * self.uncertainty, 2e-6) and self.explained > 0.5

    def correct_offsets(self, offsets: tuple[float, float]) -> tuple[float, float]:
        """Return the distances from ports 1 and 2 to the sample, corrected by this shift."""
        return offsets[0] + self.value, offsets[1] - self.value


def estimate_shift(s: np.ndarray, beta: np.ndarray, noise: np.ndarray, reach: float) -> Shift:
    """Return the shift d that minimises Σ|S11·exp(4jβd) - S22|², within ±`reach` metres.

    `s` has shape (n, 4) and is referred to the stated faces. `beta` is the empty line's phase
    constant, and `noise` the standard uncertainty of each part of S. The five best peaks of a
    scan are refined, and of those that fit equally well the smallest shift is taken.
    """
    product = s[:, 0] * s[:, 3].conj()
    # The misfit's second derivative by d is 8 times this, at a perfect fit.
    curvature = 4 * np.sum(beta**2 * abs(product)) + 1e-300
    rows = evenly_spaced_rows(len(beta), _MAX_SCAN_ROWS)

    def misfit(shift: float) -> float:
        return float(np.sum(abs(s[:, 0] * np.exp(4j * beta * shift) - s[:, 3]) ** 2))

    def refine(shift: float) -> float:
        """Return the local minimum of the misfit near a starting shift."""
        for _ in range(5):  # Gauss-Newton steps
            rotated = product * np.exp(4j * beta * shift)
            shift -= np.sum(beta * rotated.imag) / curvature
        return shift

    # The count is odd, so that the scan includes a shift of zero.
    trials = np.linspace(-reach, reach, int(min(32 * beta.max() * reach, _MAX_SCAN_SHIFTS)) | 1)
    # The misfit is a constant minus twice this agreement, so its minima are the peaks.
    agreement = (np.exp(4j * np.outer(trials, beta[rows])) @ product[rows]).real
    is_peak = (agreement >= np.roll(agreement, 1)) & (agreement >= np.roll(agreement, -1))
    peaks = [refine(shift) for shift in trials[is_peak][np.argsort(-agreement[is_peak])[:5]]]

    best_misfit = min(map(misfit, peaks))
    # Noise enters through the real and imaginary parts of both S11 and S22.
    noise_misfit = float(np.sum(4 * noise**2))
    variance = max(best_misfit, noise_misfit, 1e-20) / (2 * len(beta))
    if best_misfit > 2 * noise_misfit:  # a systematic misfit counts as eight independent rows
        variance *= max(1, len(beta) / 8)
    # Peaks within four standard deviations of the best, which is 16 in χ², fit equally well.
    candidates = sorted((d for d in peaks if misfit(d) < best_misfit + 16 * variance), key=abs)
    uncertainty = np.sqrt(variance / (4 * curvature))
    unshifted = misfit(0.0)
    explained = (unshifted - best_misfit) / max(unshifted - min(noise_misfit, best_misfit), 1e-300)
    # The candidates are one shift if they agree to four standard uncertainties, or a nanometre.
    is_unique = np.ptp(candidates) < 4 * uncertainty + 1e-9
    return Shift(float(candidates[0]), float(uncertainty), float(explained), bool(is_unique))
