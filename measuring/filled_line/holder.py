"""The dimensions of a line and of the sample that fills it, and NRW's formulas applied to them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fem.probe.coax import Coax
from metrology.arguments import as_array, as_number
from metrology.base.constants import LIGHT_SPEED
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.methods.gapped_ring import air_fraction
from metrology.methods.guides import (
    coax_radii,
    guide_size,
    is_coax_name,
    is_free_space_name,
    move_reference_planes,
    phase_constant,
)
from metrology.methods.nrw import extract_eps_mu, remove_air_gap
from metrology.methods.phase_branch import Wavenumbers
from metrology.methods.slab import Slab
from metrology.methods.walls import Walls, remove_impedance_step

_HOW_TO_GIVE_RADII = 'the line\'s `radii`, or its name, such as "7 mm", as the guide'


@dataclass(frozen=True)
class Holder:
    """A rectangular guide, a coaxial line or free space, with a sample. Lengths are in metres.

    A coaxial line has no cutoff, so it is represented as a guide of infinite width. A plane wave
    at normal incidence obeys the same equations, and has no walls either.
    """

    width: float
    height: float
    length: float  # of the sample
    offsets: tuple[float, float]  # of empty line, from each reference plane to the sample
    gap: float  # of air above the sample in a guide
    is_reconciled: bool = False  # if so, √(S11·S22), which ignores the position, replaces both
    radii: tuple[float, float] | None = None  # of a coaxial line's conductors
    gaps: tuple[float, float] = (0.0, 0.0)  # of air at its inner and its outer conductor
    walls: Walls | None = None  # None for perfect conductors
    outer_delay: np.ndarray | float = 0.0  # radians outside the sample, beyond the offsets' own
    is_free_space: bool = False
    # In free space, the factor by which the beam's path scales each S-parameter: (frequencies, 4).
    tracking: np.ndarray | None = None

    @property
    def cutoff(self) -> float:
        """The cutoff frequency of the TE10 mode in hertz, or zero for a coaxial line."""
        return LIGHT_SPEED / (2 * self.width)

    @property
    def aspect(self) -> float:
        return self.height / self.width

    @property
    def air_share(self) -> float:
        """The share of the voltage across the empty line that falls across the gaps."""
        if self.radii and any(self.gaps):
            return air_fraction(self.radii, self.gaps)
        return self.gap / self.height if self.gap else 0.0

    @property
    def impedance(self) -> float | None:
        """The characteristic impedance in ohms, if this is a coaxial line of known radii."""
        return Coax(*self.radii, 1.0).impedance if self.radii else None

    @property
    def transmission_scale(self) -> np.ndarray | float:
        """The factor by which removing the `tracking` scales S21, and so its noise."""
        return 1.0 if self.tracking is None else 1 / self.tracking[:, 1]

    @property
    def slab(self) -> Slab:
        """The sample as a slab. A coaxial line of unknown size is taken for a 7 mm line."""
        if self.is_free_space:
            return Slab(0.0, self.length, None, 0.0, 0.0, True)
        a, b = self.radii or coax_radii("7 mm")
        per_gap = 1 / self.height if self.cutoff else (1 / a + 1 / b) / np.log(b / a)
        return Slab(self.cutoff, self.length, None, self.air_share, per_gap, True)

    def wavenumbers(self, frequency: np.ndarray) -> Wavenumbers:
        """Return the free-space and cutoff wavenumbers times the length, with the walls' loss."""
        lossless = self.lossless_wavenumbers(frequency)
        return self.walls.wavenumbers(lossless) if self.walls else lossless

    def lossless_wavenumbers(self, frequency: np.ndarray) -> Wavenumbers:
        """Return the free-space and cutoff wavenumbers times the length, for perfect walls."""
        per_hertz = 2 * np.pi / LIGHT_SPEED * self.length
        return Wavenumbers(frequency * per_hertz, self.cutoff * per_hertz)

    def refer_to_faces(self, frequency: np.ndarray, s: np.ndarray) -> np.ndarray:
        """Move S11, S21, S12 and S22 from the reference planes to the sample's faces."""
        beta = phase_constant(frequency, self.cutoff)
        if self.tracking is not None:
            s = s / self.tracking
        if self.walls:
            s = remove_impedance_step(s, self.walls.step(self.lossless_wavenumbers(frequency)))
            s *= np.exp(1j * np.reshape(self.outer_delay, (-1, 1)))
            beta = -1j * self.wavenumbers(frequency).empty / self.length
        s = move_reference_planes(s, -beta, self.offsets)
        if self.is_reconciled:
            mean = (s[:, 0] + s[:, 3]) / 2
            root = np.sqrt(s[:, 0] * s[:, 3])
            root *= np.where((root * mean.conj()).real < 0, -1, 1)  # the sign nearer to the mean
            # Reflections that hardly agree are noise, and a root would magnify it.
            s[:, ::3] = np.where(abs(mean) > abs(s[:, 0] - s[:, 3]) / 2, root, mean)[:, None]
            s[:, 1:3] = s[:, 1:3].mean(axis=1, keepdims=True)
        return s

    def solve(
        self, frequency: np.ndarray, s: np.ndarray, method: str, exponent: np.ndarray
    ) -> np.ndarray:
        """Return ε and μ for each direction, with the shape (2, directions, frequencies).

        They lie on the branch whose γ·L is nearest to `exponent`, and are corrected for the walls
        and the gaps.
        """
        at_faces = self.refer_to_faces(frequency, s)
        eps, mu = extract_eps_mu(at_faces, self.wavenumbers(frequency), method, exponent)
        if self.walls:
            eps, mu = self.walls.correct_material(eps, mu, self.lossless_wavenumbers(frequency))
        return np.array(remove_air_gap(eps, mu, self.air_share) if self.air_share else (eps, mu))

    def change(self, dimension: str, metres: float) -> Self:
        """Return the holder with one dimension increased, to find its effect on the result."""
        first, second = self.offsets
        inner, outer = self.gaps
        changes: dict[str, dict[str, Any]] = {
            "length": {"length": self.length + metres},
            "width": {"width": self.width + metres},
            "position": {"offsets": (first + metres, second - metres)},
            "offsets": {"offsets": (first + metres / 2, second + metres / 2)},
            "gap": {"gap": self.gap + metres},
            "inner gap": {"gaps": (inner + metres, outer)},
            "outer gap": {"gaps": (inner, outer + metres)},
        }
        return replace(self, **changes[dimension])

    def require_small(self, uncertainties: Mapping[str, float]) -> None:
        """Refuse uncertainties that do not suit this line, or are too large to propagate."""
        if uncertainties.get("length", 0) >= self.length / 2:
            raise InputError(
                "the uncertainty of length is too large a part of its value to propagate"
            )
        for name in ("width", "gap", "gaps", "line_loss"):
            if self.is_free_space and uncertainties.get(name):
                raise InputError(f"free space has no walls; drop the uncertainty of {name}")
        if uncertainties.get("gap") and not uncertainties["gap"] < self.height / 4:
            raise InputError(
                "the uncertainty of gap is for a waveguide, and must be far less than its height; "
                "for a coaxial line, state that of gaps"
            )
        if uncertainties.get("gaps"):
            if not self.radii:
                raise InputError(
                    f"the uncertainty of gaps is for a coaxial line, with {_HOW_TO_GIVE_RADII}"
                )
            inner, outer = self.radii
            if not uncertainties["gaps"] < min(inner, outer - inner - sum(self.gaps)) / 4:
                raise InputError("the uncertainty of gaps must be far less than the ring's size")

    def check_modes(self, highest_frequency: float) -> None:
        """Warn if a second mode can propagate in the empty line."""
        if self.cutoff:
            mode = "a second mode"
            cutoff = LIGHT_SPEED / max(self.width, 2 * self.height)
        else:
            mode = "the line's TE11 mode"
            cutoff = Coax(*self.radii, 1.0).te11_cutoff if self.radii else np.inf
        if highest_frequency > cutoff:
            notify("second-mode", f"{mode} propagates above its cutoff of {cutoff / 1e9:.4g} GHz")


