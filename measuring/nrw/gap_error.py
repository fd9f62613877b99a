"""The error that remains after correcting a coaxial ring for its air gaps.

The correction treats the gaps as capacitors in series with the ring, which holds only at low
frequencies. Its error is found by simulating a ring of the corrected material, and correcting that
simulation in the same way.
"""

from dataclasses import replace

import numpy as np

from measuring import limits
from measuring.nrw.extraction import NrwSolution
from measuring.priors.influences import absolute_parts
from metrology.base.constants import LIGHT_SPEED
from metrology.methods.gapped_ring import ring_response
from metrology.methods.smoothing import evenly_spaced_rows, running_median

_MOST_SIMULATED_ROWS = 801  # to bound the time; rows between take their worse neighbour's error


def gap_correction_error(solution: NrwSolution) -> np.ndarray:
    """Return the error of the real and imaginary parts of ε and μ: (2, 2, frequencies)."""
    line = solution.experiment
    holder = line.holder
    values = solution.value
    assert holder.radii
    usable = np.flatnonzero((np.isfinite(values) & (values != 0)).all(axis=0))
    if not usable.size:
        return np.full((2, *values.shape), np.nan)
    rows = usable[evenly_spaced_rows(len(usable), _MOST_SIMULATED_ROWS)]
    f = line.sample.frequency[rows]
    ring = values[:, rows]
    s = ring_response(2 * np.pi * f / LIGHT_SPEED, ring, holder.length, holder.radii, holder.gaps)
    ideal = replace(holder, offsets=(0.0, 0.0), walls=None)
    recovered = ideal.solve(f, s, line.options.method, solution.exponent[rows]).mean(axis=1)
    error = np.nan_to_num(absolute_parts(recovered - ring), nan=np.inf)
    all_rows = np.arange(values.shape[1])
    before = np.searchsorted(rows, all_rows, "right") - 1
    after = np.searchsorted(rows, all_rows)
    return np.maximum(error[..., before.clip(0)], error[..., after.clip(max=len(rows) - 1)])


def find_uncorrectable_rows(
    solution: NrwSolution, error: np.ndarray, is_clear: np.ndarray
) -> np.ndarray:
    """Return the rows at which the correction's `error` is too large, or the ring can resonate.

    Only the rows that are clear of noise are judged. Once the correction has broken down, all
    higher frequencies are flagged too, since a meaningless result may look harmless again.
    """
    relative = (np.hypot(*error) / abs(solution.value)).max(axis=0)
    is_useless = _can_resonate(solution) | (relative > limits.MAX_USEFUL_RELATIVE_U)
    has_broken_down = np.zeros(len(relative), bool)
    if is_clear.any():
        has_broken_down[is_clear] = running_median(is_useless[is_clear].astype(float), 3) > 0.5
    is_inaccurate = is_clear & (is_useless | (relative > limits.MAX_GAP_CORRECTION_ERROR))
    return np.logical_or.accumulate(has_broken_down) | is_inaccurate


def _can_resonate(solution: NrwSolution) -> np.ndarray:
    """Return the rows at which the ring is nearly half a wavelength thick, and has little loss.

    The gaps excite the TM01 mode, which the ring then traps.
    """
    line = solution.experiment
    assert line.holder.radii
    inner, outer = line.holder.radii
    eps_mu = solution.value.prod(axis=0)
    half_waves = 2 * line.sample.frequency / LIGHT_SPEED * np.sqrt(abs(eps_mu)) * (outer - inner)
    return (half_waves > limits.MAX_TM01_CUTOFF_SHARE) & (
        -eps_mu.imag < limits.MIN_DAMPING_LOSS_TANGENT * abs(eps_mu)
    )
