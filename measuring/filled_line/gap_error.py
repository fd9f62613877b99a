"""What the static correction for a ring's gaps leaves, and the rows where it no longer holds."""

from dataclasses import replace

import numpy as np

from measuring import limits
from measuring.budget.combination import parts_of
from measuring.filled_line.holder import Holder
from metrology.base.constants import LIGHT_SPEED
from metrology.methods.gapped_ring import ring_response
from metrology.methods.smoothing import evenly_spaced_rows, running_median

_MOST_SOLVED = 801  # rows; those between take the larger of their neighbours' errors


def gap_error(
    frequency: np.ndarray,
    holder: Holder,
    method: str,
    values: np.ndarray,
    exponent: np.ndarray,
    is_clear: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The error of each part of ε and μ, and where the correction fails, in order of frequency.

    `exponent` is γ·L, and `is_clear` the rows that noise does not spoil.
    """
    error = _simulated_error(frequency, holder, method, values, exponent)
    share = (np.hypot(*error) / abs(values)).max(axis=0)
    is_lost = _can_resonate(frequency, holder, values) | (share > limits.USELESS)
    # Beyond that the result is no guide to the ring, and may look harmless again.
    is_past = np.zeros(len(frequency), bool)
    if is_clear.any():
        is_past[is_clear] = running_median(is_lost[is_clear].astype(float), 3) > 0.5
    fails = np.logical_or.accumulate(is_past) | is_clear & (is_lost | (share > limits.GAP_ERROR))
    return error, fails


def _can_resonate(frequency: np.ndarray, holder: Holder, values: np.ndarray) -> np.ndarray:
    """The gaps excite TM01, which the ring traps once it is half a wavelength thick."""
    assert holder.radii
    product = values.prod(axis=0)
    thickness = holder.radii[1] - holder.radii[0]
    half_waves = 2 * frequency / LIGHT_SPEED * np.sqrt(abs(product)) * thickness
    return (half_waves > limits.NEAR_RADIAL_MODE) & (-product.imag < limits.DAMPED * abs(product))


def _simulated_error(
    frequency: np.ndarray, holder: Holder, method: str, values: np.ndarray, exponent: np.ndarray
) -> np.ndarray:
    """Simulate a ring of the result's material, and see how far from it the correction lands."""
    assert holder.radii
    usable = np.flatnonzero((np.isfinite(values) & (values != 0)).all(axis=0))
    if not usable.size:
        return np.full((2, *values.shape), np.nan)
    rows = usable[evenly_spaced_rows(len(usable), _MOST_SOLVED)]
    f = frequency[rows]
    ring = values[:, rows]
    s = ring_response(2 * np.pi * f / LIGHT_SPEED, ring, holder.length, holder.radii, holder.gaps)
    bare = replace(holder, offsets=(0.0, 0.0), walls=None)
    found = bare.materials(f, s, method, exponent[rows]).mean(axis=1)
    error = np.nan_to_num(parts_of(found - ring), nan=np.inf)
    every = np.arange(len(frequency))
    before = np.searchsorted(rows, every, "right") - 1
    after = np.searchsorted(rows, every)
    return np.maximum(error[..., before.clip(0)], error[..., after.clip(max=len(rows) - 1)])
