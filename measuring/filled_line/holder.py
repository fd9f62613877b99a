"""A sample in a line, and its ε and μ as a function of what was read and what was stated."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fem.probe.coax import Coax
from metrology.arguments import as_array, as_number
from metrology.base.constants import LIGHT_SPEED
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.methods.gapped_ring import air_share
from metrology.methods.guides import (
    coax_radii,
    guide_size,
    moved_planes,
    names_a_coax,
    phase_constant,
)
from metrology.methods.nrw import extract, without_gap
from metrology.methods.phase_branch import Wavenumbers
from metrology.methods.walls import Walls, behind_step

# What may be uncertain, each with the dimensions that it moves independently.
DIMENSIONS = {
    "length": ["length"],
    "position": ["position"],
    "offsets": ["offsets"],
    "gap": ["gap"],
    "gaps": ["inner gap", "outer gap"],
}
_RADII = 'the line\'s `radii`, or its name, such as "7 mm", as the guide'


@dataclass(frozen=True)
class Holder:
    """In metres. A coaxial line is infinitely wide."""

    width: float
    height: float
    length: float
    offsets: tuple[float, float]
    gap: float
    is_reconciled: bool = False  # then √(S11·S22), which ignores the position, stands for both
    radii: tuple[float, float] | None = None
    gaps: tuple[float, float] = (0.0, 0.0)  # at the inner and the outer conductor
    walls: Walls | None = None  # perfect, unless given for each row
    outer_delay: np.ndarray | float = 0.0  # radians beyond those of both offsets

    @classmethod
    def of(
        cls,
        guide: str | tuple[float, float],
        length: float,
        offsets: tuple[float, float] | None,
        gap: float,
        radii: tuple[float, float] | None = None,
        gaps: tuple[float, float] | None = None,
    ) -> "Holder":
        if isinstance(guide, str) and names_a_coax(guide):
            if radii is not None:
                raise InputError(f'the {guide} line has its own radii; with `radii`, name "coax"')
            guide, radii = "coax", coax_radii(guide)
        if isinstance(guide, str):
            guide = (np.inf, 0.0) if guide.lower() in ("coax", "coaxial") else guide_size(guide)
        if as_array(guide, "guide").shape != (2,):
            raise InputError('guide is "coax", a name such as "WR-90", or a width and a height')
        if not (0 < as_number(length, "length") < np.inf and guide[0] > 0):
            raise InputError("the length and the guide's size must be positive")
        if gap and guide[0] == np.inf:
            raise InputError(
                "`gap` is for a waveguide; for a coaxial line give `gaps`, inner and outer"
            )
        if gap and not 0 < gap < guide[1]:
            raise InputError(
                "the gap correction is for a waveguide, with a gap less than its height"
            )
        holder = cls(*guide, length, offsets or (0.0, 0.0), gap)
        return holder if radii is None and gaps is None else holder._with_ring(radii, gaps)

    def _with_ring(self, radii: object, gaps: object) -> "Holder":
        if self.cutoff:
            raise InputError("`radii` and `gaps` are for a coaxial line; a waveguide takes `gap`")
        if radii is None:
            raise InputError(f"`gaps` needs {_RADII}")
        a, b = _inner_and_outer(radii, "radii")
        inner, outer = (0.0, 0.0) if gaps is None else _inner_and_outer(gaps, "gaps")
        if not 0 < a < b < np.inf:
            raise InputError("`radii` are the inner conductor's and then the larger, outer one's")
        if not (inner >= 0 and outer >= 0 and inner + outer < b - a):
            raise InputError(
                f"`gaps` must be zero or more, and leave a ring in the {1e3 * (b - a):g} mm "
                "between the conductors"
            )
        return replace(self, radii=(a, b), gaps=(inner, outer))

    @property
    def cutoff(self) -> float:
        return LIGHT_SPEED / (2 * self.width)

    @property
    def aspect(self) -> float:
        return self.height / self.width

    @property
    def air_share(self) -> float:
        if self.radii and any(self.gaps):
            return air_share(self.radii, self.gaps)
        return self.gap / self.height if self.gap else 0.0

    def wavenumbers(self, frequency: np.ndarray) -> Wavenumbers:
        perfect = self.perfect_wavenumbers(frequency)
        return self.walls.wavenumbers(perfect) if self.walls else perfect

    def perfect_wavenumbers(self, frequency: np.ndarray) -> Wavenumbers:
        per_hertz = 2 * np.pi / LIGHT_SPEED * self.length
        return Wavenumbers(frequency * per_hertz, self.cutoff * per_hertz)

    def at_faces(self, frequency: np.ndarray, s: np.ndarray) -> np.ndarray:
        beta = phase_constant(frequency, self.cutoff)
        if self.walls:
            s = behind_step(s, self.walls.step(self.perfect_wavenumbers(frequency)))
            s *= np.exp(1j * np.reshape(self.outer_delay, (-1, 1)))
            beta = -1j * self.wavenumbers(frequency).empty / self.length
        s = moved_planes(s, -beta, self.offsets)
        if self.is_reconciled:
            mean = (s[:, 0] + s[:, 3]) / 2
            root = np.sqrt(s[:, 0] * s[:, 3])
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
        if self.walls:
            found = self.walls.removed(found[0], found[1], self.perfect_wavenumbers(frequency))
        share = self.air_share
        return np.array(without_gap(found[0], found[1], share)) if share else found

    def moved(self, dimension: str, by: float) -> "Holder":
        first, second = self.offsets
        changes: dict[str, dict[str, Any]] = {
            "length": {"length": self.length + by},
            "position": {"offsets": (first + by, second - by)},
            "offsets": {"offsets": (first + by / 2, second + by / 2)},
            "gap": {"gap": self.gap + by},
            "inner gap": {"gaps": (self.gaps[0] + by, self.gaps[1])},
            "outer gap": {"gaps": (self.gaps[0], self.gaps[1] + by)},
        }
        return replace(self, **changes[dimension])

    def require_small(self, uncertainties: Mapping[str, float]) -> None:
        if uncertainties.get("length", 0) >= self.length / 2:
            raise InputError(
                "the uncertainty of length is too large a part of its value to propagate"
            )
        if uncertainties.get("gap") and not uncertainties["gap"] < self.height / 4:
            raise InputError(
                "the uncertainty of gap is for a waveguide, and far less than its height; "
                "a coaxial line has gaps"
            )
        if uncertainties.get("gaps"):
            if not self.radii:
                raise InputError(f"the uncertainty of gaps is for a coaxial line, with {_RADII}")
            (a, b) = self.radii
            air = sum(self.gaps)
            if not uncertainties["gaps"] < min(a, b - a - air) / 4:
                raise InputError("the uncertainty of gaps must be far less than the ring's size")

    def check_modes(self, highest: float) -> None:
        if self.cutoff and highest > (second := LIGHT_SPEED / max(self.width, 2 * self.height)):
            text = f"a second mode propagates above its cutoff of {second / 1e9:.4g} GHz"
            notify("second-mode", text)
        if self.radii and highest > (second := Coax(*self.radii, 1.0).te11_cutoff):
            text = f"the line's TE11 mode propagates above its cutoff of {second / 1e9:.4g} GHz"
            notify("second-mode", text)


def _inner_and_outer(pair: object, name: str) -> tuple[float, float]:
    lengths = as_array(pair, name)
    if lengths.shape != (2,):
        raise InputError(f"`{name}` takes two lengths, the inner and the outer")
    return float(lengths[0]), float(lengths[1])
