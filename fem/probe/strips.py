"""One mesh for a range of shapes, by cutting the (ρ, z) plane into strips that stretch.

A strip is the band between two successive values of ρ, or of z, at which there are vertices. It is
stretched linearly to fit each shape. Along z, that only multiplies its integrals by powers of its
width. Along ρ = start + t·width, the weight 1/ρ changes too. It is interpolated as Σ ℓₖ(t)/(start +
tₖ·width), which keeps the system a short affine sum (see `fem.reciprocal`).

A "point" is one value of every parameter, such as the frequency, a permittivity or a length;
`points` maps each name to an array of them. The mesh is built for one shape, and "meshed" positions
and widths are those that it has there. A "term" is one fixed matrix Aᵢ of the system Σ θᵢ·Aᵢ, named
by the factors of its scalar weight θᵢ (see `fem.affine`).
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, pairwise

import numpy as np

from fem.affine import Term
from fem.lengths import Length, ParameterSum, evaluate_length
from fem.reciprocal import reciprocal_interpolation
from metrology.base.points import Points

# Coordinates that are within this many metres differ only by rounding.
COINCIDENT = 1e-12
# The width in metres that stands for a closed strip. It changes Γ by less than 1e-5.
MIN_WIDTH = 3e-11
# A strip that shrinks below this share of its meshed width needs a tensor grid.
_SQUEEZED_SHARE = 0.1
# A shape with slanted edges cannot have one, so none of its strips may shrink below this share of
# its largest width.
_MIN_SLANTED_SHARE = 1 / 30

Edge = tuple[tuple[Length, Length], tuple[Length, Length]]  # its two ends, each as (ρ, z)


@dataclass(frozen=True)
class Strip:
    """A band of the mesh whose position or width depends on parameters. Lengths are in metres."""

    axis: int  # 0 for ρ, and 1 for z
    meshed: tuple[float, float]  # its two sides in the mesh
    start: Length  # the true position of its lower side
    width: Length  # its true width, which may depend on parameters
    widths: tuple[float, float]  # the least and the greatest width among the points

    @property
    def meshed_width(self) -> float:
        return self.meshed[1] - self.meshed[0]

    @property
    def max_stretch(self) -> float:
        """The greatest width divided by the meshed width. Cells are meshed this much smaller."""
        return self.widths[1] / self.meshed_width

    @property
    def is_squeezed(self) -> bool:
        """Whether it shrinks so far that triangles without right angles would become slivers."""
        return self.widths[0] < _SQUEEZED_SHARE * self.meshed_width

    def contains(self, x: np.ndarray | float) -> np.ndarray:
        """Return whether each meshed coordinate along the strip's axis lies inside it."""
        return np.asarray((self.meshed[0] < x) & (x < self.meshed[1]))

    def stretch(self, power: float, min_width: float = MIN_WIDTH) -> tuple[Term, float]:
        """Return (true width / meshed width) ** `power`, as a term and a constant multiplier.

        If the strip closes at some point, `min_width` is added to its width, to keep the inverse
        finite.
        """
        if not isinstance(self.width, ParameterSum):
            return (), 1.0
        offset = max(min_width, MIN_WIDTH) if self.widths[0] < MIN_WIDTH else 0.0
        return (self.width.factor(power, offset),), self.meshed_width**-power

    def reciprocal_radius_terms(
        self, points: Points
    ) -> Iterator[tuple[Term, Callable[[np.ndarray], np.ndarray]]]:
        """Yield pairs of a term and a function of the meshed radius x; the products sum to x/ρ.

        The integrals over the mesh already contain 1/x, so these weights turn that into the true
        1/ρ.
        """
        start, width = (evaluate_length(length, points).real for length in (self.start, self.width))
        # The inner radius in units of the width, which is capped where the strip closes.
        ratios = (start / np.maximum(width, MIN_WIDTH)).clip(0, 1e6)
        nodes, cardinal_function = reciprocal_interpolation(ratios.min(), ratios.max())
        for index, node in enumerate(nodes):
            radius = self.start + self.width * float(node)

            def weight(x: np.ndarray, index: int = index) -> np.ndarray:
                return x.real * cardinal_function(
                    (x.real - self.meshed[0]) / self.meshed_width, index
                )

            if isinstance(radius, ParameterSum):
                # A strip on the axis may shrink to ρ = 0.
                offset = 0.0 if ratios.any() else MIN_WIDTH
                yield (radius.factor(-1, offset),), weight
            else:
                yield (), lambda x, weight=weight, radius=radius: weight(x) / radius  # type: ignore[misc]


