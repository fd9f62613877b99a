"""The mesh of a flanged probe's section, in the half-plane through its axis and a flat of the rim.

It is a tensor grid of quadrilaterals, with rings of ever smaller cells around the two edges of the
aperture and around the flange's rim. `fem.solids.mesher.probe` sweeps it round the axis.

The radial coordinate is u = ln(ρ/a) outside the pin of radius a, and ρ/a - 1 within it. The field
1/ρ of a TEM wave is then exact at any order, in the feed line and along the probe's outside.

A "point" is one value of every parameter, such as the frequency, a permittivity or a length;
`points` maps each name to an array of them. The "near field" is the part of the mesh with true
coordinates, inside the absorbing layer. Lengths are in metres.
"""

from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from fem.grading import graded_size, grid_lines
from fem.media import squared_index
from fem.probe.cell_sizes import WavenumberRange, far_field_distances, feed_length
from fem.probe.coax import Coax
from fem.probe.mesh import AIR, INSULATOR, Window
from fem.probe.shape import Layer
from metrology.base.points import Points

SECTOR = np.pi / 4  # the angle between two neighbouring mirror planes of a square
# These three were chosen by comparing orders 2 and 3 near the resonance of a 12.7 mm square.
# The size of each ring of cells around an edge, as a share of the ring outside it.
_RING_RATIO = 0.2
# Cells under the flange are this share of the usual size, since they set its resonances.
_RADIAL_SHARE = 0.45
# The cell at a square's corner is this share of half a side, divided by the order.
_CORNER_SHARE = 0.4


@dataclass(frozen=True)
class FlangedProbe:
    """A flush probe on flat, unbounded layers. Its body has the flange's outline, and has no end.

    Metal closes the stack, unless the last layer is a half-space.
    """

    coax: Coax  # the feed line
    layers: tuple[Layer, ...]  # from the aperture outwards
    rim: float | None  # a round flange's radius or half a square's side; None if it is infinite
    is_square: bool = False
    immersed: bool = False  # whether the first layer's medium, and not air, surrounds the body
    view: float = 0.0  # metres of true field to keep around the flange, for a picture


class Region(NamedTuple):
    """The cells whose integrals have the same weights."""

    medium: str  # INSULATOR, AIR, or the parameter that holds its permittivity
    thickness: str | None = None  # the parameter by which they are stretched along z, if any
    is_absorbing: bool = False


@dataclass(frozen=True)
class Section:
    """Everything that decides a probe's mesh. The same section always gives the same mesh.

    Attributes:
        probe: The geometry.
        order: The polynomial order of the elements.
        cells: The corners (u, z) of each cell, with the shape (cells, 4, 2).
        regions: The region of each cell.
        window: The near field, with its radius measured through a flat of the rim.
        port: The z of the source, at the far end of the feed line.
        angles: The angles from 0 to `SECTOR` at which the cells near the rim are divided.
        undivided: The u up to which one cell spans the whole sector.
        blend: The u between which the cells' outlines change from circles to the rim's shape.
    """

    probe: FlangedProbe
    order: int
    cells: np.ndarray
    regions: list[Region]
    window: Window
    port: float
    angles: np.ndarray
    undivided: float
    blend: tuple[float, float]


def meshed_thickness(thickness: np.ndarray) -> float:
    """Return the thickness at which a layer is meshed: the geometric mean of its extremes."""
    return float(np.sqrt(thickness.min() * thickness.max()))


