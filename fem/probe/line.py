"""The solver for rings of material in a coaxial air line, between matched ports or before a short.

The equation is that of the probe (see `fem.probe.weak_form`), on a tensor grid. A "strip" is a band
of the mesh that is stretched as a length varies (see `fem.probe.strips`).

A `CoaxialCell` is the whole sample holder, whereas the cells of a mesh are its triangles. A "point"
is one value of every parameter, such as the frequency, a permittivity or a length; `points` maps
each name to an array of them.
"""

from functools import cache

import numpy as np

from fem.accuracy import Discretisations
from fem.affine import Factor, varies
from fem.lengths import evaluate_length, resolve_lengths
from fem.media import squared_index
from fem.ports import GuidePorts
from fem.probe.cell_sizes import WavenumberRange, feed_length
from fem.probe.mesh import INSULATOR, Mesh, Window, assign_regions
from fem.probe.polygons import rectangle
from fem.probe.rings import CoaxialCell, Ring
from fem.probe.strips import find_strips
from fem.probe.system import MAX_ORDER, AxisymmetricSystem
from fem.probe.tensor_grid import mesh_tensor_grid
from metrology.base.points import Points

# The size of the cells at a corner before it is graded, in units of the narrowest gap. From about
# 10 on, a higher order no longer gains a digit. Cells must be far smaller if a strip all but
# closes.
_CELL_AT_A_CORNER = 4.0
_CELL_BESIDE_A_SQUEEZED_STRIP = 0.06


def cell_discretisations(
    cell: CoaxialCell, points: Points, tolerance: float, view: float = 0.0
) -> Discretisations:
    """Return the systems of rising order that serve this cell at all the points.

    `view` is the least length of empty line to mesh on each side, in metres, for a picture.

    `fem.accuracy` picks the order from among them, and builds a reduced model: the system projected
    on a few of its own solutions. Larger counts here make that safer, but cost more solves.
    """
    cell.coax(points).require_below_tm01(points["f"].max())
    # Each order gains about one digit.
    lowest_order = int(np.clip(np.ceil(-np.log10(tolerance) - 1.2), 3, MAX_ORDER - 1))
    is_sweep = not any(varies(values) for name, values in points.items() if name != "f")
    return Discretisations(
        system=cache(lambda order: CellSystem(cell, points, order, view)),
        orders=range(lowest_order, MAX_ORDER + 1),
        # Two orders are compared at this many points. A sweep of one sample needs fewer.
        checkpoints=2 if is_sweep else 6,
        # The reduced model must be accurate at this many new points in succession.
        checks=4 if is_sweep else 6,
        # If it needs more full solves than this, the ranges are better split in two.
        most_solves=70,
    )


class CellSystem(AxisymmetricSystem):
    """The finite-element system of a coaxial cell, with one port or two.

    The field w = ρ·H_φ is a single unknown across each port, as in a TEM wave. Matching a port then
    adds jk₀·ln(b/a) to one entry of the matrix, however the rings are stretched.
    """

    def __init__(self, cell: CoaxialCell, points: Points, order: int, view: float) -> None:
        coax = cell.coax(points)
        empty_length = max(feed_length(coax, points, order), view)
        mesh = _build_mesh(cell, points, order, empty_length).grade_corners(rings=order)
        # The weight √((jk₀)²) = jk₀, and the value ln(b/a) that it multiplies.
        matching_term = (Factor("s2", power=0.5),), coax.log_radius_ratio
        super().__init__(mesh, coax, points, order, matching_term)
        self.ports = GuidePorts(cutoff_wavenumber=0.0, length=empty_length, sign=-1.0)
        port_count = len(mesh.tied_ports)
        self.loads = np.zeros((self.space.size, port_count))
        # H reflects with -S11 but is transmitted with S21, so the second port counts it backwards.
        self.loads[-port_count:] = np.diag(
            np.sqrt(coax.log_radius_ratio) * self.scale[-port_count:] * [1, -1][:port_count]
        )


def _build_mesh(cell: CoaxialCell, points: Points, order: int, empty_length: float) -> Mesh:
    """Mesh the cell at its mean shape, with `empty_length` metres of line before each port."""
    rho, z = cell.coordinates
    front, back = (
        extreme(z, key=lambda face: evaluate_length(face, points).real.mean())
        for extreme in (min, max)
    )
    ends = front - empty_length, back + (empty_length if cell.short is None else cell.short)
    # Axis 0 is ρ, and axis 1 is z.
    strips = find_strips(0, rho, points) + find_strips(1, [*z, *ends], points)
    # The empty line is a first ring, which the true ones then cover.
    rings = resolve_lengths((Ring(INSULATOR, cell.radii, ends), *cell.rings), points)
    media = list(dict.fromkeys(ring.medium for ring in rings))
    polygons = [(media.index(ring.medium), rectangle(ring.radii, *ring.faces)) for ring in rings]
    largest_cells = []
    for medium in media:
        eps_mu = 1.0 if medium == INSULATOR else squared_index(points, medium)
        # The factor 1.3 allows about two cells to a wavelength, in place of three.
        largest_cells.append(1.3 * WavenumberRange.from_medium(points, eps_mu).largest_cell())
    is_squeezed = any(strip.is_squeezed for strip in strips)
    corner_cell = _CELL_BESIDE_A_SQUEEZED_STRIP if is_squeezed else _CELL_AT_A_CORNER
    nodes, triangles, region, corners = mesh_tensor_grid(
        polygons, strips, largest_cells, corner_cell
    )
    bottom = nodes[1].min()
    top = nodes[1].max()
    return Mesh(
        nodes,
        triangles,
        *assign_regions(nodes, triangles, region, media, strips),
        corners=corners,
        window=Window(),
        port=bottom,
        strips=tuple(strips),
        tied_ports=(bottom, top) if cell.short is None else (bottom,),
    ).drop_unused_nodes()
