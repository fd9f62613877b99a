"""Division of a waveguide, at its blocks' faces, into strips whose widths may depend on parameters.

A strip is the slice between two successive faces along one axis. `fem.waveguide.stretched_system`
stretches one grid, strip by strip, to every shape of a range.

A "point" is one value of every parameter, such as the frequency, a permittivity or a length;
`points` maps each name to an array of them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from fem.affine import varies
from fem.lengths import Length, ParameterSum, evaluate_length
from fem.waveguide.geometry import TOUCHING, Guide
from metrology.base.points import Points

# A length that varies by no more than this many metres differs only by rounding.
FIXED_LENGTH_TOLERANCE = 1e-15
# This many metres are added to every width that varies, so that its reciprocal stays finite as a
# gap closes.
_EXTRA_WIDTH = 1e-9


@dataclass(frozen=True)
class Strips:
    """The strips along one axis, in order, with their widths in metres."""

    widths: tuple[Length, ...]
    spans: tuple[tuple[int, int], ...]  # each block's first strip, and the one after its last

    @classmethod
    def from_guide(cls, guide: Guide, axis: int, points: Points) -> "Strips":
        """Cut the guide along an axis, where faces that always coincide give one cut.

        No two faces may pass each other among the points.
        """
        planes = guide.planes(axis)
        positions = [evaluate_length(plane, points).real for plane in planes]
        distinct: list[int] = []
        boundary_number = {}
        for index in np.argsort([position.mean() for position in positions]):
            distances = (
                positions[index] - positions[distinct[-1]] if distinct else np.full(1, np.inf)
            )
            if abs(distances).max() > TOUCHING or np.ptp(distances) > FIXED_LENGTH_TOLERANCE:
                distinct.append(index)
            boundary_number[index] = len(distinct) - 1
        widths = (_strip_width(planes[b] - planes[a], points) for a, b in pairwise(distinct))
        # `planes` lists each block's start, and then its end.
        spans = (
            (boundary_number[2 * b], boundary_number[2 * b + 1]) for b in range(len(guide.blocks))
        )
        return cls(tuple(widths), tuple(spans))

    @property
    def stretches(self) -> bool:
        """Whether the width of any strip depends on a parameter."""
        return any(isinstance(width, ParameterSum) for width in self.widths)

    def add_empty_ends(self, width: float) -> "Strips":
        """Return these strips with an empty one of the given width at each end."""
        return Strips(
            (width, *self.widths, width), tuple((start + 1, end + 1) for start, end in self.spans)
        )

    def blocks_in(self, strip: int) -> frozenset[int]:
        """Return the numbers of the blocks that cross a strip."""
        return frozenset(
            block for block, (start, end) in enumerate(self.spans) if start <= strip < end
        )

    def values(self, points: Points) -> np.ndarray:
        """Return the widths at the points, with shape (strips, points)."""
        return np.array([evaluate_length(width, points).real for width in self.widths])

    def is_symmetric(self, points: Points) -> bool:
        """Return whether every block is centred along this axis, at every point."""
        widths = self.values(points)
        # Mirrored widths that agree to a picometre differ only by rounding.
        if abs(widths - widths[::-1]).max() >= 1e-12:
            return False
        return all(start + end == len(widths) for start, end in self.spans)


def find_crossing_distances(guide: Guide, points: Points) -> Iterator[Length]:
    """Yield each distance between two faces that changes its sign among the points.

    No one grid serves both signs, so the range must be split where that distance is zero.
    """
    for axis in range(3):
        for first, second in combinations(guide.planes(axis), 2):
            distances = evaluate_length(second - first, points).real
            if distances.min() < -TOUCHING and distances.max() > TOUCHING:
                yield second - first


def _strip_width(distance: Length, points: Points) -> Length:
    """Return the distance between two faces as a positive width, without fixed parameters."""
    values = evaluate_length(distance, points).real
    if not isinstance(distance, ParameterSum) or np.ptp(values) <= FIXED_LENGTH_TOLERANCE:
        return float(values[0])
    varying_part = ParameterSum(
        0.0, tuple(item for item in distance.multiples if varies(points[item[0]]))
    )
    # Rounded, so that equal widths share their terms however they were summed.
    constant = round(float(values[0] - evaluate_length(varying_part, points).real[0]), 15)
    overlap = min(round(float(values.min()), 15), 0)  # faces may cross by up to TOUCHING
    return ParameterSum(constant + _EXTRA_WIDTH - overlap, varying_part.multiples)
