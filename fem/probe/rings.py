"""The geometry of rings in a coaxial line. Reading a case needs it, so it imports no solver."""

from dataclasses import dataclass
from typing import Any

from fem.lengths import Length, placed
from fem.probe.coax import Coax
from metrology.base.points import Points


@dataclass(frozen=True)
class Ring:
    """Each length may be a `Sum` of parameters."""

    medium: str
    radii: tuple[Any, Any]
    faces: tuple[Any, Any]  # their z


@dataclass(frozen=True)
class CoaxialCell:
    radii: tuple[Any, Any]
    rings: tuple[Ring, ...]
    short: Any = None  # how far behind the last face

    @property
    def marks(self) -> tuple[list[Length], list[Length]]:
        """Every ρ and every z at which something begins or ends."""
        rho = [*self.radii, *(radius for ring in self.rings for radius in ring.radii)]
        return rho, [face for ring in self.rings for face in ring.faces]

    def coax(self, points: Points) -> Coax:
        return Coax(*placed(self.radii, points), 1.0)