def find_strips(axis: int, coordinates: Sequence[Length], points: Points) -> list[Strip]:
    """Return the strips between these coordinates whose integrals change among the points.

    Those are the strips that stretch and, along ρ, also those that only move. The coordinates must
    keep their order at all points.
    """
    ordered = _sort_coordinates(coordinates, points)
    is_rigid = [np.ptp(high - low) <= COINCIDENT for (_, low), (_, high) in pairwise(ordered)]
    # Neighbours that both keep their widths move together, and so form one strip.
    is_side = [True, *(not all(neighbours) for neighbours in pairwise(is_rigid)), True]
    strips = []
    for (start, low), (end, high) in pairwise(compress(ordered, is_side)):
        widths = high - low
        stretches = np.ptp(widths) > COINCIDENT
        if stretches or (axis == 0 and np.ptp(low) > COINCIDENT):
            width = end - start if stretches else float(widths.mean())
            meshed = float(low.mean()), float(high.mean())
            strips.append(Strip(axis, meshed, start, width, (widths.min(), widths.max())))
    return strips


def find_crossing_distance(coordinates: Sequence[Length], points: Points) -> ParameterSum | None:
    """Return the distance between two coordinates that pass each other among the points, if any.

    No one mesh serves both signs of that distance, so the range must be split where it is zero.
    """
    for (start, low), (end, high) in pairwise(_sort_coordinates(coordinates, points)):
        distance = end - start
        if (high - low).min() < -COINCIDENT and isinstance(distance, ParameterSum):
            return distance
    return None


def can_stretch_edges(
    edges: Iterable[Edge], coordinates: Sequence[Sequence[Length]], points: Points
) -> bool:
    """Return whether stretching one mesh gives these edges correctly at all the points.

    `coordinates` holds every ρ and every z of the vertices. Each slanted edge must stay straight.
    If there is one, no strip may all but close, since only a grid of right angles bears that.
    """
    slanted = [edge for edge in edges if _is_slanted(edge, points)]
    strips = (
        strip for axis, each in enumerate(coordinates) for strip in find_strips(axis, each, points)
    )
    if slanted and any(strip.widths[0] < _MIN_SLANTED_SHARE * strip.widths[1] for strip in strips):
        return False
    return all(_stays_straight(edge, coordinates, points) for edge in slanted)


def _is_slanted(edge: Edge, points: Points) -> bool:
    """Return whether an edge is parallel to neither axis, at some of the points."""
    return all(
        abs(evaluate_length(end - start, points)).max() > COINCIDENT
        for start, end in zip(*edge, strict=True)
    )


def _stays_straight(edge: Edge, coordinates: Sequence[Sequence[Length]], points: Points) -> bool:
    """Return whether a slanted edge stays straight as the strips are stretched.

    It would bend at any coordinate that crosses it without keeping the same share of the way along
    it.
    """
    ends = np.array([[evaluate_length(x, points).real for x in vertex] for vertex in edge])
    for (start, end), axis_coordinates in zip(ends.swapaxes(0, 1), coordinates, strict=True):
        moves = max(np.ptp(start), np.ptp(end)) > COINCIDENT
        has_length = abs(end - start) > COINCIDENT
        for coordinate in axis_coordinates:
            if not (moves or isinstance(coordinate, ParameterSum)):
                continue
            share = (evaluate_length(coordinate, points).real - start)[has_length] / (end - start)[
                has_length
            ]
            # A share that changes by under a millionth is constant but for rounding.
            if np.ptp(share.clip(0, 1)) > 1e-6:
                return False
    return True


def _sort_coordinates(
    coordinates: Sequence[Length], points: Points
) -> list[tuple[Length, np.ndarray]]:
    """Return each coordinate with its values at the points, in the order of their means.

    Of several that coincide at all points, only the first is kept.
    """
    pairs = [(each, evaluate_length(each, points).real) for each in dict.fromkeys(coordinates)]
    pairs.sort(key=lambda pair: pair[1].mean())
    return pairs[:1] + [
        pair for previous, pair in pairwise(pairs) if abs(pair[1] - previous[1]).max() > COINCIDENT
    ]
