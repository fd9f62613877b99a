"""A structured mesh of a guide with rods, whose cells follow the circles exactly.

A square, called the box, touches the outermost rod, and its front is the port. Outside the box the
cells are rectangles. Inside it they lie between rays from the axis to the box's outline. There is a
ring of cells for each rod, and then the air in the box's corners, which ends in cusps. So a cell's
edge may shrink to a point. If the box moves or grows, the port stays still some way before it, and
a row of sheared cells, called the feed, joins the two.

Symmetry is used: without a short only z ≤ 0 is meshed, and for a centred rod only the left half.

A "point" is one value of every parameter, such as the frequency, a permittivity or a length;
`points` maps each name to an array of them. One mesh serves them all, and is built for the mean of
each length. A "share" is a position across a width, as a fraction of it from 0 to 1.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fem.affine import wavenumber
from fem.errors import TooLargeError
from fem.grading import grid_lines, midpoints
from fem.lengths import Length, evaluate_length, resolve_lengths
from fem.media import squared_index
from fem.rods.element import SquareElement
from fem.rods.geometry import TOUCHING, RodsInGuide
from metrology.base.points import Points

# The phase in radians that a cell may span. It is under π, so that no cell resonates by itself,
# which would make the elimination of its interior singular.
_PHASE_PER_CELL = 2.4
# The largest cell over its distance from the axis, where the scattered field is singular.
_SIZE_PER_DISTANCE = 0.95
# Limits on the size of the problem: a rod's circumference in wavelengths of its own material, and
# the number of nodes.
_MAX_WAVELENGTHS_AROUND = 40
_MAX_NODES = 40_000


@dataclass(frozen=True)
class Mesh:
    """The grid lines of the mesh, in metres from the rods' axis, for the mean shape."""

    radius: float  # of the outermost rod, which is half the side of the box
    feed: float  # the distance from the port to the box
    x: np.ndarray  # the lines' positions across the guide
    z: np.ndarray  # and along it
    rings: tuple[np.ndarray, ...]  # each ring's lines as shares of its width, innermost first
    radii: np.ndarray  # the boundaries of the rings, from zero
    wavelengths_around: float  # the greatest circumference of any rod, in its own wavelengths

    @cached_property
    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """The grid points around the box, as indices into `x` and `z`."""
        return _box_outline(self.x, self.z, self.radius)


def build_mesh(geometry: RodsInGuide, points: Points) -> Mesh:
    """Return a mesh of the mean shape, with cells small enough for the shape at every point."""

    k0 = wavenumber(points["f"])
    radius = resolve_lengths(geometry.radius, points)
    inside_out = geometry.rods[::-1]
    boundaries = [0.0, *(rod.radius for rod in inside_out)]
    radii = np.array(
        [evaluate_length(length, points).real for length in boundaries]
    )  # (rods + 1, points)
    k = np.array([k0 * abs(squared_index(points, rod.medium)) ** 0.5 for rod in inside_out])
    wavelengths_around = max((k * radii[1:]).max(), (k0 * radii[-1]).max())
    if wavelengths_around > _MAX_WAVELENGTHS_AROUND:
        raise TooLargeError(
            f"this case is too large: a rod is {wavelengths_around:.3g} wavelengths around, "
            f"in its own material, and the limit is {_MAX_WAVELENGTHS_AROUND}; lower the "
            "frequency, the radius or the permittivity"
        )
    # The box's corners reach further than any circle, so the wave in air counts twice.
    phase_per_radian = max(wavelengths_around, 2 * (k0 * radii[-1]).max())
    # The number of cells in each 45° around the axis.
    per_octant = int(np.ceil(phase_per_radian * np.pi / 4 / _PHASE_PER_CELL))
    # The rays are at equal angles, and meet the box's side here.
    half_side = radius * np.tan(np.linspace(0, np.pi / 4, per_octant + 1))
    half_side[-1] = radius

    def lines_outwards(distance: Length) -> np.ndarray:
        """Return grid lines from the axis to the side of the box, and `distance` beyond it."""
        distances = evaluate_length(distance, points).real
        if distances.max() < TOUCHING:
            return half_side
        return np.append(
            half_side, radius + distances.mean() * _radial_shares(radii[-1], distances, k0)[1:]
        )

    left, right = geometry.gaps
    x = -lines_outwards(left)[::-1]
    feed = _feed_length(geometry, points)
    z = -lines_outwards(feed)[::-1]
    if not geometry.is_centred:
        x = np.append(x, lines_outwards(right)[1:])
    if geometry.short is not None:
        z = np.append(z, lines_outwards(geometry.short)[1:])
    rings = tuple(map(_radial_shares, radii[:-1], np.diff(radii, axis=0), k))
    return Mesh(radius, feed, x, z, rings, radii.mean(axis=1), float(wavelengths_around))


def _feed_length(geometry: RodsInGuide, points: Points) -> float:
    """Return a length of feed that shears no cell by more than 45°, or zero if the box is fixed.

    The feed must be as long as the furthest that a side of the box moves from its mean position. It
    is also at least half the radius.
    """
    if not geometry.moves:
        return 0.0
    gaps = np.array([evaluate_length(gap, points).real for gap in geometry.gaps])
    largest_shift = abs(gaps - gaps.mean(axis=1, keepdims=True)).max()
    return float(max(largest_shift, resolve_lengths(geometry.radius, points) / 2))