def mesh_section(probe: FlangedProbe, points: Points, order: int) -> Section:
    """Return the section that serves all the points.

    A higher order has more rings at each edge, a longer feed line and a wider absorbing layer, so
    that the change between two orders shows all of those errors.
    """
    coax = probe.coax
    a = coax.inner_radius
    b = coax.outer_radius
    waves = [
        WavenumberRange.from_medium(points, squared_index(points, layer.medium))
        for layer in probe.layers
    ]
    if probe.rim and not probe.immersed:
        waves.append(WavenumberRange.from_medium(points, 1.0))
    wave_cell = min(wave.largest_cell() for wave in waves)
    edge_cell = _find_edge_cell(probe, points, wave_cell)
    edges = [a, b, probe.rim] if probe.rim else [a, b]
    # The near field reaches this far beyond the flange, and the absorbing layer starts there.
    margin = max(min(b, wave_cell), 2 * edge_cell, probe.view)
    far = far_field_distances(
        min(3 * margin, 2 * wave_cell), edges[-1], waves, order - 1, wire=bool(probe.rim)
    )

    breaks = [edge + side * edge_cell for edge in edges for side in (-1, 0, 1)]
    size = graded_size(edges, edge_cell, _RADIAL_SHARE * wave_cell)
    rho = grid_lines([0.0, *breaks], size)
    beyond = grid_lines([edge_cell, margin], graded_size([0.0], 2 * edge_cell, wave_cell))
    rho = np.append(rho, edges[-1] + beyond[1:])
    heights, row_regions = _stack_rows(probe, points, waves, edge_cell, margin)
    feed = feed_length(coax, points, order)
    window = Window(rho[-1], -margin, np.inf if probe.layers[-1].thickness else heights[-1])
    if not probe.layers[-1].thickness:
        heights = np.append(heights, heights[-1] + far)
        row_regions += row_regions[-1:] * len(far)
    line_cell = WavenumberRange.from_medium(points, coax.insulator).largest_cell()
    feed_depths = grid_lines([0.0, edge_cell, feed], graded_size([0.0], 2 * edge_cell, line_cell))

    def to_u(radius: np.ndarray | float) -> np.ndarray:
        return np.where(radius < a, radius / a - 1, np.log(np.maximum(radius, a) / a))

    rho = np.append(rho, window.radius + far)
    behind = Region(probe.layers[0].medium if probe.immersed else AIR)
    # Each block of the grid has its lines along ρ and along z, and the region of each row.
    blocks = [
        (rho, heights, row_regions),
        (rho[(a <= rho) & (rho <= b)], -feed_depths, [Region(INSULATOR)] * len(feed_depths)),
    ]
    if probe.rim:
        depths = np.concatenate([[0.0], beyond, margin + far])
        blocks.append((rho[rho >= probe.rim], -depths, [behind] * len(depths)))
    corners = np.column_stack([to_u(np.array(edges)), np.zeros(len(edges))])
    cells = []
    regions = []
    for radii, levels, by_row in blocks:
        rows = zip(pairwise(levels), by_row, strict=False)
        for (inner, outer), ((start, end), region) in product(pairwise(radii), rows):
            cell = np.column_stack(
                [to_u(np.array([inner, outer, outer, inner])), [start, start, end, end]]
            )
            is_far = outer > window.radius or not window.bottom <= end <= window.top
            is_absorbing = bool(is_far and region.medium != INSULATOR)
            pieces = _grade_cell(cell, corners, rings=order + 1)
            cells += pieces
            regions += [region._replace(is_absorbing=is_absorbing)] * len(pieces)

    angles = np.array([0.0, SECTOR])
    undivided = np.inf
    blend = (0.0, 1.0)
    if probe.rim and probe.is_square:
        angles = _divide_sector(probe.rim, wave_cell, order)
        between = rho[(b + edge_cell <= rho) & (rho <= probe.rim - edge_cell)]
        undivided = float(to_u(between[0]))
        blend = undivided, float(to_u(between[-1]))
    return Section(probe, order, np.array(cells), regions, window, -feed, angles, undivided, blend)


def _find_edge_cell(probe: FlangedProbe, points: Points, wave_cell: float) -> float:
    """Return the side of the square cells that meet at each edge, before they get their rings.

    They must fit within the pin, the gap, the flange and the first layer.
    """
    coax = probe.coax
    face = (probe.rim or np.inf) - coax.outer_radius
    edge_cell = min(coax.inner_radius / 2, coax.gap / 3, face / 3, wave_cell / 2)
    name = probe.layers[0].thickness
    thickness = meshed_thickness(points[name]) if name else np.inf
    # A thin layer is one row of cells, so that no sliver is left above that row.
    return min(edge_cell, thickness if thickness < 2 * edge_cell else np.inf)


def _stack_rows(
    probe: FlangedProbe,
    points: Points,
    waves: list[WavenumberRange],
    edge_cell: float,
    margin: float,
) -> tuple[np.ndarray, list[Region]]:
    """Return the near field's grid lines from the aperture outwards, and the region of each row."""
    heights = [0.0]
    regions = []
    for layer, wave in zip(probe.layers, waves, strict=False):
        thickness = points[layer.thickness] if layer.thickness else np.array([margin])
        meshed = meshed_thickness(thickness)
        base = heights[-1]
        breaks = [base, base + meshed]
        if base == 0 and meshed >= 2 * edge_cell:
            breaks.insert(1, edge_cell)
        largest = wave.largest_cell() * meshed / thickness.max()
        lines = grid_lines(breaks, graded_size([0.0], 2 * edge_cell, largest))[1:]
        heights += list(lines)
        is_stretched = np.ptp(thickness) > 0
        regions += [Region(layer.medium, layer.thickness if is_stretched else None)] * len(lines)
    return np.array(heights), regions


def _grade_cell(cell: np.ndarray, corners: np.ndarray, rings: int) -> list[np.ndarray]:
    """Return a cell as it is or, if it touches one of the `corners`, cut into rings around that."""
    touching = np.flatnonzero((cell[:, None] == corners).all(axis=2).any(axis=1))
    if not touching.size:
        return [cell]
    outer = np.roll(cell, -touching[0], axis=0)
    pieces = []
    for _ in range(rings):
        inner = outer[0] + _RING_RATIO * (outer - outer[0])
        pieces += [np.array([inner[i], outer[i], outer[i + 1], inner[i + 1]]) for i in (1, 2)]
        outer = inner
    return [*pieces, outer]


def _divide_sector(half_side: float, wave_cell: float, order: int) -> np.ndarray:
    """Return angles that divide half a side of the square, with a short cell at its corner."""
    rest = half_side - min(_CORNER_SHARE * half_side / order, wave_cell)
    count = int(np.ceil(rest / (2 * wave_cell)))
    return np.append(np.arctan(np.linspace(0, rest, count + 1) / half_side), SECTOR)
