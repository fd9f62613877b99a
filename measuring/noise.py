"""Estimate the analyser's noise on the real and the imaginary part of each reading.

There are four sources for it, in order of preference: the level that the user states, the
point-to-point roughness of the result, the scatter of repeated sweeps, and a fixed assumption.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from measuring import limits
from metrology.methods.propagation import noise_from_roughness


class Noise(NamedTuple):
    """The standard deviation of each part of a reading, and where that figure comes from."""

    level: np.ndarray  # at each frequency
    origin: str  # "stated", "roughness", "repeats" or "assumed"

    @property
    def is_known(self) -> bool:
        return self.origin != "assumed"


def estimate_noise(
    frequency: np.ndarray,
    values: np.ndarray,
    gains: np.ndarray,
    stated: float | None,
    repeats: np.ndarray | None,
) -> Noise:
    """Return the noise from the best source that is available.

    `values` is a result at each frequency, or several results along a first axis. `gains` is
    their variance per unit variance of the noise, which converts their roughness back to noise.
    Roughness is preferred to the scatter of `repeats`, which also holds whatever changed
    between the repeats.
    """
    if stated is not None:
        return Noise(np.full(len(frequency), stated), "stated")
    levels = []
    for value, gain in zip(np.atleast_2d(values), np.atleast_2d(gains), strict=True):
        level = noise_from_roughness(frequency, value, gain) if (gain > 0).any() else None
        if level is not None:
            levels.append(level)
    if levels:
        return Noise(np.sqrt(np.mean(np.square(levels), axis=0)), "roughness")
    if repeats is not None:
        return Noise(repeats, "repeats")
    return Noise(np.full(len(frequency), limits.ASSUMED_READING_NOISE), "assumed")


def split_noise_and_placement(
    noise: Noise, repeats: Sequence[np.ndarray | None]
) -> tuple[np.ndarray, np.ndarray]:
    """Split the scatter of each reading into noise and the effect of placing the probe again.

    `repeats` holds the scatter of each reading's repeated sweeps, or None if it was taken once.
    Scatter that clearly exceeds an independent estimate of the noise is put down to placement.
    Both results have the shape (readings, frequencies).
    """
    level = noise.level
    is_independent = noise.origin in ("stated", "roughness")
    scatter = np.array([level if each is None else each for each in repeats])
    exceeds_noise = (scatter > limits.MAX_REPEAT_SCATTER_OVER_NOISE * level) & is_independent
    levels = np.where(exceeds_noise | (noise.origin == "stated"), level, scatter)
    return levels, np.sqrt(np.where(exceeds_noise, scatter**2 - level**2, 0))
