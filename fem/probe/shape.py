"""The geometry in front of and around a probe's feed line, in the (ρ, z) half-plane.

The aperture lies in z = 0, and the sample at z > 0. Lengths are in metres, and each may depend on
parameters (see `fem.lengths`). A `medium` is the name of the parameter that holds a permittivity,
or METAL.
"""

from dataclasses import dataclass
from typing import Any

METAL = "metal"
# The names of the feed line's parameters.
LINE_PARAMETERS = ("inner_radius", "outer_radius", "insulator")


@dataclass(frozen=True)
class Layer:
    """A flat layer in front of the probe.

    `thickness` is the name of the parameter that holds it, or None for a half-space. A layer with a
    `radius` is a disc in air; any other is unbounded.
    """

    medium: str  # the name of the parameter that holds its permittivity
    thickness: str | None
    radius: Any = None


@dataclass(frozen=True)
class Vessel:
    """A metal cup around the probe.

    Its bottom is `depth` in front of the aperture, and its contents reach `immersion` behind it.
    """

    radius: Any  # of its inside, in metres
    depth: Any
    immersion: Any


@dataclass(frozen=True)
class Body:
    """A polygon of (ρ, z) points.

    It covers the layers, the probe and any bodies listed before it.
    """

    medium: str  # the name of the parameter that holds its permittivity
    outline: tuple[tuple[Any, Any], ...]  # in metres, with z from the aperture into the sample


@dataclass(frozen=True)
class Shape:
    """Everything that sets a probe apart from a flush pin in an infinite flange.

    - `flange_radius` is None for an infinite flange.
    - `pin_length` is how far the inner conductor protrudes, and is negative if it is recessed.
    - `cone` says whether the pin's tip is a cone and not a cylinder.
    - `immersed` puts the first layer's medium, in place of air, behind the flange and in a recess.
    - `feed_depth` is how far behind z = 0 the uniform feed line ends. Γ is referred to that plane.
    - `on_grid` asks for a right-angled shape to be meshed on a tensor grid, which needs no gmsh.
    """

    flange_radius: Any = None
    pin_length: Any = 0.0
    cone: bool = False
    vessel: Vessel | None = None  # a metal cup around the probe and the sample
    bodies: tuple[Body, ...] = ()  # further bodies of revolution
    immersed: bool = False
    feed_depth: Any = 0.0
    on_grid: bool = False
