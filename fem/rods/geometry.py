"""The geometry of concentric rods of full height in a rectangular waveguide.

x runs along the broad wall, and z along the guide from the rods' axis. Lengths are in metres, and
each may depend on parameters (see `fem.lengths`).

A "point" is one value of every parameter, such as the frequency, a permittivity or a length;
`points` maps each name to an array of them.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from fem.lengths import ParameterSum, evaluate_length, resolve_lengths
from metrology.base.errors import InputError
from metrology.base.points import Points

TOUCHING = 1e-8  # metres; surfaces closer than this coincide
# The number of modes that a port needs grows with the guide's width over the rod's radius.
_MAX_WIDTH_PER_RADIUS = 2000


@dataclass(frozen=True)
class Rod:
    """A dielectric cylinder. A tube is a rod with a thinner one inside it."""

    medium: str  # the parameter that holds its permittivity
    radius: Any  # in metres
    position: Any  # of its axis, from the side wall


@dataclass(frozen=True)
class RodsInGuide:
    """A guide of this width that holds rods on one axis, and that may end in a short."""

    width: Any  # of the broad wall, in metres
    rods: tuple[Rod, ...]  # from the outermost inwards
    short: Any = None  # the distance from the outermost rod to the short; None for two ports

    @property
    def radius(self) -> Any:
        """The radius of the outermost rod."""
        return self.rods[0].radius

    @property
    def position(self) -> Any:
        """The distance of the rods' axis from the side wall."""
        return self.rods[0].position

    @property
    def gaps(self) -> tuple[Any, Any]:
        """The distances from the outermost rod to each of the side walls."""
        return self.position - self.radius, self.width - self.position - self.radius

    @property
    def is_centred(self) -> bool:
        """Whether the axis is in the middle of the guide, for all values of the parameters."""
        offset = self.position - self.width * 0.5
        return not isinstance(offset, ParameterSum) and bool(abs(offset) < TOUCHING)

    @property
    def moves(self) -> bool:
        """Whether the radius or the position of the outermost rod depends on a parameter."""
        return isinstance(self.radius, ParameterSum) or isinstance(self.position, ParameterSum)

    def substitute_fixed_lengths(self, points: Points) -> "RodsInGuide":
        """Return the geometry with a number for each length that is the same at all the points.

        A fixed length then adds no parameter to the system, which keeps its sum of matrices short.
        """

        def substitute_if_fixed(length: Any) -> Any:
            is_fixed = (
                isinstance(length, ParameterSum)
                # A spread of under a picometre is only rounding.
                and np.ptp(evaluate_length(length, points).real) < 1e-12
            )
            return resolve_lengths(length, points) if is_fixed else length

        rods = (
            Rod(rod.medium, substitute_if_fixed(rod.radius), substitute_if_fixed(rod.position))
            for rod in self.rods
        )
        return RodsInGuide(
            resolve_lengths(self.width, points), tuple(rods), substitute_if_fixed(self.short)
        )

    def require_possible(self) -> None:
        """Raise `InputError` unless the rods fit the guide and are nested.

        Lengths must be numbers.
        """
        for number, rod in enumerate(self.rods, 1):
            if rod.radius < TOUCHING:
                raise InputError(f"rod {number}: its radius must be positive")
            start = rod.position - rod.radius
            end = rod.position + rod.radius
            if start < -TOUCHING or end > self.width + TOUCHING:
                raise InputError(
                    f"rod {number} cuts the wall: it spans {start * 1e3:g} to {end * 1e3:g} mm "
                    f"along the broad wall of {self.width * 1e3:g} mm; change its radius or "
                    "position"
                )
        for number, (outer, inner) in enumerate(pairwise(self.rods), 2):
            if abs(inner.position - outer.position) > TOUCHING:
                raise InputError(
                    f"rods {number - 1} and {number} stand at {outer.position * 1e3:g} and "
                    f"{inner.position * 1e3:g} mm, and only rods on one axis can be solved; give "
                    "them the same position"
                )
            if inner.radius > outer.radius - TOUCHING:
                raise InputError(
                    f"rod {number} covers all of rod {number - 1}; a later rod covers an earlier "
                    "one, so list them from the thickest to the thinnest"
                )
        if self.radius * _MAX_WIDTH_PER_RADIUS < self.width:
            raise InputError(
                f"rod 1 is too thin: the limit on its radius is 1/{_MAX_WIDTH_PER_RADIUS} of the "
                f"guide's width, {self.width / _MAX_WIDTH_PER_RADIUS * 1e3:.3g} mm"
            )
