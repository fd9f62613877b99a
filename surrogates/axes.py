"""The axes of a table: the range of each input, and its map from the unit interval.

A "table" is a fast model that is fitted to simulated responses, and an "axis" is one of its inputs.
A "point" is one value of every axis.

A real axis, such as a frequency or a thickness, has one degree of freedom. A permittivity axis has
two, ε′ and ε″. Either may be fixed at one value. Each degree of freedom that varies is called a
dimension, and has a "unit coordinate" that runs from 0 to 1 across its range. Sampling and
searching are done in those coordinates. Both classes offer `from_unit`, `to_unit` and `excess`, so
that `surrogates.domain.Domain` can combine them. For that reason, a `RealAxis` accepts a frequency
`f` that it ignores.
"""

import re
from dataclasses import asdict, dataclass
from itertools import compress
from typing import Any

import numpy as np

from metrology.base.constants import VACUUM_PERMITTIVITY
from metrology.base.errors import InputError

Interval = tuple[float, float]
Frequency = np.ndarray | None
"""The frequency in hertz that goes with each value. Only a range of conductivity needs it."""

LOSS_PER_CONDUCTIVITY = 1 / (2 * np.pi * VACUUM_PERMITTIVITY)
"""The product ε″·f, in hertz, that a conductivity of 1 S/m causes."""

# The fields of a `PermittivityAxis` that hold ranges, which are also the keys of its stored form.
_LOSS_RANGES = ("loss_tangent", "eps_loss", "conductivity")
_RANGES = ("eps_real", *_LOSS_RANGES)


@dataclass(frozen=True)
class RealAxis:
    """A real parameter that runs from `low` to `high`, in the SI `unit` "Hz", "m" or "1"."""

    name: str  # of the parameter, such as "f" or "thickness"
    unit: str
    low: float
    high: float

    @property
    def columns(self) -> tuple[str, ...]:
        """The heading of the axis in a CSV file, such as "f_hz"."""
        return (self.name if self.unit == "1" else f"{self.name}_{self.unit.lower()}",)

    @property
    def dimensions(self) -> int:
        """1 if the parameter varies, and 0 if it is fixed."""
        return int(self.high > self.low)

    def at(self, u: np.ndarray, linear: bool = False) -> np.ndarray:
        """Return the values at unit coordinates. Wide ranges are logarithmic unless `linear`."""
        return _interpolate((self.low, self.high), u, linear)

    def from_unit(self, u: np.ndarray, linear: bool = False, f: Frequency = None) -> np.ndarray:
        """Return the values at unit coordinates of shape (dimensions, points)."""
        return self.at(u[0] if self.dimensions else np.zeros(u.shape[1:]), linear)

    def to_unit(self, values: np.ndarray, f: Frequency = None) -> list[np.ndarray]:
        """Return the unit coordinates of the values, as one array for each dimension.

        This inverts `from_unit` without `linear`. A value outside the range goes to the nearer end.
        """
        return [_unit_coordinate((self.low, self.high), values.real)] if self.dimensions else []

    def excess(self, values: np.ndarray, f: Frequency = None) -> np.ndarray:
        """Return the distance of each value from the range, which is zero inside it."""
        return abs(values - np.clip(values, self.low, self.high))

    @property
    def everyday_unit(self) -> tuple[float, str]:
        """The factor from SI to the unit shown to users, and that unit with a leading space."""
        return {"Hz": (1e-9, " GHz"), "m": (1e3, " mm")}.get(self.unit, (1.0, ""))

    def __str__(self) -> str:
        scale, unit = self.everyday_unit
        return f"{self.name} {_format_interval((self.low * scale, self.high * scale))}{unit}"


