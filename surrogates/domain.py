"""The axes of a table, and the map from a unit cube onto the region that they span."""

import itertools
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from metrology.base.constants import VACUUM_PERMITTIVITY
from metrology.base.errors import InputError
from metrology.base.points import Points, count_points

Interval = tuple[float, float]
MAX_DESIGN_POINTS = 5_000_000
ROUNDING = 1e-9  # relative; a point printed and read back still counts as inside
LOSS_PER_CONDUCTIVITY = 1 / (2 * np.pi * VACUUM_PERMITTIVITY)  # ε″·f, for 1 S/m
Frequency = np.ndarray | None
"""That of each value. Only a range of conductivity needs it."""


@dataclass(frozen=True)
class RealAxis:
    name: str
    unit: str  # "Hz", "m" or "1"
    low: float
    high: float

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.name if self.unit == "1" else f"{self.name}_{self.unit.lower()}",)

    @property
    def dimensions(self) -> int:
        return int(self.high > self.low)

    def at(self, u: np.ndarray, linear: bool = False) -> np.ndarray:
        return _between((self.low, self.high), u, linear)

    def from_unit(self, u: np.ndarray, linear: bool = False, f: Frequency = None) -> np.ndarray:
        """`u` has shape (dimensions, n)."""
        return self.at(u[0] if self.dimensions else np.zeros(u.shape[1:]), linear)

    def to_unit(self, values: np.ndarray, f: Frequency = None) -> list[np.ndarray]:
        return [_share((self.low, self.high), values.real)] if self.dimensions else []

    def excess(self, values: np.ndarray, f: Frequency = None) -> np.ndarray:
        """How far outside each value lies; zero inside."""
        return abs(values - np.clip(values, self.low, self.high))

    @property
    def everyday_unit(self) -> tuple[float, str]:
        """The factor to it, and its name with a space before."""
        return {"Hz": (1e-9, " GHz"), "m": (1e3, " mm")}.get(self.unit, (1.0, ""))

    def __str__(self) -> str:
        scale, unit = self.everyday_unit
        return f"{self.name} {_span((self.low * scale, self.high * scale))}{unit}"


