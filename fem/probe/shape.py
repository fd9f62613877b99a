"""What stands in front of and around a probe's feed line. Lengths are in metres.

Each may be a `Sum` of parameters, until the geometry is `placed`.
"""

from dataclasses import dataclass
from typing import Any

METAL = "metal"
LINE = ("inner_radius", "outer_radius", "insulator")  # the feed line's parameters


@dataclass(frozen=True)
class Layer:
    """The names of a layer's parameters. A half-space has no thickness; a disc has a radius."""

    medium: str
    thickness: str | None
    radius: Any = None


@dataclass(frozen=True)
class Vessel:
    radius: Any
    depth: Any
    immersion: Any


@dataclass(frozen=True)
class Body:
    """A polygon of (ρ, z) points. It covers the layers, the probe and the bodies before it."""

    medium: str
    outline: tuple[tuple[Any, Any], ...]


@dataclass(frozen=True)
class Shape:
    """Everything that sets a probe apart from an infinite flange, which is the default."""

    flange_radius: Any = None
    pin_length: Any = 0.0  # negative if it is recessed
    cone: bool = False
    vessel: Vessel | None = None
    bodies: tuple[Body, ...] = ()
    immersed: bool = (
        False  # whether the first layer's medium, not air, is behind the flange and in a recess
    )
    feed_depth: Any = 0.0  # how far behind z = 0 the feed line ends; Γ is referred to there
    on_grid: bool = False  # whether right angles are meshed on a tensor grid, which needs no gmsh
