"""The sensitivity of a model's response to the permittivity ε.

It converts an error in the response (Γ or the S-parameters) into the error in ε that would follow
when a measurement is inverted.

An "axis" is one input of the model, and `points` maps each axis's name to an array of values. A
`Partition` is a model that is cut into separate ones, each for a part of the axes' ranges.
"""

from functools import partial

import numpy as np

from metrology.base.points import Points
from surrogates.axis_names import is_permittivity
from surrogates.domain import Domain
from surrogates.model import Forward, evaluate_in_blocks
from surrogates.partition import Partition

_RELATIVE_STEP = 1e-5  # of the forward difference: far above rounding, and below most resonances
_LEAST_SENSITIVITY = 1e-30  # only prevents division by zero


def permittivity_axis(domain: Domain) -> str | None:
    """Return the name of the domain's first permittivity axis, for which errors in ε are stated."""
    return next(filter(is_permittivity, domain.names), None)


def logarithmic_derivative(model: Forward, points: Points, name: str) -> np.ndarray:
    """Return ε·d(response)/dε for the axis `name`, with shape (points, outputs)."""
    if isinstance(model, Partition):  # a difference across a cut would measure the jump there
        return model.apply_to_pieces(partial(logarithmic_derivative, name=name), points)
    shifted = evaluate_in_blocks(model, {**points, name: points[name] * (1 + _RELATIVE_STEP)})
    return (shifted - evaluate_in_blocks(model, points)).reshape(len(shifted), -1) / _RELATIVE_STEP


def sensitivity(model: Forward, name: str, points: Points) -> np.ndarray:
    """Return the largest |ε·d(response)/dε| of any output at each point, for the axis `name`."""
    largest = abs(logarithmic_derivative(model, points, name)).max(axis=1)
    return np.fmax(largest, _LEAST_SENSITIVITY)


def relative_eps_change(difference: np.ndarray, derivative: np.ndarray) -> np.ndarray:
    """Return the complex Δε/ε that best explains a difference in the response at each point.

    It is the least-squares solution of derivative·Δε/ε = difference over the outputs, where
    `derivative` comes from `logarithmic_derivative`.
    """
    projection = (derivative.conj() * difference.reshape(derivative.shape)).sum(axis=1)
    return projection / np.fmax((abs(derivative) ** 2).sum(axis=1), _LEAST_SENSITIVITY**2)
