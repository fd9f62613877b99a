"""Complex arrays in JSON: nested lists whose innermost pairs are [real, imaginary]."""

from typing import Any

import numpy as np

from metrology.base.errors import InputError


def complex_to_json(values: np.ndarray) -> list[Any]:
    return np.stack([values.real, values.imag], axis=-1).tolist()


def complex_from_json(stored: list[Any]) -> np.ndarray:
    pairs = np.array(stored, float)
    if pairs.shape[-1:] != (2,) or not np.isfinite(pairs).all():
        raise InputError("an array does not consist of finite [real, imaginary] pairs")
    return pairs[..., 0] + 1j * pairs[..., 1]
