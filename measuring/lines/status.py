"""What is wrong with each row of a filled line, judged against its uncertainty."""

import warnings

import numpy as np

from measuring.lines.holder import Holder
from metrology.methods.phase_branch import LOST

_VAGUE = 0.02  # the relative uncertainty from noise, past which a row says too little
_SPIKE = 0.008  # the same at a half wave, where sound rows lie close by
# No calibration is better than this, and at a half wave its residual is all that S11 holds.
_LEAST_RESIDUAL = 5e-4
_GAIN = np.array([[2e-3], [5e-3]])  # of ε and μ: what a calibration's residual may give


def flags_of_noise(
    values: np.ndarray,
    gain: np.ndarray,
    noise: np.ndarray,
    followed: np.ndarray,
    u_phase: np.ndarray,
    method: str,
) -> dict[str, np.ndarray]:
    relative = (gain / abs(values)).max(axis=0)
    is_vague = ~(relative * noise < _VAGUE)
    at_half_wave = (abs(1 - np.exp(-2 * followed)) < 0.7) & (followed.imag > np.pi / 2)
    is_blind = ~(relative * np.maximum(noise, _LEAST_RESIDUAL) < _SPIKE)
    return {
        "below noise floor": ((u_phase > LOST) | is_vague) & (followed.real > 2),
        "half-wave resonance": at_half_wave & (is_blind if method == "nrw" else is_vague),
        "electrically thin": is_vague & (abs(followed) < np.pi / 2),
        "insensitive": is_vague | (u_phase > LOST),
    }


def flags_of_physics(
    name: str,
    holder: Holder,
    frequency: np.ndarray,
    values: np.ndarray,
    u: np.ndarray,
    sound: np.ndarray,
) -> dict[str, np.ndarray]:
    """`sound` are the rows that nothing else is wrong with."""
    eps, mu = values
    # A ferrite's μ′ may be under 1, but not without loss.
    unphysical = eps.real + 4 * u[0, 0] < 0.95
    unphysical |= (mu.real + 4 * u[1, 0] < 0.9) & (-mu.imag < 0.05 * (1 - mu.real))
    if _is_renormalised(holder, frequency[sound], values[:, sound]):
        unphysical[:] = True
        warnings.warn(
            f"{name}: in all of {len(sound)} rows eps and mu follow the guide's wave impedance, so "
            "the file was renormalised, as to 50 ohm; export it without renormalising, or use "
            "--method nonmagnetic",
            stacklevel=5,
        )
    elif (unphysical & sound).sum() > 0.1 * len(sound):
        warnings.warn(
            f"{name}: in {unphysical.sum()} of {len(sound)} rows eps or mu is under 1, which is "
            "unphysical; check the offsets, the length and the guide, and that the file was not "
            "renormalised to 50 ohm",
            stacklevel=5,
        )
    has_gain = values.imag > np.maximum(_GAIN * abs(values), 4 * u[:, 1])
    return {"unphysical": unphysical, "negative loss": has_gain.any(axis=0)}


def _is_renormalised(holder: Holder, frequency: np.ndarray, values: np.ndarray) -> bool:
    """That multiplies μ by a power of the wave impedance, and divides ε by it."""
    if not holder.cutoff or len(frequency) < 5:
        return False
    impedance = -np.log(1 - (holder.cutoff / frequency) ** 2) / 2
    impedance -= impedance.mean()
    logs = np.log(values)
    logs = (logs - logs.mean(axis=1, keepdims=True)) * [[-1], [1]]
    spread = np.median(abs(logs), axis=1)
    return any(
        (np.median(abs(logs - sign * impedance), axis=1) < 0.35 * spread).all() for sign in (1, -1)
    )
