"""The uncertainty of ε and μ, by source. Each has shape (2, 2, n): ε or μ, then its two parts."""

from collections.abc import Callable, Mapping

import numpy as np

from measuring.lines.holder import DIMENSIONS, Holder
from metrology.errors import InputError
from metrology.methods.propagation import ASSUMED_NOISE, noise_from_roughness
from metrology.methods.smoothing import beyond_noise
from metrology.reading.units import suggestion

Estimate = Callable[[Holder, np.ndarray], np.ndarray]
"""(the holder, S as it was read) -> ε and μ, with shape (2, n)."""


def require_known(stated: Mapping[str, float], holder: Holder) -> None:
    for name, value in stated.items():
        if name not in ("noise", *DIMENSIONS):
            hint = suggestion(name, ["noise", *DIMENSIONS])
            raise InputError(f"a filled line has no {name} that could be uncertain; {hint}")
        if not 0 <= value < np.inf:
            raise InputError(f"the uncertainty of {name} must be zero or more")
    if stated.get("length", 0) >= holder.length / 2:
        raise InputError("the uncertainty of length is too large a part of its value to propagate")
    if stated.get("gap") and not stated["gap"] < holder.height / 4:
        raise InputError("the uncertainty of gap is for a waveguide, and far less than its height")


def noise_gain(function: Callable[[np.ndarray], np.ndarray], s: np.ndarray) -> np.ndarray:
    """The standard deviation of each part of a holomorphic function, per unit noise on S."""
    here, step = function(s), 1e-9
    changes = [function(s + step * unit) - here for unit in np.eye(4)]
    return np.linalg.norm(changes, axis=0) / step


def noise_level(frequency: np.ndarray, values: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """From the scatter of one or more results, each with its `gains`."""
    levels = [
        level
        for value, gain in zip(values, gains, strict=True)
        if np.nanmax(gain, initial=0) > 0
        and (level := noise_from_roughness(frequency, value, 2 * gain**2)) is not None
    ]
    return (
        np.sqrt(np.mean(np.square(levels), axis=0))
        if levels
        else np.full(len(frequency), ASSUMED_NOISE)
    )


def from_dimension(
    estimate: Estimate, holder: Holder, s: np.ndarray, name: str, u: float
) -> np.ndarray:
    """To second order, since the mean of both directions has no first order in the position."""
    below, here, above = (estimate(holder.moved(name, by), s) for by in (-u, 0.0, u))
    odd, even = parts_of((above - below) / 2), parts_of((above + below) / 2 - here)
    return np.sqrt(odd**2 + 3 * even**2)


def disagreement(
    frequency: np.ndarray, directions: np.ndarray, from_noise: np.ndarray
) -> np.ndarray:
    """How far each direction is from their mean, beyond noise, with shape (2, n)."""
    half = (directions[:, 0] - directions[:, -1]) / 2
    scale = np.maximum(from_noise, 1e-7 * abs(directions[:, 0]))
    return scale * [beyond_noise(own, np.ones(len(own)), frequency) for own in half / scale]


def parts_of(change: np.ndarray) -> np.ndarray:
    return abs(np.stack([change.real, change.imag], axis=1))