@dataclass(frozen=True)
class PermittivityAxis:
    """A region of complex relative permittivity ε = ε′ - jε″, or likewise of permeability.

    The loss must lie within every one of the three ranges that is given. If none is given, the
    material is lossless.

    Attributes
    ----------
    eps_real
        The range of ε′. For a permeability it may reach zero or less, and there is then no
        range of loss tangent.
    loss_tangent
        The range of ε″/ε′.
    eps_loss
        The range of ε″.
    conductivity
        The range of σ = ωε₀ε″, in S/m.
    """

    name: str  # of the parameter, such as "eps"
    eps_real: Interval
    loss_tangent: Interval | None = None
    eps_loss: Interval | None = None
    conductivity: Interval | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        """The headings of ε′ and ε″ in a CSV file."""
        return f"{self.name}_real", f"{self.name}_loss"

    @property
    def dimensions(self) -> int:
        """How many of ε′ and ε″ vary."""
        return sum(self.varying)

    @property
    def varying(self) -> tuple[bool, bool]:
        """Whether ε′ varies, and whether ε″ varies independently of ε′ and frequency."""
        low, high = self._dielectric_loss_limits(np.array(self.eps_real))
        is_conductivity_fixed = self.conductivity and self.conductivity[0] == self.conductivity[1]
        loss_varies = bool((high > low).any()) and not is_conductivity_fixed
        return self.eps_real[1] > self.eps_real[0], loss_varies

    def loss_limits(self, real: np.ndarray, f: Frequency = None) -> tuple[np.ndarray, np.ndarray]:
        """Return the lowest and highest ε″ that are allowed at ε′ = `real` and frequency `f`."""
        low, high = self._dielectric_loss_limits(real)
        if not self.conductivity:
            return low, high
        if f is None:
            raise InputError("a range of conductivity needs a frequency")
        least, most = (LOSS_PER_CONDUCTIVITY * sigma / np.real(f) for sigma in self.conductivity)
        return np.maximum(low, least), np.minimum(high, most)

    def require_consistent_loss_limits(self, f: np.ndarray) -> None:
        """Raise InputError if no ε″ meets all the limits at one of these frequencies.

        Only the two ends of the range of ε′ are tested, and only if there is a range of
        conductivity.
        """
        low, high = self.loss_limits(np.array(self.eps_real)[:, None], f)
        conflicts = np.argwhere(low > high)
        if self.conductivity and conflicts.size:
            end, row = conflicts[0]
            raise InputError(
                f"conductivity and the other limits of the loss leave no room at {f[row] / 1e9:.4g}"
                f" GHz and eps_real = {self.eps_real[end]:g}; all of them apply, so widen one"
            )

    def _dielectric_loss_limits(self, real: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the limits of ε″ that do not depend on frequency, ignoring the conductivity."""
        if not self.loss_tangent:
            least, most = self.eps_loss or (0.0, np.inf if self.conductivity else 0.0)
            return np.full_like(real, least, float), np.full_like(real, most, float)
        low = self.loss_tangent[0] * real
        high = self.loss_tangent[1] * real
        if self.eps_loss:
            return np.maximum(low, self.eps_loss[0]), np.minimum(high, self.eps_loss[1])
        return low, high

    def at(
        self, u: np.ndarray, v: np.ndarray, linear: bool = False, f: Frequency = None
    ) -> np.ndarray:
        """Return ε at the unit coordinates `u` along ε′ and `v` along ε″.

        Unless `linear`, `v` is proportional to asinh(ε″/ε′). That gives even steps in the loss
        angle while the loss is small, and in log |ε| once the loss dominates.
        """
        real = _interpolate(self.eps_real, u, linear)
        low, high = self.loss_limits(real, f)
        # Avoid a value of exactly zero, which has no wavelength to size a mesh by.
        low = np.where((real == 0) & (low == 0), 1e-6 * high, low)
        if linear:
            return real - 1j * (low + v * (high - low))
        scale = self._loss_scale(real)
        start = np.arcsinh(low / scale)
        end = np.arcsinh(high / scale)
        return real - 1j * np.clip(scale * np.sinh(start + v * (end - start)), low, high)

    def _loss_scale(self, real: np.ndarray) -> np.ndarray:
        """Return the positive number by which ε″ is divided before its asinh is taken.

        It is ε′, which gives the loss tangent. If the range of ε′ reaches zero or less, as that of
        a permeability may, it is √(ε′² + 1).
        """
        return real if self.eps_real[0] > 0 else np.hypot(real, 1)

    def from_unit(self, u: np.ndarray, linear: bool = False, f: Frequency = None) -> np.ndarray:
        """Return ε at unit coordinates of shape (dimensions, points)."""
        # `u` has rows only for the parts that vary. A fixed part takes the coordinate 0.
        coordinates = np.zeros((2, *u.shape[1:]))
        coordinates[list(self.varying)] = u
        return self.at(coordinates[0], coordinates[1], linear, f)

    def to_unit(self, values: np.ndarray, f: Frequency = None) -> list[np.ndarray]:
        """Return the unit coordinates of the values, as one array for each dimension.

        This inverts `from_unit` without `linear`. A value outside the region goes to its edge.
        """
        real = np.clip(values.real, *self.eps_real)
        scale = self._loss_scale(real)
        start, end, position = (
            np.arcsinh(loss / scale) for loss in (*self.loss_limits(real, f), -values.imag)
        )
        # The floor on the divisor only avoids 0/0 where the two limits of the loss meet.
        along_loss = np.clip((position - start) / np.maximum(end - start, 1e-300), 0, 1)
        return list(compress([_unit_coordinate(self.eps_real, real), along_loss], self.varying))

    def excess(self, values: np.ndarray, f: Frequency = None) -> np.ndarray:
        """Return the distance of each ε from the region, which is zero inside it.

        ε′ is clipped first and then ε″, so beside a sloping edge this can exceed the shortest
        distance.
        """
        real = np.clip(values.real, *self.eps_real)
        loss = np.clip(-values.imag, *self.loss_limits(real, f))
        return abs(values - (real - 1j * loss))

    def __str__(self) -> str:
        limits = {"tan δ": self.loss_tangent, self.columns[1]: self.eps_loss}
        loss = [f"{label} {_format_interval(span)}" for label, span in limits.items() if span]
        if self.conductivity:
            loss.append(f"σ {_format_interval(self.conductivity)} S/m")
        return (
            f"{self.columns[0]} {_format_interval(self.eps_real)}, {', '.join(loss) or 'no loss'}"
        )


Axis = RealAxis | PermittivityAxis


def format_axis_value(axis: Axis, value: complex) -> str:
    """Return a value of the axis as text for a message, such as "2.5 GHz" or "4.4-0.1j"."""
    if isinstance(axis, RealAxis):
        scale, unit = axis.everyday_unit
        return f"{value.real * scale + 0.0:.4g}{unit}"
    return f"{value.real + 0.0:.4g}" + (f"{value.imag:+.3g}j" if value.imag else "")


def axis_to_json(axis: Axis) -> dict[str, Any]:
    """Return the axis's fields as a dictionary for a JSON file.

    An absent conductivity is omitted rather than stored as null. The folder of a batch of
    simulations is identified by a hash of this form, and earlier releases wrote no such key, so
    adding it would make their folders unrecognisable.
    """
    return {key: value for key, value in asdict(axis).items() if value or key != "conductivity"}


def axis_from_json(stored: dict[str, Any]) -> Axis:
    """Return the axis that a stored form describes, after checking its name and unit."""
    name = stored["name"]
    # Names end up in CSV headers and generated code, so only plain ones are accepted.
    if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        raise InputError(f"{name!r} is not a valid axis name")
    if "eps_real" in stored:
        given = filter(stored.get, _RANGES)
        ranges = {key: (float(stored[key][0]), float(stored[key][1])) for key in given}
        return PermittivityAxis(name, **ranges)
    if stored["unit"] not in ("Hz", "m", "1"):
        raise InputError(f"{stored['unit']!r} is not a valid axis unit")
    return RealAxis(name, stored["unit"], float(stored["low"]), float(stored["high"]))


def intersect_axes(one: Any, other: Any) -> Axis:
    """Return the axis that covers the values common to two axes of the same class."""

    def overlap(*spans: Interval | None) -> Any:
        """Return the intersection of the intervals that are given, or None if none is."""
        given = list(filter(None, spans))
        if not given:
            return None
        low = max(span[0] for span in given)
        high = min(span[1] for span in given)
        if low > high:
            raise InputError(f"their ranges do not meet: {one}, and {other}")
        return low, high

    if isinstance(one, RealAxis):
        return RealAxis(one.name, one.unit, *overlap((one.low, one.high), (other.low, other.high)))
    ranges = {key: overlap(getattr(one, key), getattr(other, key)) for key in _RANGES}
    for axis in one, other:
        # An axis without any range of loss means ε″ = 0, and not that the loss is unlimited.
        is_lossless = not any(getattr(axis, key) for key in _LOSS_RANGES)
        if is_lossless:
            ranges["eps_loss"] = overlap(ranges["eps_loss"], (0.0, 0.0))
    return PermittivityAxis(one.name, **ranges)


def _is_logarithmic(low: float, high: float) -> bool:
    """Return whether a range is positive and spans over a factor of 3, which counts as wide.

    A wide range is sampled in equal ratios, so that its low end gets its share of the points.
    """
    return high > 3 * low > 0


def _interpolate(span: Interval, u: np.ndarray, linear: bool) -> np.ndarray:
    """Return the values at unit coordinates `u` in an interval, with its upper end exact.

    A wide range is divided logarithmically unless `linear` is set, and any other range evenly.
    """
    low, high = span
    if _is_logarithmic(low, high) and not linear:
        values = low * (high / low) ** u
    else:
        values = low + u * (high - low)
    return np.where(u == 1, high, values)


def _unit_coordinate(span: Interval, values: np.ndarray) -> np.ndarray:
    """Return the position of each value in an interval, clipped to between 0 and 1.

    This inverts `_interpolate` with `linear=False`, so a wide range is always taken as logarithmic.
    An interval of no width gives 0.
    """
    low, high = span
    values = np.clip(values, low, high)
    if _is_logarithmic(low, high):
        return np.log(values / low) / np.log(high / low)
    return (values - low) / (high - low or 1.0)


def _format_interval(span: Interval) -> str:
    low, high = (end + 0.0 for end in span)  # adding zero turns -0.0 into 0.0
    return f"{low:.6g}" if low == high else f"{low:.6g}–{high:.6g}"
