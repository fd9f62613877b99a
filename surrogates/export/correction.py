"""A calibration in the form that exported code applies to a raw reading.

    Γ = (reading - directivity) / (tracking + match·(reading - directivity))

Between two of the calibration's frequencies, each of the three error terms is a cubic in the share
of the way from the first to the second. The code is in templates/correction.*.j2.
"""

from dataclasses import dataclass

import numpy as np

SAME_FREQUENCY = 1e-5
"""A frequency within this share of one of the calibration's counts as that one, as in `invert`."""


@dataclass(frozen=True)
class Correction:
    """The error terms of a calibration at n frequencies.

    Attributes
    ----------
    frequency
        The frequencies in hertz, rising.
    cubics
        The coefficients from each frequency to the next, with shape (n, 3, 4): for the
        directivity, the match and the tracking, from the constant up. The constants are the terms
        at the frequency itself.
    is_interpolable
        Whether the cubics hold from each frequency to the next. It is false for the last.
    """

    frequency: np.ndarray
    cubics: np.ndarray
    is_interpolable: np.ndarray

    @property
    def matrix(self) -> np.ndarray:
        """A row for each frequency: itself, 1 if interpolable, and the 12 complex coefficients."""
        coefficients = np.ascontiguousarray(self.cubics.reshape(-1, 12)).view(float)
        return np.column_stack([self.frequency, self.is_interpolable, coefficients])

    @property
    def note(self) -> str:
        """The sentences that describe the correction at the head of the exported file."""
        text = (
            "Here gamma is the analyser's raw reading, which is first corrected with a calibration "
            f"at {len(self.frequency)} frequencies from {self.frequency[0]:.9g} to "
            f"{self.frequency[-1]:.9g} Hz. The result is NaN outside that band"
        )
        if self.is_interpolable[:-1].all():
            return f"{text}."
        return f"{text}, and between frequencies that are too far apart to interpolate."
