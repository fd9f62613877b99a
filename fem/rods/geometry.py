"""Concentric rods in a guide: x is along the broad wall, and z along the guide from their axis.

Each length may be a `Sum` of parameters, until the geometry is `placed`.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from fem.lengths import Sum, placed, values_of
from metrology.base.errors import InputError
from metrology.base.points import Points

TOUCHING = 1e-8  # metres; surfaces closer than this coincide
_MOST_WIDTH_PER_RADIUS = 2000  # the modes that a port needs grow in proportion


@dataclass(frozen=True)
class Rod:
    medium: str  # the parameter that holds its permittivity
    radius: Any
    position: Any  # of its axis, from the side wall


@dataclass(frozen=True)
class RodsInGuide:
    width: Any
    rods: tuple[Rod, ...]  # from the outermost inwards
    short: Any = None  # how far behind the outermost rod, if there is one

    @property
    def radius(self) -> Any:
        return self.rods[0].radius

    @property
    def position(self) -> Any:
        return self.rods[0].position

    @property
    def gaps(self) -> tuple[Any, Any]:
        """Between the rods and each side wall."""
        return self.position - self.radius, self.width - self.position - self.radius

    @property
    def is_centred(self) -> bool:
        aside = self.position - self.width * 0.5
        return not isinstance(aside, Sum) and bool(abs(aside) < TOUCHING)

    @property
    def moves(self) -> bool:
        """Whether the outermost surface does."""
        return isinstance(self.radius, Sum) or isinstance(self.position, Sum)

    def among(self, points: Points) -> "RodsInGuide":
        """With a number for each length that is the same at all the points."""

        def pinned(length: Any) -> Any:
            is_fixed = isinstance(length, Sum) and np.ptp(values_of(length, points).real) < 1e-12
            return placed(length, points) if is_fixed else length

        rods = (Rod(rod.medium, pinned(rod.radius), pinned(rod.position)) for rod in self.rods)
        return RodsInGuide(placed(self.width, points), tuple(rods), pinned(self.short))

    def require_possible(self) -> None:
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
        if self.radius * _MOST_WIDTH_PER_RADIUS < self.width:
            raise InputError(
                f"rod 1 is too thin: the limit on its radius is 1/{_MOST_WIDTH_PER_RADIUS} of the "
                f"guide's width, {self.width / _MOST_WIDTH_PER_RADIUS * 1e3:.3g} mm"
            )
