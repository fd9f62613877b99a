"""Which noise to believe: as stated, else as a result's roughness shows, else as repeats do."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from measuring import limits
from metrology.methods.propagation import noise_from_roughness


class Noise(NamedTuple):
    level: np.ndarray  # on each part of a reading, by row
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
    """`values` is one result or several, and `gains` their variance per variance of the noise.

    Roughness comes before repeats, whose scatter also holds what changed between them.
    """
    if stated is not None:
        return Noise(np.full(len(frequency), stated), "stated")
    results = zip(np.atleast_2d(values), np.atleast_2d(gains), strict=True)
    levels = [noise_from_roughness(frequency, v, gain) for v, gain in results if (gain > 0).any()]
    found = [level for level in levels if level is not None]
    if found:
        return Noise(np.sqrt(np.mean(np.square(found), axis=0)), "roughness")
    if repeats is not None:
        return Noise(repeats, "repeats")
    return Noise(np.full(len(frequency), limits.ASSUMED_NOISE), "assumed")


def of_each_reading(
    noise: Noise, repeats: Sequence[np.ndarray | None]
) -> tuple[np.ndarray, np.ndarray]:
    """Each reading's noise, and the scatter of its repeats beyond that, with shape (m, n)."""
    usual = noise.level
    is_independent = noise.origin in ("stated", "roughness")
    shown = np.array([usual if scatter is None else scatter for scatter in repeats])
    is_beyond = (shown > limits.REPEATS_BEYOND_NOISE * usual) & is_independent
    levels = np.where(is_beyond | (noise.origin == "stated"), usual, shown)
    return levels, np.sqrt(np.where(is_beyond, shown**2 - usual**2, 0))
