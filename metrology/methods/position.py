"""Where a symmetric sample sits, from the phase between its two reflections."""

from dataclasses import dataclass

import numpy as np

from metrology.methods.smoothing import evenly_spaced_rows

_MOST_ROWS = 400
_MOST_TRIALS = 20_000


@dataclass(frozen=True)
class Shift:
    """Of the sample towards port 2, in metres."""

    value: float
    uncertainty: float
    explained: float  # the share of |S11 - S22|², beyond noise, that it removes
    is_unique: bool

    @property
    def is_significant(self) -> bool:
        return abs(self.value) > max(4 * self.uncertainty, 2e-6) and self.explained > 0.5

    def applied(self, offsets: tuple[float, float]) -> tuple[float, float]:
        return offsets[0] + self.value, offsets[1] - self.value


def shift_of(s: np.ndarray, beta: np.ndarray, noise: np.ndarray, reach: float) -> Shift:
    """`s` is at the stated faces. A shift d makes S11/S22 = exp(-4jβd), whatever the material."""
    product = s[:, 0] * s[:, 3].conj()
    rows = evenly_spaced_rows(len(beta), _MOST_ROWS)

    def misfit(shift: float) -> float:
        return float(np.sum(abs(s[:, 0] * np.exp(4j * beta * shift) - s[:, 3]) ** 2))

    def refined(shift: float) -> float:
        for _ in range(5):
            turned = product * np.exp(4j * beta * shift)
            shift -= np.sum(beta * turned.imag) / (4 * np.sum(beta**2 * abs(product)) + 1e-300)
        return shift

    trials = np.linspace(-reach, reach, int(min(32 * beta.max() * reach, _MOST_TRIALS)) | 1)
    agreement = (np.exp(4j * np.outer(trials, beta[rows])) @ product[rows]).real
    is_peak = (agreement >= np.roll(agreement, 1)) & (agreement >= np.roll(agreement, -1))
    peaks = [refined(x) for x in trials[is_peak][np.argsort(-agreement[is_peak])[:5]]]
    least = min(map(misfit, peaks))
    expected = float(np.sum(4 * noise**2))
    variance = max(least, expected, 1e-20) / (2 * len(beta))
    variance *= max(1, len(beta) / 8) if least > 2 * expected else 1  # a smooth misfit
    near = sorted((x for x in peaks if misfit(x) < least + 16 * variance), key=abs)
    uncertainty = np.sqrt(variance / (16 * np.sum(beta**2 * abs(product)) + 1e-300))
    explained = (misfit(0.0) - least) / max(misfit(0.0) - min(expected, least), 1e-300)
    is_unique = np.ptp(near) < 4 * uncertainty + 1e-9
    return Shift(float(near[0]), float(uncertainty), float(explained), bool(is_unique))
