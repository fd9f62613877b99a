"""The geometry of solids in a rectangular waveguide.

The axes 0, 1 and 2 are x across the broad wall, y the height, and z from port 1 to port 2. Lengths
are in metres, and each may depend on parameters (see `fem.lengths`) until the solid is meshed.
"""

from dataclasses import dataclass
from typing import Any

METAL = "metal"
AIR = "air"


@dataclass(frozen=True)
class Sphere:
    centre: tuple[Any, ...]
    radius: Any


@dataclass(frozen=True)
class Cylinder:
    base: tuple[Any, ...]  # the centre of its first face
    axis: int  # along which it runs from there
    radius: Any
    length: Any


@dataclass(frozen=True)
class Prism:
    outline: tuple[tuple[Any, ...], ...]  # the corners (x, y) of its section
    start: Any  # its first z
    length: Any


@dataclass(frozen=True)
class StepPart:
    """The solids of a STEP file, in the guide's coordinates after a `move`."""

    content: bytes
    move: tuple[Any, ...]


Shape = Sphere | Cylinder | Prism | StepPart


@dataclass(frozen=True)
class Solid:
    medium: str  # METAL, or the parameter that holds its permittivity
    shape: Shape


@dataclass(frozen=True)
class SolidsInGuide:
    """A guide with its solids, each of which covers the earlier ones.

    The reference planes touch the first and the last solid. `short` is the distance from the last
    one to a short, or None for two ports.
    """

    width: Any
    height: Any
    solids: tuple[Solid, ...]
    short: Any = None
