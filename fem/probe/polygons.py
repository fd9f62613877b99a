"""Plane polygons, as arrays of (ρ, z) points."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from metrology.base.errors import InputError

MAX_POINTS = 2000
_Point = TypeVar("_Point")


def without_repeats(outline: Sequence[_Point]) -> tuple[_Point, ...]:
    following = [*outline[1:], *outline[:1]]
    return tuple(p for p, q in zip(outline, following, strict=True) if p != q)


def require_simple(outline: Sequence[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    """The outline without repeated points, if it encloses an area and never meets itself."""
    points = without_repeats(outline)
    if not 3 <= len(points) <= MAX_POINTS:
        raise InputError(f"an outline takes 3 to {MAX_POINTS} different points, not {len(points)}")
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
    meets = reaches_line & reaches_line.T & overlaps & overlaps.T
    apart = abs(np.subtract.outer(*2 * [np.arange(len(points))]))
    crossing = np.argwhere(meets & (apart > 1) & (apart < len(points) - 1))
    if crossing.size:
        i, j = crossing[0] + 1
        raise InputError(
            f"the outline crosses itself, at the sides after points {i} and {j}; "
            "list its points in order around the body"
        )
    if abs(area(np.c_[start.real, start.imag])) < 1e-12:
        raise InputError("the outline encloses no area")
    return tuple(points)


def narrowest_gap(outlines: Sequence[np.ndarray], coincident: float) -> float:
    """Between any two different ρ, or any two different z, of their points."""
    gaps = np.diff(np.sort(np.vstack(outlines), axis=0), axis=0)
    return float(gaps[gaps > coincident].min())


def snapped(outlines: Sequence[np.ndarray], within: float, kept: np.ndarray) -> list[np.ndarray]:
    """With coordinates this close made equal. Those of the points `kept` do not move."""
    points = np.vstack([kept, *outlines])
    for values in points.T:
        order = np.argsort(values)
        for rows in np.split(order, 1 + np.flatnonzero(np.diff(values[order]) > within)):
            values[rows] = values[rows.min()]
    ends = np.cumsum([len(each) for each in (kept, *outlines)])
    return [
        np.array(without_repeats([*map(tuple, outline)])).reshape(-1, 2)
        for outline in np.split(points, ends[:-1])[1:]
    ]


def area(outline: np.ndarray) -> float:
    """Positive if the points run anticlockwise."""
    rho, z = outline.T
    return float(rho @ np.roll(z, -1) - z @ np.roll(rho, -1)) / 2


def encloses(outline: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Whether each of `points`, shape (2, n), is inside, by the even-odd rule."""
    rho, z = points
    inside = np.zeros(rho.shape, bool)
    for (rho0, z0), (rho1, z1) in zip(outline, np.roll(outline, -1, axis=0), strict=True):
        if z0 != z1:
            inside ^= ((z0 > z) != (z1 > z)) & (rho < rho0 + (z - z0) * (rho1 - rho0) / (z1 - z0))
    return inside
