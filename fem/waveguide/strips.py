"""A guide cut at its blocks' faces, into strips whose widths are sums of parameters."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np

from fem.affine import varies
from fem.lengths import Length, Sum, values_of
from fem.waveguide.geometry import TOUCHING, Guide
from metrology.base.points import Points

STILL = 1e-15  # metres; a length that varies by no more is fixed
_LEAST_WIDTH = 1e-9  # metres, added to every width that varies, so that a gap may close


@dataclass(frozen=True)
class Strips:
    """Along one axis, in order."""

    widths: tuple[Length, ...]
    spans: tuple[tuple[int, int], ...]  # each block's first strip, and the one after its last

    @classmethod
    def of(cls, guide: Guide, axis: int, points: Points) -> "Strips":
        """No faces may pass each other among the points."""
        planes = guide.planes(axis)
        places = [values_of(plane, points).real for plane in planes]
        kept: list[int] = []
        rank = {}
        for index in np.argsort([place.mean() for place in places]):
            apart = places[index] - places[kept[-1]] if kept else np.full(1, np.inf)
            if abs(apart).max() > TOUCHING or np.ptp(apart) > STILL:
                kept.append(index)
            rank[index] = len(kept) - 1
        widths = (_width(planes[b] - planes[a], points) for a, b in pairwise(kept))
        spans = ((rank[2 * b], rank[2 * b + 1]) for b in range(len(guide.blocks)))
        return cls(tuple(widths), tuple(spans))

    @property
    def stretches(self) -> bool:
        return any(isinstance(width, Sum) for width in self.widths)

    def between(self, empty: float) -> "Strips":
        """With an empty strip of that width at each end."""
        return Strips((empty, *self.widths, empty), tuple((a + 1, b + 1) for a, b in self.spans))

    def blocks_in(self, strip: int) -> frozenset[int]:
        return frozenset(b for b, (start, end) in enumerate(self.spans) if start <= strip < end)

    def values(self, points: Points) -> np.ndarray:
        """The widths, with shape (strips, points)."""
        return np.array([values_of(width, points).real for width in self.widths])

    def is_symmetric(self, points: Points) -> bool:
        """Whether every block is centred, at every point."""
        widths = self.values(points)
        return bool(abs(widths - widths[::-1]).max() < 1e-12) and all(
            start + end == len(widths) for start, end in self.spans
        )


def passing(guide: Guide, points: Points) -> Iterator[Length]:
    """The distances between faces, along y or z, that change their sign among the points."""
    for axis in (1, 2):
        for first, second in combinations(guide.planes(axis), 2):
            apart = values_of(second - first, points).real
            if apart.min() < -TOUCHING and apart.max() > TOUCHING:
                yield second - first


def _width(distance: Length, points: Points) -> Length:
    """In terms of only those parameters that vary."""
    values = values_of(distance, points).real
    if not isinstance(distance, Sum) or np.ptp(values) <= STILL:
        return float(values[0])
    moving = Sum(0.0, tuple(item for item in distance.multiples if varies(points[item[0]])))
    # Rounded, so that equal widths share their terms however they were summed.
    constant = round(float(values[0] - values_of(moving, points).real[0]), 15)
    return replace(
        moving, constant=constant + _LEAST_WIDTH - min(round(float(values.min()), 15), 0)
    )