def build_holder(
    guide: str | tuple[float, float],
    length: float,
    offsets: tuple[float, float] | None = None,
    gap: float = 0.0,
    radii: tuple[float, float] | None = None,
    gaps: tuple[float, float] | None = None,
) -> Holder:
    """Check the arguments of `probefit.nrw` that describe the line, and return it."""
    if isinstance(guide, str) and is_free_space_name(guide):
        if gap or radii is not None or gaps is not None:
            raise InputError("free space has no walls; drop `gap`, `gaps` and `radii`")
        return replace(build_holder("coax", length, offsets), is_free_space=True)
    if isinstance(guide, str) and is_coax_name(guide):
        if radii is not None:
            raise InputError(f'the {guide} line has its own radii; with `radii`, name "coax"')
        radii = coax_radii(guide)
        guide = "coax"
    if isinstance(guide, str):
        guide = (np.inf, 0.0) if guide.lower() in ("coax", "coaxial") else guide_size(guide)
    if as_array(guide, "guide").shape != (2,):
        raise InputError(
            'guide is "coax", "free-space", a name such as "WR-90", or a width and a height'
        )
    width, height = guide
    if not (0 < as_number(length, "length") < np.inf and width > 0):
        raise InputError("the length and the guide's size must be positive")
    if gap and width == np.inf:
        raise InputError(
            "`gap` is for a waveguide; for a coaxial line give `gaps`, inner and outer"
        )
    if gap and not 0 < gap < height:
        raise InputError("the gap correction is for a waveguide, with a gap less than its height")
    holder = Holder(width, height, length, offsets or (0.0, 0.0), gap)
    return holder if radii is None and gaps is None else _add_ring(holder, radii, gaps)


def _add_ring(holder: Holder, radii: object, gaps: object) -> Holder:
    """Check the radii of a coaxial line and the gaps around its sample, and add them."""
    if holder.cutoff:
        raise InputError("`radii` and `gaps` are for a coaxial line; a waveguide takes `gap`")
    if radii is None:
        raise InputError(f"`gaps` needs {_HOW_TO_GIVE_RADII}")
    a, b = _read_inner_and_outer(radii, "radii")
    inner, outer = (0.0, 0.0) if gaps is None else _read_inner_and_outer(gaps, "gaps")
    if not 0 < a < b < np.inf:
        raise InputError("`radii` are the inner conductor's and then the larger, outer one's")
    if not (inner >= 0 and outer >= 0 and inner + outer < b - a):
        raise InputError(
            f"`gaps` must be zero or more, and leave a ring in the {1e3 * (b - a):g} mm "
            "between the conductors"
        )
    return replace(holder, radii=(a, b), gaps=(inner, outer))


def _read_inner_and_outer(pair: object, name: str) -> list[float]:
    """Return the two lengths of the argument `name`, or refuse it."""
    lengths = as_array(pair, name)
    if lengths.shape != (2,):
        raise InputError(f"`{name}` takes two lengths, the inner and the outer")
    return lengths.tolist()
