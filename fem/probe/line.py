"""Rings in a coaxial air line: the probe's own equation, between two matched ports."""

from functools import cache

import numpy as np

from fem.accuracy import Discretisations
from fem.affine import Factor, varies
from fem.lengths import placed, values_of
from fem.media import squared_index
from fem.ports import GuidePorts
from fem.probe.mesh import INSULATOR, Mesh, Window, in_strips
from fem.probe.rings import CoaxialCell, Ring
from fem.probe.sizing import Waves, feed_length
from fem.probe.strips import strips_of
from fem.probe.system import MAX_ORDER, AxisymmetricSystem
from fem.probe.tensor_grid import on_tensor_grid
from metrology.base.points import Points

# In narrowest gaps. From about 10 on, a higher order no longer gains a digit.
_CELL_AT_A_CORNER = 4.0
_CELL_BESIDE_A_SQUEEZED_STRIP = 0.06


def cell_discretisations(
    cell: CoaxialCell, points: Points, tolerance: float, view: float = 0.0
) -> Discretisations:
    cell.coax(points).require_below_tm01(points["f"].max())
    first = int(np.clip(np.ceil(-np.log10(tolerance) - 1.2), 3, MAX_ORDER - 1))
    is_sweep = not any(varies(values) for name, values in points.items() if name != "f")
    return Discretisations(
        system=cache(lambda order: CellSystem(cell, points, order, view)),
        orders=range(first, MAX_ORDER + 1),
        checkpoints=2 if is_sweep else 6,
        checks=4 if is_sweep else 6,
        most_solves=70,
    )


class CellSystem(AxisymmetricSystem):
    """w is one unknown across each port, so that matching it adds jk₀·ln(b/a) to one entry."""

    def __init__(self, cell: CoaxialCell, points: Points, order: int, view: float) -> None:
        coax = cell.coax(points)
        empty = max(feed_length(coax, points, order), view)
        mesh = _mesh(cell, points, order, empty).graded(rings=order)
        matched = (Factor("s2", power=0.5),), coax.log_radius_ratio
        super().__init__(mesh, coax, points, order, matched)
        self.ports = GuidePorts(0.0, empty, sign=-1.0)
        count = len(mesh.tied)
        self.loads = np.zeros((self.space.size, count))
        # H reflects with -S11 but is transmitted with S21, so the second port counts it backwards.
        self.loads[-count:] = np.diag(
            np.sqrt(coax.log_radius_ratio) * self.scale[-count:] * [1, -1][:count]
        )


def _mesh(cell: CoaxialCell, points: Points, order: int, empty: float) -> Mesh:
    """With `empty` metres of line between each port and the sample."""
    rho, z = cell.marks
    first, last = (
        end(z, key=lambda face: values_of(face, points).real.mean()) for end in (min, max)
    )
    ends = first - empty, last + (empty if cell.short is None else cell.short)
    strips = strips_of(0, rho, points) + strips_of(1, [*z, *ends], points)
    parts = placed((Ring(INSULATOR, cell.radii, ends), *cell.rings), points)
    media = list(dict.fromkeys(part.medium for part in parts))
    polygons = [
        (
            media.index(part.medium),
            np.c_[np.take(part.radii, [0, 1, 1, 0]), np.repeat(part.faces, 2)],
        )
        for part in parts
    ]
    cells = [
        Waves.of(points, 1.0 if m == INSULATOR else squared_index(points, m)).cell(0.0)
        for m in media
    ]
    squeezed = [strip for strip in strips if strip.is_squeezed]
    nodes, triangles, region, corners = on_tensor_grid(
        polygons,
        strips,
        [1.3 * float(cell) for cell in cells],
        _CELL_BESIDE_A_SQUEEZED_STRIP if squeezed else _CELL_AT_A_CORNER,
    )
    bottom = nodes[1].min()
    top = nodes[1].max()
    return Mesh(
        nodes,
        triangles,
        *in_strips(nodes, triangles, region, media, strips),
        corners,
        Window(),
        bottom,
        strips=tuple(strips),
        tied=(bottom, top) if cell.short is None else (bottom,),
    ).without_unused_nodes()
