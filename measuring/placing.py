"""Forward against reverse: the offsets that make a sample's two reflections agree."""

import logging
import warnings

import numpy as np

from metrology.errors import InputError
from metrology.methods.position import Shift, shift_of
from metrology.methods.propagation import ASSUMED_NOISE, noise_from_roughness
from metrology.reading.sweep import Sweep

_REACH = 0.03  # metres searched beyond the stated offsets


def reconciling_shift(
    at_faces: Sweep, beta: np.ndarray, offsets: tuple[float, float], is_required: bool
) -> Shift | None:
    """None if the reverse direction was not measured."""
    s, noise = at_faces.s, at_faces.noise
    if not np.isfinite(s[:, 3]).all():
        if is_required:
            raise InputError("--fit-position needs S22 too; measure both directions, and use them")
        return None
    if noise is None:  # the two magnitudes are alike wherever the sample sits
        noise = noise_from_roughness(
            at_faces.frequency, abs(s[:, 0]) - abs(s[:, 3]), np.full(len(s), 2.0)
        )
    level = np.full(len(s), ASSUMED_NOISE) if noise is None else np.maximum(noise, 1e-6)
    return shift_of(s, beta, level, abs(offsets[0]) + abs(offsets[1]) + _REACH)


def in_words(offsets: tuple[float, float]) -> str:
    return ",".join(f"{round(1e3 * offset, 3) + 0.0:g}mm" for offset in offsets)


def tell_of_fit(shift: Shift, offsets: tuple[float, float]) -> None:
    logging.getLogger("probefit").info(
        "the fitted position is --offsets %s, within %.2g um",
        in_words(shift.applied(offsets)),
        1e6 * shift.uncertainty,
    )


def tell_of_misplacement(
    name: str, shift: Shift, offsets: tuple[float, float], flagged: np.ndarray
) -> None:
    """A warning if it costs rows, and otherwise a note."""
    where = f" in {flagged.sum()} of {len(flagged)} rows" * bool(flagged.any())
    text = (
        f"{name}: forward and reverse disagree{where}, as if the sample sat at "
        f"--offsets {in_words(shift.applied(offsets))}; give those, or add --fit-position"
    )
    if flagged.any():
        warnings.warn(text, stacklevel=6)
    else:
        logging.getLogger("probefit").info(text)
