"""Dimensionless groups, through which one table serves coaxial probes of every size.

Maxwell's equations scale, so a flanged probe's reflection depends only on ratios such as b/a and
kb. Here a and b are the inner and outer radii, k is the wavenumber in the sample, h is the sample's
thickness, and ε_c is the permittivity of the probe's insulator. A "universal" table is a polynomial
in such groups, and its domain is a `ProbeFamily`.

A "table" is a fast model that is fitted to simulated responses, and its "axes" are its inputs, such
as f and ε. The "unit cube" has a coordinate from 0 to 1 for each real quantity that varies.
"""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from metrology.base.constants import LIGHT_SPEED
from metrology.base.points import Points
from surrogates.axes import Interval
from surrogates.domain import ROUNDING, Domain

_OUTER_RADIUS = 1e-3  # in metres; arbitrary, since only the groups matter
# These two keep sampled points away from zero frequency and from an infinite contrast.
_SMALLEST_SIZE = 1e-3
_SMALLEST_INSULATOR_SHARE = 1e-5


@dataclass(frozen=True)
class Group:
    """A dimensionless product of a table's axes, q = factor·Π axis^power.

    Attributes
    ----------
    powers
        The exponent of each axis, by the axis's name.
    share
        If set, the group is 1/(1 + q), which stays bounded however large q grows.
    limits
        The range of the group's modulus in which the table is valid.
    label
        The group's symbol in messages, such as "b/a". Without one, its limits are not shown.
    """

    name: str  # by which a fit's variables refer to it
    powers: dict[str, float]
    factor: float = 1.0  # the constant of the product
    share: bool = False
    limits: Interval = (0.0, 1e100)
    label: str = ""

    def __call__(self, points: Points) -> np.ndarray:
        value = np.asarray(self.factor)
        for axis, power in self.powers.items():
            value = value * points[axis] ** power
        return 1 / (1 + value) if self.share else value

    def contains(self, points: Points) -> np.ndarray:
        """Return whether the group's modulus at each point is within its limits."""
        modulus = abs(self(points))
        low, high = self.limits
        return (low * (1 - ROUNDING) <= modulus) & (modulus <= high * (1 + ROUNDING))

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Group":
        """Return the group that a stored form describes, with each field forced to its type."""
        low, high = map(float, stored["limits"])
        return cls(
            str(stored["name"]),
            {axis: float(power) for axis, power in stored["powers"].items()},
            float(stored["factor"]),
            bool(stored["share"]),
            (low, high),
            str(stored["label"]),
        )


@dataclass(frozen=True)
class ProbeFamily(Domain):
    """The flanged probes and samples whose axes and whose groups are all within their limits.

    The unit cube spans the groups rather than the axes. Its dimensions are b/a, the electrical
    size, the contrast |ε|/ε_c, the loss angle and, for a sample of finite thickness, h/b.
    """

    groups: tuple[Group, ...] = ()  # the dimensionless products of the axes, with their limits

    def __str__(self) -> str:
        limits = [
            f"{group.label} {group.limits[0]:g}–{group.limits[1]:g}"
            for group in self.groups
            if group.label
        ]
        return ", ".join([*limits, str(self["eps"]), str(self["insulator"])])

    @property
    def dimensions(self) -> int:
        # They are b/a, the electrical size, the contrast and the loss angle, and perhaps h/b.
        return 5 if "thickness" in self.names else 4

    def limits(self, name: str) -> Interval:
        """Return the limits of the group that has this name."""
        return next(group.limits for group in self.groups if group.name == name)

    def contains(self, points: Points) -> np.ndarray:
        """Return whether each point is within the ranges of the axes and of the groups."""
        return super().contains(points) & self.within_limits(points)

    def within_limits(self, points: Points) -> np.ndarray:
        """Return whether each point is within the limits of the groups, whatever its axes are."""
        inside = np.array(True)
        with np.errstate(all="ignore"):
            for group in self.groups:
                inside = inside & group.contains(points)
        return inside

    def from_unit(self, u: np.ndarray, linear: bool = False) -> Points:
        """Return a probe, a sample and a frequency that have the groups at each row of `u`."""

        def group_value(name: str, coordinate: np.ndarray) -> np.ndarray:
            low, high = self.limits(name)
            return low * (high / low) ** coordinate

        eps = self["eps"]
        largest_insulator = self["insulator"].high
        least_contrast = eps.eps_real[0] / largest_insulator
        # The contrast is sampled through ε_c/(ε_c + |ε|), which has a finite range.
        share_range = 1 / (1 + least_contrast) - _SMALLEST_INSULATOR_SHARE
        # The power 1.5 crowds the points towards high contrasts.
        insulator_share = _SMALLEST_INSULATOR_SHARE + (1 - u[:, 2]) ** 1.5 * share_range
        contrast = np.maximum(1 / insulator_share - 1, least_contrast)
        # The loss angle is limited by the loss tangent, and by the smallest ε′ that is allowed.
        largest_angle = np.arctan(eps.loss_tangent[1]) if eps.loss_tangent else np.pi / 2
        largest_angle = np.minimum(largest_angle, np.arccos(least_contrast / contrast))
        eps_ratio = contrast * np.exp(-1j * u[:, 3] * largest_angle)
        # Only the ratio matters, so take ε_c = 2 unless ε′ would then be below its range.
        insulator = np.clip(eps.eps_real[0] / eps_ratio.real, 2.0, largest_insulator)
        # k₀b·√ε_c is limited both by the electrical size in the sample and by that in the line.
        # The group "eps_size" is the first of those, and "line" is the square of the second.
        largest_size = np.minimum(
            self.limits("eps_size")[1] / np.sqrt(contrast), self.limits("line")[1] ** 0.5
        )
        k0_b = np.maximum(u[:, 1], _SMALLEST_SIZE) * largest_size / np.sqrt(insulator)
        points = {
            "f": k0_b / _OUTER_RADIUS * LIGHT_SPEED / (2 * np.pi),
            "eps": eps_ratio * insulator,
            "inner_radius": _OUTER_RADIUS / group_value("ratio", u[:, 0]),
            "outer_radius": np.full(len(u), _OUTER_RADIUS),
            "insulator": insulator,
        }
        if "thickness" in self.names:
            points["thickness"] = _OUTER_RADIUS * group_value("depth", u[:, 4])
        return {name: points[name] for name in self.names}
