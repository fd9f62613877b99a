"""What stands in front of and around a probe's feed line. Lengths are in metres."""

from dataclasses import dataclass

METAL = "metal"
LINE = ("inner_radius", "outer_radius", "insulator")  # the feed line's parameters


@dataclass(frozen=True)
class Layer:
    """The names of a layer's parameters. A half-space has no thickness; a disc has a radius."""

    medium: str
    thickness: str | None
    radius: float | None = None


@dataclass(frozen=True)
class Vessel:
    radius: float
    depth: float
    immersion: float


@dataclass(frozen=True)
class Body:
    """A polygon of (ρ, z) points. It covers the layers, the probe and the bodies before it."""

    medium: str
    outline: tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Shape:
    """Everything that sets a probe apart from an infinite flange, which is the default."""

    flange_radius: float | None = None
    pin_length: float = 0.0
    cone: bool = False
    vessel: Vessel | None = None
    bodies: tuple[Body, ...] = ()
    immersed: bool = False  # whether the first layer's medium, not air, is behind the flange
    feed_depth: float = 0.0  # how far behind z = 0 the feed line ends; Γ is referred to there