def _radial_shares(start: np.ndarray, width: np.ndarray, k: np.ndarray) -> np.ndarray:
    """Return grid lines from 0 to 1, across a `width` that begins `start` metres from the axis.

    The arguments hold a value for each point, and `k` is the wavenumber in the medium.
    """
    largest = _PHASE_PER_CELL / (k * width).max()
    # A disc that includes the axis needs no grading, since the field inside it is smooth.
    axis_distance = (start / np.maximum(width, TOUCHING)).min() or np.inf
    return grid_lines(
        [0.0, 1.0], lambda t: np.minimum(_SIZE_PER_DISTANCE * (axis_distance + t), largest)
    )


def _box_outline(x: np.ndarray, z: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices into `x` and `z` of the grid points on the box, anticlockwise.

    A side that lies in a plane of symmetry, where x or z is zero, is left out. If there is none,
    the last point repeats the first.
    """
    # The margin keeps the grid lines that lie on the box itself, in spite of rounding.
    across, along = (np.flatnonzero(abs(line) < radius * (1 + 1e-12)) for line in (x, z))
    left = across[0]
    right = across[-1]
    front = along[0]
    back = along[-1]
    path = [(i, back) for i in across[:0:-1] if z[back]]
    path += [(left, j) for j in along[:0:-1]] + [(i, front) for i in across]
    path += [(right, j) for j in along[1:] if x[right]]
    i, j = np.transpose(path)
    return i, j


class Nodes:
    """The numbered nodes of a mesh at one polynomial order.

    - `cell_nodes` lists each cell's nodes, in the element's order. The cells are numbered ring by
      ring from the axis, then the corners of the box, and then the rectangles.
    - `rectangles` holds the indices into the mesh's `x` and `z` of the cells outside the box.
    - `positions` holds each node's x + jz.
    - `on_port` lists the port's nodes. `on_left`, `on_right` and `on_back` mask the other
      boundaries.
    """

    def __init__(self, mesh: Mesh, element: SquareElement) -> None:
        def insert_nodes(lines: np.ndarray) -> np.ndarray:
            """Return the positions of the element's nodes in all cells between the grid lines."""
            within = lines[:-1, None] + np.outer(np.diff(lines), element.nodes[:-1])
            return np.append(within, lines[-1])

        x = insert_nodes(mesh.x)
        z = insert_nodes(mesh.z)
        order = element.order
        grid = np.arange(len(x) * len(z)).reshape(len(x), len(z))
        i, j = _box_outline(x, z, mesh.radius)
        outline = x[i] + 1j * z[j]
        # A ray runs from the axis to each node of the outline: through the rings, and then the air.
        radii = [0.0]
        for (start, end), shares in zip(pairwise(mesh.radii), mesh.rings, strict=True):
            radii.extend(start + (end - start) * insert_nodes(shares)[1:])
        gap = np.outer(abs(outline) - mesh.radius, element.nodes[1:])
        along_rays = np.hstack([np.tile(radii, (len(i), 1)), mesh.radius + gap])
        # Number the nodes on the rays after those of the grid, and then merge those that coincide:
        # on the axis, on the box, at the cusps, and where a full circle closes.
        polar = grid.size + np.arange(along_rays.size).reshape(along_rays.shape)
        polar[:, 0] = polar[0, 0]
        polar[:, -1] = grid[i, j]
        is_cusp = outline.real * outline.imag == 0
        polar[is_cusp, len(radii) - 1 :] = polar[is_cusp, -1:]
        if outline[0] == outline[-1]:
            polar[-1] = polar[0]

        def split_into_cells(numbers: np.ndarray) -> np.ndarray:
            """Cut a grid of node numbers into each cell's block, sharing the nodes on edges."""
            return sliding_window_view(numbers, (order + 1, order + 1))[::order, ::order]

        in_box = [abs(midpoints(line)) < mesh.radius for line in (mesh.x, mesh.z)]
        self.rectangles = np.nonzero(~np.outer(*in_box))
        all_cells = [
            *split_into_cells(polar).swapaxes(0, 1),
            split_into_cells(grid)[self.rectangles],
        ]
        # Renumber, leaving out the nodes that were merged and the grid's nodes inside the box.
        used, numbers = np.unique(np.concatenate(all_cells), return_inverse=True)
        self.cell_nodes = numbers.reshape(-1, (order + 1) ** 2)[:, element.sequence]
        self.on_port = np.searchsorted(used, grid[:, 0])
        if len(used) > _MAX_NODES:
            raise TooLargeError(
                f"this case is too large for memory: it has {len(used):,} unknowns, and the limit "
                f"is {_MAX_NODES:,}; lower the frequency, or bring the short closer"
            )
        on_rays = along_rays * (outline / abs(outline))[:, None]
        self.positions = np.append(np.add.outer(x, 1j * z), on_rays)[used]
        self.on_left, self.on_right = (self.positions.real == x[end] for end in (0, -1))
        self.on_back = self.positions.imag == z[-1]
