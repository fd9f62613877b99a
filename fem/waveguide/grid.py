"""A tensor grid through the blocks' faces, graded towards their edges."""

from collections.abc import Sequence

import numpy as np

from fem.accuracy import TooLargeError
from fem.affine import wavenumber
from fem.grading import GROWTH, Size, size_near, stations
from fem.media import squared_index
from fem.waveguide.geometry import TOUCHING, Guide
from fem.waveguide.line import Line
from metrology.base.points import Points

MAX_UNKNOWNS = 1_200_000
_MAX_PER_AXIS = 800
_PHASE_PER_CELL = 3.2  # radians


def fastest_wave(guide: Guide, points: Points) -> float:
    """The largest wavenumber in air or any block."""
    k0 = wavenumber(points["f"])
    return np.max([k0, *(k0 * abs(squared_index(points, b.medium)) ** 0.5 for b in guide.blocks)])


def lines_of(guide: Guide, fastest: float, order: int) -> list[Line]:
    first = guide.faces[0] - guide.view
    last = guide.faces[1] + guide.view
    breaks = []
    for axis, walls in enumerate([(0.0, guide.width), (0.0, guide.height), (first, last)]):
        ordered = np.clip(np.sort([*walls, *guide.planes(axis)]), *walls)
        breaks.append(ordered[np.append(True, np.diff(ordered) > TOUCHING)])
    narrowest = min(np.diff(lines).min() for lines in breaks)
    centred = [guide.is_centred(axis) for axis in range(2)]
    return lines_through(breaks, narrowest, centred, fastest, order, fastest if guide.view else 0)


def lines_through(
    breaks: Sequence[np.ndarray],
    narrowest: float,
    centred: Sequence[bool],
    fastest: float,
    order: int,
    outside: float,
) -> list[Line]:
    """`outside` is the wavenumber to resolve in z's two end strips, or 0 if they are not empty."""
    edges = [b[1:-1] if axis < 2 or outside else b for axis, b in enumerate(breaks)]
    largest = _PHASE_PER_CELL / fastest
    smallest = min(largest, narrowest) * GROWTH ** (0.35 * (3 - order))
    singular = len(edges[0]) or len(edges[1])

    def size(axis: int) -> Size:
        inner, outer = (
            size_near(list(edges[axis]) if singular else [], smallest, _PHASE_PER_CELL / k)
            for k in (fastest, outside or fastest)
        )
        if axis < 2:
            return inner
        return lambda z: np.where((z < edges[2][0]) | (z > edges[2][-1]), outer(z), inner(z))

    grids = [stations(list(lines), size(axis)) for axis, lines in enumerate(breaks)]
    sizes = [
        order * (len(grid) - 1) + 1 if len(e) else 1 for grid, e in zip(grids, edges, strict=True)
    ]
    if 3 * np.prod(sizes) > MAX_UNKNOWNS or max(sizes) > _MAX_PER_AXIS:
        raise TooLargeError(
            f"this case is too large for memory: it needs {3 * np.prod(sizes):,} unknowns, "
            f"{max(sizes)} along one axis, and the limits are {MAX_UNKNOWNS:,} and "
            f"{_MAX_PER_AXIS}; use fewer or smaller blocks, a lower frequency or a looser tolerance"
        )
    # TE10 has one half wave across and none up, and a centred sample keeps those parities.
    parities = [
        1 - axis
        if axis < 2 and centred[axis] and np.allclose(grid + grid[::-1], grid[-1], 1e-9, 0)
        else None
        for axis, grid in enumerate(grids)
    ]
    return [
        Line.meshed(grid, order, axis < 2, parities[axis])
        if len(edges[axis])
        else Line.uniform(grid[-1], 1 - axis)
        for axis, grid in enumerate(grids)
    ]
