"""A sample in a line, and its ε and μ as a function of what was read and what was stated."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from metrology.errors import InputError
from metrology.methods.guides import guide_size, moved_planes, phase_constant
from metrology.methods.nrw import extract, without_gap
from metrology.methods.phase_branch import Wavenumbers
from metrology.notices import notify
from metrology.reading.arguments import as_array, as_number
from metrology.reading.units import LIGHT_SPEED

DIMENSIONS = ("length", "position", "offsets", "gap")  # that may be uncertain


@dataclass(frozen=True)
class Holder:
    """In metres. A coaxial line is infinitely wide."""

    width: float
    height: float
    length: float
    offsets: tuple[float, float]
    gap: float
    is_reconciled: bool = False  # then √(S11·S22), which ignores the position, stands for both

    @classmethod
    def of(
        cls,
        guide: str | tuple[float, float],
        length: float,
        offsets: tuple[float, float] | None,
        gap: float,
    ) -> "Holder":
        if isinstance(guide, str):
            guide = (np.inf, 0.0) if guide.lower() in ("coax", "coaxial") else guide_size(guide)
        if as_array(guide, "guide").shape != (2,):
            raise InputError('guide is "coax", a name such as "WR-90", or a width and a height')
        if not (0 < as_number(length, "length") < np.inf and guide[0] > 0):
            raise InputError("the length and the guide's size must be positive")
        if gap and not 0 < gap < guide[1]:
            raise InputError(
                "the gap correction is for a waveguide, with a gap less than its height"
            )
        return cls(*guide, length, offsets or (0.0, 0.0), gap)

    @property
    def cutoff(self) -> float:
        return LIGHT_SPEED / (2 * self.width)

    def wavenumbers(self, frequency: np.ndarray) -> Wavenumbers:
        per_hertz = 2 * np.pi / LIGHT_SPEED * self.length
        return Wavenumbers(frequency * per_hertz, self.cutoff * per_hertz)

    def at_faces(self, frequency: np.ndarray, s: np.ndarray) -> np.ndarray:
        s = moved_planes(s, -phase_constant(frequency, self.cutoff), self.offsets)
        if self.is_reconciled:
            mean, root = (s[:, 0] + s[:, 3]) / 2, np.sqrt(s[:, 0] * s[:, 3])
            root *= np.where((root * mean.conj()).real < 0, -1, 1)
            # Reflections that hardly agree are noise, and a root would magnify it.
            s[:, ::3] = np.where(abs(mean) > abs(s[:, 0] - s[:, 3]) / 2, root, mean)[:, None]
            s[:, 1:3] = s[:, 1:3].mean(axis=1, keepdims=True)
        return s

    def materials(
        self, frequency: np.ndarray, s: np.ndarray, method: str, followed: np.ndarray
    ) -> np.ndarray:
        """ε and μ for each direction, with shape (2, directions, n)."""
        found = extract(self.at_faces(frequency, s), self.wavenumbers(frequency), method, followed)
        return (
            np.array(without_gap(found[0], found[1], self.gap / self.height)) if self.gap else found
        )

    def moved(self, dimension: str, by: float) -> "Holder":
        first, second = self.offsets
        changes: dict[str, dict[str, Any]] = {
            "length": {"length": self.length + by},
            "position": {"offsets": (first + by, second - by)},
            "offsets": {"offsets": (first + by / 2, second + by / 2)},
            "gap": {"gap": self.gap + by},
        }
        return replace(self, **changes[dimension])

    def require_small(self, uncertainties: Mapping[str, float]) -> None:
        if uncertainties.get("length", 0) >= self.length / 2:
            raise InputError(
                "the uncertainty of length is too large a part of its value to propagate"
            )
        if uncertainties.get("gap") and not uncertainties["gap"] < self.height / 4:
            raise InputError(
                "the uncertainty of gap is for a waveguide, and far less than its height"
            )

    def check_modes(self, highest: float) -> None:
        if self.cutoff and highest > (second := LIGHT_SPEED / max(self.width, 2 * self.height)):
            text = f"a second mode propagates above its cutoff of {second / 1e9:.4g} GHz"
            notify("second-mode", text)
