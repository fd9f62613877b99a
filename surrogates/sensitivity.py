"""How a response changes with ε, which turns an error in the one into an error in the other."""

import numpy as np

from metrology.base.points import Points
from surrogates.axis_names import is_permittivity
from surrogates.domain import Domain
from surrogates.model import Forward, in_blocks
from surrogates.partition import Partition

_STEP = 1e-5
_LEAST = 1e-30


def permittivity_axis(domain: Domain) -> str | None:
    """The one whose error is stated."""
    return next((name for name in domain.names if is_permittivity(name)), None)


def slopes(model: Forward, points: Points, name: str) -> np.ndarray:
    """ε·d(response)/dε, with shape (points, outputs)."""
    if isinstance(model, Partition):  # a difference across a cut would measure the jump there
        return model.by_piece(lambda piece, inside: slopes(piece, inside, name), points)
    moved = in_blocks(model, {**points, name: points[name] * (1 + _STEP)})
    return (moved - in_blocks(model, points)).reshape(len(moved), -1) / _STEP


def sensitivity(model: Forward, name: str, points: Points) -> np.ndarray:
    """The largest change of an output, for a relative change of ε."""
    return np.fmax(abs(slopes(model, points, name)).max(axis=1), _LEAST)


def relative_change(difference: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """The complex Δε/ε that best explains a difference in the response."""
    product = (slope.conj() * difference.reshape(slope.shape)).sum(axis=1)
    return product / np.fmax((abs(slope) ** 2).sum(axis=1), _LEAST**2)
