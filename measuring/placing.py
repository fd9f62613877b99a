"""Forward against reverse: the offsets that make a sample's two reflections agree."""

import numpy as np

from measuring.noise import estimate_noise
from metrology.base.errors import InputError
from metrology.methods.position import Shift, shift_of
from metrology.reading.sweep import Sweep

_REACH = 0.03  # metres searched beyond the stated offsets
_LEAST_NOISE = 1e-6  # so that exact data does not make every shift significant


def reconciling_shift(
    at_faces: Sweep,
    beta: np.ndarray,
    offsets: tuple[float, float],
    stated_noise: float | None,
    is_required: bool,
) -> Shift | None:
    """None if the reverse direction was not measured."""
    s = at_faces.s
    if not np.isfinite(s[:, 3]).all():
        if is_required:
            raise InputError("`fit_position` needs S22 too; measure both directions, and use them")
        return None
    difference = abs(s[:, 0]) - abs(s[:, 3])  # which is zero wherever the sample sits
    gain = np.full(len(s), 2.0)
    noise = estimate_noise(at_faces.frequency, difference, gain, stated_noise, at_faces.noise)
    reach = abs(offsets[0]) + abs(offsets[1]) + _REACH
    return shift_of(s, beta, np.maximum(noise.level, _LEAST_NOISE), reach)


def in_millimetres(offsets: tuple[float, float]) -> str:
    return ",".join(f"{round(1e3 * offset, 3) + 0.0:g}mm" for offset in offsets)
