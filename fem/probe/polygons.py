"""Geometry of polygons in the (ρ, z) plane.

An outline lists a polygon's points, with shape (n, 2).
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from metrology.base.errors import InputError

# The check for self-crossing compares all pairs of sides, so their number is limited.
MAX_POINTS = 2000
_Point = TypeVar("_Point")


def remove_repeated_points(outline: Sequence[_Point]) -> tuple[_Point, ...]:
    """Return a closed outline without the points that equal the next one."""
    following = [*outline[1:], *outline[:1]]
    return tuple(p for p, q in zip(outline, following, strict=True) if p != q)


def require_simple(outline: Sequence[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    """Return the outline without repeated points, after checking that it is a simple polygon.

    Raise `InputError` if it has too few or too many points, meets itself, or encloses no area.
    """
    points = remove_repeated_points(outline)
    if not 3 <= len(points) <= MAX_POINTS:
        raise InputError(f"an outline takes 3 to {MAX_POINTS} different points, not {len(points)}")
    # Work with the points as complex numbers ρ + jz, scaled to a size of about one.
    start = np.array(points) @ [1, 1j]
    start /= abs(start - start[0]).max()
    side = np.roll(start, -1) - start
    # Row i holds every side's two ends in a frame where side i runs from 0 to 1.
    first = np.round((start - start[:, None]) / side[:, None], 9)
    second = np.roll(first, -1, axis=1)
    reaches_line = first.imag * second.imag <= 0
    overlaps = (np.maximum(first.real, second.real) >= 0) & (
        np.minimum(first.real, second.real) <= 1
    )
    # Two sides meet if each reaches the other's line, and their extents overlap.
    meets = reaches_line & reaches_line.T & overlaps & overlaps.T
    index = np.arange(len(points))
    index_distance = abs(index - index[:, None])  # neighbours always meet, so they are excused
    crossing = np.argwhere(meets & (index_distance > 1) & (index_distance < len(points) - 1))
    if crossing.size:
        i, j = crossing[0] + 1
        raise InputError(
            f"the outline crosses itself, at the sides after points {i} and {j}; "
            "list its points in order around the body"
        )
    # The outline is scaled to a size of about one, so this area is only rounding.
    if abs(signed_area(np.c_[start.real, start.imag])) < 1e-12:
        raise InputError("the outline encloses no area")
    return points


def narrowest_gap(outlines: Sequence[np.ndarray], coincident: float) -> float:
    """Return the least distance between two values of ρ, or two of z, among the outlines' points.

    Values that are no more than `coincident` apart count as one.
    """
    gaps = np.diff(np.sort(np.vstack(outlines), axis=0), axis=0)
    return float(gaps[gaps > coincident].min())


def snap_outlines(
    outlines: Sequence[np.ndarray], within: float, anchors: np.ndarray
) -> list[np.ndarray]:
    """Return the outlines with coordinates that are within `within` of each other made equal.

    The points `anchors`, with shape (n, 2), attract their neighbours and do not move themselves.

    This removes slivers that are too thin to mesh.
    """
    points = np.vstack([anchors, *outlines])
    for values in points.T:
        order = np.argsort(values)
        for cluster in np.split(order, 1 + np.flatnonzero(np.diff(values[order]) > within)):
            values[cluster] = values[cluster.min()]  # the anchors have the lowest indices
    ends = np.cumsum([len(each) for each in (anchors, *outlines)])
    return [
        np.array(remove_repeated_points([*map(tuple, outline)])).reshape(-1, 2)
        for outline in np.split(points, ends[:-1])[1:]
    ]


def signed_area(outline: np.ndarray) -> float:
    """Return a polygon's area by the shoelace formula, positive if its points run anticlockwise."""
    rho, z = outline.T
    return float(rho @ np.roll(z, -1) - z @ np.roll(rho, -1)) / 2


def encloses(outline: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return whether each of `points`, with shape (2, ...), is inside, by the even-odd rule."""
    rho, z = points
    inside = np.zeros(rho.shape, bool)
    for (rho0, z0), (rho1, z1) in zip(outline, np.roll(outline, -1, axis=0), strict=True):
        if z0 != z1:
            inside ^= ((z0 > z) != (z1 > z)) & (rho < rho0 + (z - z0) * (rho1 - rho0) / (z1 - z0))
    return inside


def rectangle(radii: Sequence[float], bottom: float, top: float) -> np.ndarray:
    """Return the outline of a rectangle, with a point at each of `radii` on its bottom and top."""
    return np.array([(rho, bottom) for rho in radii] + [(rho, top) for rho in reversed(radii)])
