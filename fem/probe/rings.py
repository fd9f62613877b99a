"""The geometry of rings of material in a coaxial air line.

Lengths are in metres, and each may depend on parameters (see `fem.lengths`). This module is needed
just to read a simulation's input file, so it imports no solver, which would be slow to load.

A "point" is one value of every parameter, such as the frequency, a permittivity or a length;
`points` maps each name to an array of them.
"""

from dataclasses import dataclass
from typing import Any

from fem.lengths import Length, resolve_lengths
from fem.probe.coax import Coax
from metrology.base.points import Points


@dataclass(frozen=True)
class Ring:
    """A ring of one medium, between two radii and two planes of constant z.

    `medium` is the name of the parameter that holds its permittivity.
    """

    medium: str
    radii: tuple[Any, Any]  # inner and outer, in metres
    faces: tuple[Any, Any]  # their z


@dataclass(frozen=True)
class CoaxialCell:
    """An air line of these two radii that holds the rings, and that may end in a short."""

    radii: tuple[Any, Any]  # of the inner conductor and of the outer one's bore, in metres
    rings: tuple[Ring, ...]  # a later ring covers an earlier one where they overlap
    short: Any = None  # the distance from the last face to the short; None for two ports

    @property
    def coordinates(self) -> tuple[list[Length], list[Length]]:
        """Every ρ, and every z, at which a ring or a conductor begins or ends."""
        rho = [*self.radii, *(radius for ring in self.rings for radius in ring.radii)]
        return rho, [face for ring in self.rings for face in ring.faces]

    def coax(self, points: Points) -> Coax:
        """Return the empty line, with its radii at their mean over the points."""
        return Coax(*resolve_lengths(self.radii, points), insulator=1.0)
