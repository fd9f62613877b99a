"""A structured mesh whose cells follow the circles exactly.

A box touches the outermost rod, and its front is the port. Outside the box the cells are
rectangles. Inside it they lie between rays from the axis to the box's outline: a ring of cells for
each rod, and then the air in the box's corners, which ends in cusps. A cell's edge may be a point.
If the box moves or grows, the port stays still, and leaning cells, the feed, join the two.

Only what the mirrors leave is meshed: z ≤ 0 without a short, and the left half of a centred rod.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fem.accuracy import TooLargeError
from fem.affine import wavenumber
from fem.grading import stations
from fem.lengths import Length, placed, values_of
from fem.media import squared_index
from fem.rods.element import Square
from fem.rods.geometry import TOUCHING, RodsInGuide
from metrology.base.points import Points

_PHASE_PER_CELL = 2.4  # radians; under π, so that no cell resonates by itself
_SIZE_PER_DISTANCE = 0.95  # from the axis, where the scattered field has its singularity
_MOST_TURNS = 40  # wavelengths around a rod, in its own material
_MOST_NODES = 40_000


@dataclass(frozen=True)
class Mesh:
    """Grid lines, with x and z from the rods' axis."""

    radius: float  # of the outermost rod, at its mean
    feed: float  # from the port to the box
    x: np.ndarray
    z: np.ndarray
    rings: tuple[np.ndarray, ...]  # as shares of each one's width, from the axis outwards
    radii: np.ndarray  # that bound the rings, at their mean
    turns: float  # the most wavelengths around any rod

    @cached_property
    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the box, as indices of x and z."""
        return _around(self.x, self.z, self.radius)


def mesh_of(geometry: RodsInGuide, points: Points) -> Mesh:
    """Of the mean shape, with cells that suit every shape among the points."""
    fixed = placed(geometry, points)
    k0 = wavenumber(points["f"])
    radius = fixed.radius
    inside_out = geometry.rods[::-1]
    radii = np.array([values_of(r, points).real for r in (0.0, *(x.radius for x in inside_out))])
    k = np.array([k0 * abs(squared_index(points, rod.medium)) ** 0.5 for rod in inside_out])
    turns = max((k * radii[1:]).max(), (k0 * radii[-1]).max())
    if turns > _MOST_TURNS:
        raise TooLargeError(
            f"this case is too large: a rod is {turns:.3g} wavelengths around, in its own "
            f"material, and the limit is {_MOST_TURNS}; lower the frequency, the radius "
            "or the permittivity"
        )
    # The box's corners reach further than any circle.
    per_octant = int(np.ceil(max(turns, 2 * (k0 * radii[-1]).max()) * np.pi / 4 / _PHASE_PER_CELL))
    half = radius * np.tan(np.linspace(0, np.pi / 4, per_octant + 1))
    half[-1] = radius

    def outwards(distance: Length) -> np.ndarray:
        """From the axis, through the box and on for that distance."""
        distances = values_of(distance, points).real
        if distances.max() < TOUCHING:
            return half
        return np.append(half, radius + distances.mean() * _shares(radii[-1], distances, k0)[1:])

    left, right = geometry.gaps
    x = -outwards(left)[::-1]
    z = -outwards(feed := _feed(geometry, points))[::-1]
    if not geometry.is_centred:
        x = np.append(x, outwards(right)[1:])
    if geometry.short is not None:
        z = np.append(z, outwards(geometry.short)[1:])
    rings = tuple(map(_shares, radii[:-1], np.diff(radii, axis=0), k))
    return Mesh(radius, feed, x, z, rings, radii.mean(axis=1), float(turns))


def _feed(geometry: RodsInGuide, points: Points) -> float:
    """Long enough that no cell in it leans by more than 45°."""
    if not geometry.moves:
        return 0.0
    gaps = np.array([values_of(gap, points).real for gap in geometry.gaps])
    furthest = abs(gaps - gaps.mean(axis=1, keepdims=True)).max()
    return float(max(furthest, placed(geometry.radius, points) / 2))


def _shares(start: np.ndarray, width: np.ndarray, k: np.ndarray) -> np.ndarray:
    """Grid lines from 0 to 1, across a width that starts that far from the axis."""
    largest = _PHASE_PER_CELL / (k * width).max()
    # The field is smooth on the axis itself.
    behind = (start / np.maximum(width, TOUCHING)).min() or np.inf
    return stations([0.0, 1.0], lambda t: np.minimum(_SIZE_PER_DISTANCE * (behind + t), largest))


def _around(x: np.ndarray, z: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
    """The grid points on the box, anticlockwise. Without a mirror, the last is the first."""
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
    """The mesh at one order. Cells are numbered ring by ring, then the corners, then the rest."""

    def __init__(self, mesh: Mesh, element: Square) -> None:
        def filled(lines: np.ndarray) -> np.ndarray:
            within = lines[:-1, None] + np.outer(np.diff(lines), element.nodes[:-1])
            return np.append(within, lines[-1])

        x = filled(mesh.x)
        z = filled(mesh.z)
        order = element.order
        grid = np.arange(len(x) * len(z)).reshape(len(x), len(z))
        i, j = _around(x, z, mesh.radius)
        outline = x[i] + 1j * z[j]
        radii = _joined(
            [
                start + width * filled(shares)
                for start, width, shares in zip(
                    mesh.radii, np.diff(mesh.radii), mesh.rings, strict=False
                )
            ]
        )
        gap = np.outer(abs(outline) - mesh.radius, element.nodes[1:])
        along_rays = np.hstack([np.tile(radii, (len(i), 1)), mesh.radius + gap])
        polar = grid.size + np.arange(along_rays.size).reshape(along_rays.shape)
        polar[:, 0] = polar[0, 0]
        polar[:, -1] = grid[i, j]
        is_cusp = outline.real * outline.imag == 0
        polar[is_cusp, len(radii) - 1 :] = polar[is_cusp, -1:]
        if outline[0] == outline[-1]:
            polar[-1] = polar[0]

        def cells(numbers: np.ndarray) -> np.ndarray:
            return sliding_window_view(numbers, (order + 1, order + 1))[::order, ::order]

        in_box = [abs(line[1:] + line[:-1]) / 2 < mesh.radius for line in (mesh.x, mesh.z)]
        self.rectangles = np.nonzero(~np.outer(*in_box))  # as indices of x and z
        listed = [*cells(polar).swapaxes(0, 1), cells(grid)[self.rectangles]]
        used, numbers = np.unique(np.concatenate(listed), return_inverse=True)
        self.of_cells = numbers.reshape(-1, (order + 1) ** 2)[:, element.sequence]
        self.on_port = np.searchsorted(used, grid[:, 0])
        if len(used) > _MOST_NODES:
            raise TooLargeError(
                f"this case is too large for memory: it has {len(used):,} unknowns, and the limit "
                f"is {_MOST_NODES:,}; lower the frequency, or bring the short closer"
            )
        on_rays = along_rays * (outline / abs(outline))[:, None]
        self.places = np.append(np.add.outer(x, 1j * z), on_rays)[used]  # as x + jz
        self.on_left, self.on_right = (self.places.real == x[end] for end in (0, -1))
        self.on_back = self.places.imag == z[-1]


def _joined(lines: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([lines[0][:1], *(line[1:] for line in lines)])
