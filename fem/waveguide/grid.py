"""The tensor grid of a waveguide, which follows the blocks' faces and is graded at their edges.

The result is one `AxisBasis` for each of x, y and z. A "break" is a position that must be a grid
line: a wall, a port, or a face of a block.

A "point" is one value of every parameter, such as the frequency, a permittivity or a length;
`points` maps each name to an array of them.
"""

from collections.abc import Sequence

import numpy as np

from fem.affine import wavenumber
from fem.errors import TooLargeError
from fem.grading import GROWTH, CellSize, graded_size, grid_lines
from fem.media import squared_index
from fem.waveguide.axis_basis import AxisBasis
from fem.waveguide.geometry import TOUCHING, Guide
from metrology.base.points import Points

# These limit the memory of a solve, and the size of the dense matrices along each axis.
MAX_UNKNOWNS = 1_200_000
_MAX_PER_AXIS = 800
# The phase in radians that a cell may span, which gives about two cells to a wavelength.
_PHASE_PER_CELL = 3.2


def largest_wavenumber(guide: Guide, points: Points) -> float:
    """Return the largest |k| in air or in any block, over all the points, in rad/m."""
    k0 = wavenumber(points["f"])
    return np.max(
        [k0, *(k0 * abs(squared_index(points, block.medium)) ** 0.5 for block in guide.blocks)]
    )


def build_axis_bases(guide: Guide, largest_k: float, order: int) -> list[AxisBasis]:
    """Return the bases along x, y and z for one shape, and for wavenumbers up to `largest_k`."""
    first = guide.faces[0] - guide.view
    last = guide.faces[1] + guide.view
    breaks = []
    for axis, walls in enumerate([(0.0, guide.width), (0.0, guide.height), (first, last)]):
        ordered = np.clip(np.sort([*walls, *guide.planes(axis)]), *walls)
        breaks.append(ordered[np.append(True, np.diff(ordered) > TOUCHING)])
    narrowest = min(np.diff(lines).min() for lines in breaks)
    centred = [guide.is_centred(axis) for axis in range(2)]
    return bases_through_breaks(
        breaks, narrowest, centred, largest_k, order, largest_k if guide.view else 0
    )


def bases_through_breaks(
    breaks: Sequence[np.ndarray],
    narrowest: float,
    centred: Sequence[bool],
    largest_k: float,
    order: int,
    outside_k: float,
) -> list[AxisBasis]:
    """Grade a grid through each axis's breaks, and return its basis; or raise `TooLargeError`.

    `narrowest` is the least distance between breaks that the grading must resolve. `centred` says
    for x and y whether the sample is symmetric. If the first and last intervals along z are empty
    guide, `outside_k` is the wavenumber to resolve in them. It is zero if the ports lie on the
    sample's faces.
    """
    # The breaks that are faces of blocks. An axis that has none needs only one basis function.
    edges = [each[1:-1] if axis < 2 or outside_k else each for axis, each in enumerate(breaks)]
    largest = _PHASE_PER_CELL / largest_k
    # A higher order grades the edges more deeply.
    smallest = min(largest, narrowest) * GROWTH ** (0.35 * (3 - order))
    has_edges = len(edges[0]) or len(edges[1])  # a sample that fills the guide is not singular

    def size(axis: int) -> CellSize:
        """Return the cell size along an axis. Along z, the empty guide may have larger cells."""
        inner, outer = (
            graded_size(list(edges[axis]) if has_edges else [], smallest, _PHASE_PER_CELL / k)
            for k in (largest_k, outside_k or largest_k)
        )
        if axis < 2:
            return inner
        return lambda z: np.where((z < edges[2][0]) | (z > edges[2][-1]), outer(z), inner(z))

    grids = [grid_lines(list(lines), size(axis)) for axis, lines in enumerate(breaks)]
    # The number of functions along each axis. Each triple of them has three field components.
    counts = [
        order * (len(grid) - 1) + 1 if len(faces) else 1
        for grid, faces in zip(grids, edges, strict=True)
    ]
    if 3 * np.prod(counts) > MAX_UNKNOWNS or max(counts) > _MAX_PER_AXIS:
        raise TooLargeError(
            f"this case is too large for memory: it needs {3 * np.prod(counts):,} unknowns, "
            f"{max(counts)} along one axis, and the limits are {MAX_UNKNOWNS:,} and "
            f"{_MAX_PER_AXIS}; use fewer or smaller blocks, a lower frequency or a looser tolerance"
        )
    bases = []
    for axis, grid in enumerate(grids):
        # TE10 has one half wave along x and none along y, and a centred sample keeps those
        # parities.
        half_waves = 1 - axis
        if len(edges[axis]):
            is_symmetric = (
                axis < 2
                and centred[axis]
                and np.allclose(grid + grid[::-1], grid[-1], rtol=1e-9, atol=0)
            )
            parity = half_waves if is_symmetric else None
            bases.append(AxisBasis.from_grid(grid, order, walls=axis < 2, parity=parity))
        else:
            bases.append(AxisBasis.uniform(grid[-1], half_waves))
    return bases