@dataclass(frozen=True)
class PermittivityAxis:
    """ε = ε′ - jε″, with ε″ within each that is given of a loss tangent, itself and ωε₀ε″.

    A permeability is one too. Its real part may be zero or less, and then has no loss tangent.
    """

    name: str
    eps_real: Interval
    loss_tangent: Interval | None = None
    eps_loss: Interval | None = None
    conductivity: Interval | None = None  # in S/m

    @property
    def columns(self) -> tuple[str, ...]:
        return f"{self.name}_real", f"{self.name}_loss"

    @property
    def dimensions(self) -> int:
        return sum(self.varying)

    @property
    def varying(self) -> tuple[bool, bool]:
        low, high = self._steady_limits(np.array(self.eps_real))
        is_held = self.conductivity and self.conductivity[0] == self.conductivity[1]
        return self.eps_real[1] > self.eps_real[0], bool((high > low).any()) and not is_held

    def loss_limits(self, real: np.ndarray, f: Frequency = None) -> tuple[np.ndarray, np.ndarray]:
        low, high = self._steady_limits(real)
        if not self.conductivity:
            return low, high
        if f is None:
            raise InputError("a range of conductivity needs a frequency")
        least, most = (LOSS_PER_CONDUCTIVITY * end / np.real(f) for end in self.conductivity)
        return np.maximum(low, least), np.minimum(high, most)

    def require_room(self, f: np.ndarray) -> None:
        """The limits of ε″ must not contradict each other at any of these frequencies."""
        low, high = self.loss_limits(np.array(self.eps_real)[:, None], f)
        if self.conductivity and (empty := np.argwhere(low > high)).size:
            end, row = empty[0]
            raise InputError(
                f"conductivity and the other limits of the loss leave no room at {f[row] / 1e9:.4g}"
                f" GHz and eps_real = {self.eps_real[end]:g}; all of them hold, so widen one"
            )

    def _steady_limits(self, real: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of ε″ that are the same at every frequency."""
        if not self.loss_tangent:
            least, most = self.eps_loss or (0.0, np.inf if self.conductivity else 0.0)
            return np.full(np.shape(real), least, float), np.full(np.shape(real), most, float)
        low = self.loss_tangent[0] * real
        high = self.loss_tangent[1] * real
        if self.eps_loss:
            return np.maximum(low, self.eps_loss[0]), np.minimum(high, self.eps_loss[1])
        return low, high

    def at(
        self, u: np.ndarray, v: np.ndarray, linear: bool = False, f: Frequency = None
    ) -> np.ndarray:
        """ε for `u` along ε′ and `v` along ε″, both from 0 to 1."""
        real = _between(self.eps_real, u, linear)
        low, high = self.loss_limits(real, f)
        # Zero itself has no wavelength to size a mesh by.
        low = np.where((real == 0) & (low == 0), 1e-6 * high, low)
        if linear:
            return real - 1j * (low + v * (high - low))
        # Even steps in angle while the loss is small, and in log |ε| once it dominates.
        scale = self._loss_scale(real)
        start = np.arcsinh(low / scale)
        end = np.arcsinh(high / scale)
        return real - 1j * np.clip(scale * np.sinh(start + v * (end - start)), low, high)

    def _loss_scale(self, real: np.ndarray) -> np.ndarray:
        return real if self.eps_real[0] > 0 else np.hypot(real, 1)

    def from_unit(self, u: np.ndarray, linear: bool = False, f: Frequency = None) -> np.ndarray:
        given = iter(u)
        first, second = (next(given) if free else np.zeros(u.shape[1:]) for free in self.varying)
        return self.at(first, second, linear, f)

    def to_unit(self, values: np.ndarray, f: Frequency = None) -> list[np.ndarray]:
        real = np.clip(values.real, *self.eps_real)
        scale = self._loss_scale(real)
        start, end, angle = (
            np.arcsinh(x / scale) for x in (*self.loss_limits(real, f), -values.imag)
        )
        loss = np.clip((angle - start) / np.maximum(end - start, 1e-300), 0, 1)
        both = _share(self.eps_real, real), loss
        return [share for share, free in zip(both, self.varying, strict=True) if free]

    def excess(self, values: np.ndarray, f: Frequency = None) -> np.ndarray:
        real = np.clip(values.real, *self.eps_real)
        return abs(values - (real - 1j * np.clip(-values.imag, *self.loss_limits(real, f))))

    def __str__(self) -> str:
        limits = {"tan δ": self.loss_tangent, self.columns[1]: self.eps_loss}
        loss = [f"{label} {_span(span)}" for label, span in limits.items() if span]
        loss += [f"σ {_span(self.conductivity)} S/m"] if self.conductivity else []
        return ", ".join([f"{self.columns[0]} {_span(self.eps_real)}", *(loss or ["no loss"])])


Axis = RealAxis | PermittivityAxis


@dataclass(frozen=True)
class Domain:
    axes: tuple[Axis, ...]

    def __getitem__(self, name: str) -> Any:
        return next(axis for axis in self.axes if axis.name == name)

    def __str__(self) -> str:
        return ", ".join(map(str, self.axes))

    @property
    def names(self) -> list[str]:
        return [axis.name for axis in self.axes]

    @property
    def columns(self) -> list[str]:
        return [column for axis in self.axes for column in axis.columns]

    @property
    def dimensions(self) -> int:
        return sum(axis.dimensions for axis in self.axes)

    def from_unit(self, u: np.ndarray, linear: bool = False) -> Points:
        """Points for `u` of shape (n, dimensions); wide ranges are logarithmic unless `linear`."""
        return self._from_unit(u, linear, {})

    def _from_unit(self, u: np.ndarray, linear: bool, given: Points) -> Points:
        parts = np.split(u.T, np.cumsum([axis.dimensions for axis in self.axes])[:-1])
        points = dict(given)
        for axis, part in zip(self.axes, parts, strict=True):  # frequency comes first
            points.setdefault(axis.name, axis.from_unit(part, linear, points.get("f")))
        return points

    @property
    def has_conductivity(self) -> bool:
        return any(isinstance(a, PermittivityAxis) and a.conductivity for a in self.axes)

    def to_unit(self, points: Points) -> np.ndarray:
        """The inverse of `from_unit`. A point outside goes to the nearest face."""
        shares = [share for a in self.axes for share in a.to_unit(points[a.name], points["f"])]
        return np.reshape(shares, (self.dimensions, count_points(points))).T

    @property
    def is_loss(self) -> np.ndarray:
        """For each dimension, whether it is an ε″. Resonances are sharpest where those are 0."""
        flags = []
        for axis in self.axes:
            varying = axis.varying if isinstance(axis, PermittivityAxis) else (axis.dimensions,)
            flags += [index == 1 for index, free in enumerate(varying) if free]
        return np.array(flags, bool)

    def shared_with(self, other: "Domain") -> "Domain":
        """Of two with the same axes, the part that lies in both."""
        return Domain(tuple(_shared(axis, other[axis.name]) for axis in self.axes))

    def pinned(self, values: Mapping[str, float]) -> "Domain":
        """With those real axes held at one value each."""
        return Domain(
            tuple(
                replace(a, low=values[a.name], high=values[a.name])
                if a.name in values and isinstance(a, RealAxis)
                else a
                for a in self.axes
            )
        )

    def grid(
        self,
        lines: list[int],
        frequencies: tuple[float, ...] | None = None,
        chebyshev: bool = False,
    ) -> Points:
        """Every combination of so many values along each dimension, evenly spaced unless given."""
        total = np.prod(lines, dtype=float)
        if total > MAX_DESIGN_POINTS:
            raise InputError(f"{total:,.0f} points are over the limit of {MAX_DESIGN_POINTS:,}")
        u = np.reshape(
            np.meshgrid(*(np.linspace(0, 1, n) for n in lines), indexing="ij"),
            (len(lines), int(total)),
        )
        given = {"f": np.repeat(frequencies, int(total) // len(frequencies))} if frequencies else {}
        return self._from_unit(np.sin(np.pi / 2 * u.T) ** 2 if chebyshev else u.T, True, given)

    def unit_corners(self, at_most: int = 64) -> np.ndarray:
        if 2**self.dimensions > at_most:
            return np.random.default_rng(0).integers(2, size=(at_most, self.dimensions)) * 1.0
        return np.array(list(itertools.product((0.0, 1.0), repeat=self.dimensions)))

    def unit_sample(self, points: int, seed: int, overhang: float = 0.15) -> np.ndarray:
        """Random points of the unit cube; the more `overhang`, the more lie on its faces."""
        rng = np.random.default_rng(seed)
        return rng.uniform(-overhang, 1 + overhang, (points, self.dimensions)).clip(0, 1)

    def contains(self, points: Points) -> np.ndarray:
        inside = np.array(True)
        for axis in self.axes:
            values = points[axis.name]
            inside = inside & (axis.excess(values, points.get("f")) <= ROUNDING * abs(values))
        return inside

    def to_columns(self, points: Points) -> dict[str, np.ndarray]:
        columns: dict[str, np.ndarray] = {}
        for axis in self.axes:
            values = points[axis.name]
            columns.update(zip(axis.columns, (values.real, 0.0 - values.imag), strict=False))
        return columns

    def from_columns(self, columns: Mapping[str, np.ndarray]) -> Points:
        points = {}
        for axis in self.axes:
            real, *loss = (columns[name] for name in axis.columns)
            points[axis.name] = real - 1j * loss[0] if loss else real
        return points

    def to_json(self) -> list[dict[str, Any]]:
        return [axis_to_json(axis) for axis in self.axes]

    @classmethod
    def from_json(cls, stored: list[dict[str, Any]]) -> "Domain":
        return cls(tuple(map(_axis_from_json, stored)))


def point_in_words(domain: Domain, points: Points, row: int) -> str:
    return ", ".join(
        f"{axis.name} = {value_in_words(axis, points[axis.name][row])}" for axis in domain.axes
    )


def value_in_words(axis: Axis, value: complex) -> str:
    if not isinstance(axis, RealAxis):
        return f"{value.real:.4g}" + (f"{value.imag:+.3g}j" if value.imag else "")
    scale, unit = axis.everyday_unit
    return f"{value.real * scale:.4g}{unit}"


def axis_to_json(axis: Axis) -> dict[str, Any]:
    """An axis without a conductivity keeps the form that campaigns' fingerprints rely on."""
    return {key: value for key, value in asdict(axis).items() if value or key != "conductivity"}


def _axis_from_json(stored: dict[str, Any]) -> Axis:
    # Names end up in CSV headers and generated code, so only plain ones are let in.
    if not re.fullmatch(r"[a-z][a-z0-9_]*", stored["name"]):
        raise InputError(f"{stored['name']!r} is no axis name")
    if "eps_real" not in stored:
        if stored["unit"] not in ("Hz", "m", "1"):
            raise InputError(f"{stored['unit']!r} is no axis unit")
        return RealAxis(stored["name"], stored["unit"], float(stored["low"]), float(stored["high"]))
    spans = {
        key: (float(span[0]), float(span[1]))
        for key in ("eps_real", "loss_tangent", "eps_loss", "conductivity")
        if (span := stored.get(key))
    }
    return PermittivityAxis(stored["name"], **spans)


def _shared(one: Any, other: Any) -> Axis:
    def overlap(*spans: Interval | None) -> Interval | None:
        given = [span for span in spans if span]
        if not given:
            return None
        low = max(span[0] for span in given)
        high = min(span[1] for span in given)
        if low > high:
            raise InputError(f"their ranges do not meet: {one}, and {other}")
        return low, high

    if isinstance(one, RealAxis):
        ends = overlap((one.low, one.high), (other.low, other.high))
        assert ends
        return RealAxis(one.name, one.unit, *ends)
    keys = ("eps_real", "loss_tangent", "eps_loss", "conductivity")
    spans: dict[str, Any] = {key: overlap(getattr(one, key), getattr(other, key)) for key in keys}
    if not all(any(getattr(axis, key) for key in keys[1:]) for axis in (one, other)):
        spans["eps_loss"] = overlap(spans["eps_loss"], (0.0, 0.0))  # one of them has no loss
    return PermittivityAxis(one.name, **spans)


def _between(span: Interval, u: np.ndarray, linear: bool) -> np.ndarray:
    low, high = span
    evenly = linear or high <= 3 * low or low <= 0
    values = low + u * (high - low) if evenly else low * (high / low) ** u
    return np.where(u == 1, high, values)


def _share(span: Interval, values: np.ndarray) -> np.ndarray:
    low, high = span
    values = np.clip(values, low, high)
    if high <= 3 * low or low <= 0:
        return (values - low) / (high - low or 1.0)
    return np.log(values / low) / np.log(high / low)


def _span(span: Interval) -> str:
    return f"{span[0]:.6g}" if span[0] == span[1] else f"{span[0]:.6g}–{span[1]:.6g}"
