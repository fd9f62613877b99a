"""Conversion of complex arrays to and from JSON, which has no complex numbers.

An array is stored as nested lists whose innermost lists are [real, imaginary] pairs. A very large
one may be *packed* instead, as compressed single-precision numbers in text.
"""

import base64
import math
import zlib
from typing import Any

import numpy as np

from metrology.base.errors import InputError

# Packing keeps 21 of a float's 24 bits. On a thick lossless sheet, that changed Γ by up to 3e-5.
_DROPPED_BITS = 3
_MAX_PACKED_NUMBERS = 50_000_000  # so that a damaged file cannot exhaust the memory


def complex_to_json(values: np.ndarray) -> list[Any]:
    """Return the array as nested lists, with a [real, imaginary] pair for each element."""
    return np.stack([values.real, values.imag], axis=-1).tolist()


def complex_from_json(stored: list[Any] | dict[str, Any]) -> np.ndarray:
    """Return the complex array that `complex_to_json` or `pack_complex` has stored."""
    pairs = _unpack_pairs(stored) if isinstance(stored, dict) else np.array(stored, float)
    if pairs.shape[-1:] != (2,) or not np.isfinite(pairs).all():
        raise InputError("an array does not consist of finite [real, imaginary] pairs")
    return pairs[..., 0] + 1j * pairs[..., 1]


def round_for_packing(values: np.ndarray) -> np.ndarray:
    """Return the nearest complex numbers that pack well."""
    single = np.ascontiguousarray(values, np.complex64).copy()
    bits = single.view(np.uint32)
    bits[...] = (bits + (1 << _DROPPED_BITS - 1)) >> _DROPPED_BITS << _DROPPED_BITS
    return single.astype(complex)


def pack_complex(values: np.ndarray) -> dict[str, Any]:
    """Return the array as text, in single precision.

    The first bytes of all the floats come first, and then their second bytes, which compresses
    best.
    """
    planes = np.ascontiguousarray(values, "<c8").view(np.uint8).reshape(-1, 4).T
    text = base64.b64encode(zlib.compress(planes.tobytes())).decode()
    return {"shape": list(values.shape), "packed": text}


def _unpack_pairs(stored: dict[str, Any]) -> np.ndarray:
    """Return the [real, imaginary] pairs of a packed array."""
    shape = [int(length) for length in stored["shape"]]
    count = math.prod(shape)
    if not 0 < count <= _MAX_PACKED_NUMBERS:
        raise InputError(f"a packed array holds 1 to {_MAX_PACKED_NUMBERS:,} numbers")
    stream = zlib.decompressobj()
    try:
        raw = stream.decompress(base64.b64decode(stored["packed"]), 8 * count + 1)
    except zlib.error as error:
        raise InputError(f"a packed array cannot be read: {error}") from error
    if len(raw) != 8 * count or not stream.eof:
        raise InputError("a packed array has the wrong size")
    planes = np.frombuffer(raw, np.uint8).reshape(4, -1)
    return np.ascontiguousarray(planes.T).view("<f4").reshape(*shape, 2).astype(float)
