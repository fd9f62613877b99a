"""Conversion of complex arrays to and from JSON, which has no complex numbers.

An array is stored as nested lists whose innermost lists are [real, imaginary] pairs.
"""

from typing import Any

import numpy as np

from metrology.base.errors import InputError


def complex_to_json(values: np.ndarray) -> list[Any]:
    """Return the array as nested lists, with a [real, imaginary] pair for each element."""
    return np.stack([values.real, values.imag], axis=-1).tolist()


def complex_from_json(stored: list[Any]) -> np.ndarray:
    """Return the complex array that nested lists of finite [real, imaginary] pairs represent."""
    pairs = np.array(stored, float)
    if pairs.shape[-1:] != (2,) or not np.isfinite(pairs).all():
        raise InputError("an array does not consist of finite [real, imaginary] pairs")
    return pairs[..., 0] + 1j * pairs[..., 1]
