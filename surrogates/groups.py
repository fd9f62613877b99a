"""Dimensionless groups of a table's axes, through which one table serves every size of probe."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from metrology.base.constants import LIGHT_SPEED
from metrology.base.points import Points
from surrogates.domain import ROUNDING, Domain, Interval

_RADIUS = 1e-3  # of the probes that stand for all others
_SMALLEST_SIZE = 1e-3
_SMALLEST_SHARE = 1e-5


@dataclass(frozen=True)
class Group:
    """q = `factor`·Π axis^`powers`, or 1/(1 + q) if it is a `share`. `limits` bound its modulus."""

    name: str
    powers: dict[str, float]
    factor: float = 1.0
    share: bool = False
    limits: Interval = (0.0, 1e100)
    label: str = ""

    def __call__(self, points: Points) -> np.ndarray:
        value = np.asarray(self.factor)
        for axis, power in self.powers.items():
            value = value * points[axis] ** power
        return 1 / (1 + value) if self.share else value

    def contains(self, points: Points) -> np.ndarray:
        size = abs(self(points))
        (low, high) = self.limits
        return (low * (1 - ROUNDING) <= size) & (size <= high * (1 + ROUNDING))

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Group":
        low, high = map(float, stored["limits"])
        powers = {str(axis): float(power) for axis, power in stored["powers"].items()}
        name = str(stored["name"])
        factor = float(stored["factor"])
        return cls(name, powers, factor, bool(stored["share"]), (low, high), str(stored["label"]))


@dataclass(frozen=True)
class ProbeFamily(Domain):
    """Flanged probes and samples, wherever the groups are within their limits too.

    Its unit cube spans the groups: b/a, |kb|, the contrast |ε|/ε_c, the loss angle, and h/b.
    """

    groups: tuple[Group, ...] = ()

    def __str__(self) -> str:
        limits = (f"{g.label} {g.limits[0]:g}–{g.limits[1]:g}" for g in self.groups if g.label)
        return ", ".join([*limits, str(self["eps"]), str(self["insulator"])])

    @property
    def dimensions(self) -> int:
        return 4 + ("thickness" in self.names)

    def limits(self, name: str) -> Interval:
        return next(group.limits for group in self.groups if group.name == name)

    def contains(self, points: Points) -> np.ndarray:
        return super().contains(points) & self.within_limits(points)

    def within_limits(self, points: Points) -> np.ndarray:
        inside = np.array(True)
        with np.errstate(all="ignore"):
            for group in self.groups:
                inside = inside & group.contains(points)
        return inside

    def from_unit(self, u: np.ndarray, linear: bool = False) -> Points:
        def spread(name: str, share: np.ndarray) -> np.ndarray:
            low, high = self.limits(name)
            return low * (high / low) ** share

        eps, least = self["eps"], self["eps"].eps_real[0] / self["insulator"].high
        share = _SMALLEST_SHARE + (1 - u[:, 2]) ** 1.5 * (1 / (1 + least) - _SMALLEST_SHARE)
        contrast = np.maximum(1 / share - 1, least)
        steepest = np.arctan(eps.loss_tangent[1]) if eps.loss_tangent else np.pi / 2
        ratio = contrast * np.exp(-1j * u[:, 3] * np.minimum(steepest, np.arccos(least / contrast)))
        insulator = np.clip(eps.eps_real[0] / ratio.real, 2.0, self["insulator"].high)
        line = np.minimum(
            self.limits("eps_size")[1] / np.sqrt(contrast), self.limits("line")[1] ** 0.5
        )
        size = np.maximum(u[:, 1], _SMALLEST_SIZE) * line / np.sqrt(insulator)
        points = {
            "f": size / _RADIUS * LIGHT_SPEED / (2 * np.pi),
            "eps": ratio * insulator,
            "thickness": _RADIUS * spread("depth", u[:, 4]) if self.dimensions == 5 else size,
            "inner_radius": _RADIUS / spread("ratio", u[:, 0]),
            "outer_radius": np.full(len(u), _RADIUS),
            "insulator": insulator,
        }
        return {name: points[name] for name in self.names}
