"""The geometry of solids in a rectangular waveguide.

The axes 0, 1 and 2 are x across the broad wall, y the height, and z from port 1 to port 2. Lengths
are in metres, and each may depend on parameters (see `fem.lengths`) until the solid is meshed.

Once they are plain numbers, `find_box` returns the least and the greatest corner of a shape, as the
two rows of an array.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

METAL = "metal"
AIR = "air"


@dataclass(frozen=True)
class Sphere:
    centre: tuple[Any, ...]
    radius: Any

    def find_box(self) -> np.ndarray:
        return np.add(self.centre, [[-self.radius], [self.radius]])


@dataclass(frozen=True)
class Cylinder:
    base: tuple[Any, ...]  # the centre of its first face
    axis: int  # along which it runs from there
    radius: Any
    length: Any

    def find_box(self) -> np.ndarray:
        box = Sphere(self.base, self.radius).find_box()
        box[:, self.axis] = self.base[self.axis], self.base[self.axis] + self.length
        return box


@dataclass(frozen=True)
class Prism:
    outline: tuple[tuple[Any, ...], ...]  # the corners (x, y) of its section
    start: Any  # its first z
    length: Any

    def find_box(self) -> np.ndarray:
        section = [np.min(self.outline, axis=0), np.max(self.outline, axis=0)]
        return np.column_stack([section, [self.start, self.start + self.length]])


@dataclass(frozen=True)
class StepPart:
    """The solids of a STEP file, in the guide's coordinates after a `move`."""

    content: bytes
    move: tuple[Any, ...]
    # Its box before the move. The mesher does not need it.
    bounds: tuple[tuple[float, ...], ...] = ()

    def find_box(self) -> np.ndarray:
        return np.add(self.bounds, self.move)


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

    def find_box(self) -> np.ndarray:
        """Return the box that holds all the solids."""
        corners = np.vstack([solid.shape.find_box() for solid in self.solids])
        return np.array([corners.min(axis=0), corners.max(axis=0)])
