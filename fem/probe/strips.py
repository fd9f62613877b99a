"""One mesh for a range of shapes: the plane is cut into strips at the vertices that move.

Each strip is stretched linearly. Along z that is exactly affine. Along ρ = start + t·width, the
weight is interpolated as 1/ρ ≈ Σ ℓₖ(t)/(start + tₖ·width), which again is a short affine sum.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fem.affine import Term
from fem.lengths import Length, Sum, values_of
from fem.reciprocal import reciprocal_interpolation
from metrology.base.points import Points

COINCIDENT = 1e-12  # metres
VANISHED = 3e-11  # metres: the width that stands for none, which changes Γ by under 1e-5
_LEAST_SHARE = 0.1
_SLIVER = 1 / 30  # of a strip's meshed width, and of its largest

Edge = tuple[tuple[Length, Length], tuple[Length, Length]]


@dataclass(frozen=True)
class Strip:
    axis: int  # 0 for ρ, and 1 for z
    meshed: tuple[float, float]  # its two sides in the mesh
    start: Length
    width: Length
    widths: tuple[float, float]  # the least and the most

    @property
    def meshed_width(self) -> float:
        return self.meshed[1] - self.meshed[0]

    @property
    def is_squeezed(self) -> bool:
        """Too far for cells of any shape to bear."""
        return self.widths[0] < _LEAST_SHARE * self.meshed_width

    def holds(self, x: np.ndarray | float) -> np.ndarray:
        return np.asarray((self.meshed[0] < x) & (x < self.meshed[1]))

    def stretch(self, power: float, vanished: float = VANISHED) -> tuple[Term, float]:
        """Its width over the meshed one, to that power: a factor, and a number."""
        if not isinstance(self.width, Sum):
            return (), 1.0
        more = max(vanished, VANISHED) * (self.widths[0] < VANISHED)
        return (self.width.factor(power, more),), self.meshed_width**-power

    def over_rho(self, points: Points) -> Iterator[tuple[Term, Callable[[np.ndarray], np.ndarray]]]:
        """Factors, each with a weight of the meshed radius x. Their products add up to x/ρ."""
        start, width = (values_of(length, points).real for length in (self.start, self.width))
        ratios = (start / np.maximum(width, VANISHED)).clip(0, 1e6)
        nodes, shapes = reciprocal_interpolation(ratios.min(), ratios.max())
        for index, node in enumerate(nodes):
            radius = self.start + self.width * float(node)

            def weight(x: np.ndarray, index: int = index) -> np.ndarray:
                return x.real * shapes((x.real - self.meshed[0]) / self.meshed_width, index)

            if isinstance(radius, Sum):
                yield (radius.factor(-1, VANISHED * (ratios.max() == 0)),), weight
            else:
                yield (), lambda x, weight=weight, radius=radius: weight(x) / radius  # type: ignore[misc]


def strips_of(axis: int, marks: Sequence[Length], points: Points) -> list[Strip]:
    """Those that change between these points. The marks must keep their order."""
    ordered = _in_order(marks, points)
    is_rigid = [
        np.ptp(after - before) <= COINCIDENT for (_, before), (_, after) in pairwise(ordered)
    ]
    ends = [True, *(not (a and b) for a, b in pairwise(is_rigid)), True]
    strips = []
    for (start, low), (end, high) in pairwise(
        m for m, is_end in zip(ordered, ends, strict=False) if is_end
    ):
        widths = high - low
        stretches = np.ptp(widths) > COINCIDENT
        if stretches or (axis == 0 and np.ptp(low) > COINCIDENT):
            width = end - start if stretches else float(widths.mean())
            meshed = float(low.mean()), float(high.mean())
            strips.append(Strip(axis, meshed, start, width, (widths.min(), widths.max())))
    return strips


def passing(marks: Sequence[Length], points: Points) -> Sum | None:
    """The distance between two marks that pass each other among these points."""
    for (start, low), (end, high) in pairwise(_in_order(marks, points)):
        if (high - low).min() < -COINCIDENT and isinstance(distance := end - start, Sum):
            return distance
    return None


def keep_their_slant(
    edges: Iterable[Edge], marks: Sequence[Sequence[Length]], points: Points
) -> bool:
    """Whether these edges can be stretched. Only a grid of right angles bears a vanishing strip."""
    slanted = [edge for edge in edges if _is_slanted(edge, points)]
    strips = (strip for axis, each in enumerate(marks) for strip in strips_of(axis, each, points))
    if slanted and any(strip.widths[0] < _SLIVER * strip.widths[1] for strip in strips):
        return False
    return all(_stays_straight(edge, marks, points) for edge in slanted)


def _is_slanted(edge: Edge, points: Points) -> bool:
    return all(
        abs(values_of(end - start, points)).max() > COINCIDENT
        for start, end in zip(*edge, strict=True)
    )


def _stays_straight(edge: Edge, marks: Sequence[Sequence[Length]], points: Points) -> bool:
    """A slanted edge would bend at a mark that does not keep its share of the way along it."""
    ends = np.array([[values_of(x, points).real for x in vertex] for vertex in edge])
    for (start, end), of_axis in zip(ends.swapaxes(0, 1), marks, strict=True):
        moves = max(np.ptp(start), np.ptp(end)) > COINCIDENT
        has_length = abs(end - start) > COINCIDENT
        for mark in (mark for mark in of_axis if moves or isinstance(mark, Sum)):
            share = (values_of(mark, points).real - start)[has_length] / (end - start)[has_length]
            if np.ptp(share.clip(0, 1)) > 1e-6:
                return False
    return True


def _in_order(marks: Sequence[Length], points: Points) -> list[tuple[Length, np.ndarray]]:
    """By their mean, with their values; of those that coincide throughout, one."""
    valued = sorted(
        ((m, values_of(m, points).real) for m in dict.fromkeys(marks)), key=lambda m: m[1].mean()
    )
    return valued[:1] + [b for a, b in pairwise(valued) if abs(b[1] - a[1]).max() > COINCIDENT]
