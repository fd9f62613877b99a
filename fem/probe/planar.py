"""The mesh of a probe with an infinite flange on a stack of flat layers.

It is a tensor grid, graded towards the two edges of the aperture, and needs no mesh generator. A
layer of varying thickness is meshed at its thickest, as a `Strip` that is compressed for other
points.

A "point" is one value of every parameter, such as the frequency, a permittivity or a length;
`points` maps each name to an array of them. The "near field" is the part of the mesh with true
coordinates, inside the absorbing layer. The line's radii are a and b.
"""

from dataclasses import dataclass

import numpy as np

from fem.affine import varies
from fem.grading import GROWTH, graded_size, grid_lines, midpoints, tensor_points
from fem.lengths import ParameterSum
from fem.media import squared_index
from fem.probe.cell_sizes import WavenumberRange, far_field_distances, feed_length
from fem.probe.coax import Coax
from fem.probe.mesh import INSULATOR, Mesh, Region, Window, grid_triangles
from fem.probe.shape import Layer
from fem.probe.strips import Strip
from metrology.base.points import Points

# A first layer that thins to less than the first share of its greatest thickness counts as
# vanishing. Its mesh then resolves only the second share, since no mesh could follow it to zero.
_VANISHING_SHARE = 1e-4
_FINEST_SHARE = 3e-3


@dataclass(frozen=True)
class PlanarProbe:
    """A flanged probe on flat layers.

    Metal closes the stack, unless the last layer is a half-space.
    """

    coax: Coax  # the feed line
    layers: tuple[Layer, ...]  # from the aperture outwards
    view: float = 0.0  # metres of true field to keep around the aperture, for a picture

    def mesh(self, points: Points, order: int) -> Mesh:
        """Return a mesh that serves all the points, not yet graded at the aperture's edges."""
        a = self.coax.inner_radius
        b = self.coax.outer_radius
        waves = [
            WavenumberRange.from_medium(points, squared_index(points, layer.medium))
            for layer in self.layers
        ]
        wave_cell = min(wave.largest_cell() for wave in waves)
        edge_cell = self._edge_cell_size(points, wave_cell)
        # The near field reaches this far beyond the aperture, and the absorbing layer starts there.
        margin = max(min(self.coax.gap / 2, wave_cell), 2 * edge_cell, self.view)

        z, regions, row_region = self._stack_lines(points, waves, edge_cell, margin)
        window = Window(radius=b + margin, top=np.inf if self.layers[-1].thickness else z[-1])
        far = far_field_distances(min(2 * margin, wave_cell), max(b, z[-1]), waves, order)
        if self.layers[-1].thickness is None:  # a half-space continues into the absorbing layer
            z = np.append(z, z[-1] + far)
            row_region += row_region[-1:] * len(far)
        line_waves = WavenumberRange.from_medium(points, self.coax.insulator)
        feed_depths = grid_lines(
            [0, edge_cell, feed_length(self.coax, points, order)],
            graded_size([0.0], edge_cell, line_waves.largest_cell()),
        )
        z = np.concatenate([-feed_depths[:0:-1], z])
        breaks = [0, a - edge_cell, a, a + edge_cell, b - edge_cell, b, b + edge_cell, b + margin]
        near = grid_lines(breaks, graded_size([a, b], edge_cell, wave_cell))
        rho = np.append(near, window.radius + far)

        middle_rho = midpoints(rho)[:, None]
        middle_z = midpoints(z)
        # Each cell's index into `regions`. Region 0 is the feed line.
        region = np.tile([0] * (len(feed_depths) - 1) + row_region, (len(middle_rho), 1))
        # Behind the flange, everything except the feed line is metal.
        filled = (middle_z > 0) | ((a < middle_rho) & (middle_rho < b))
        # Diagonals point at the nearer edge, so that it is ringed by well-shaped triangles.
        rising = (middle_rho - np.where(middle_rho < (a + b) / 2, a, b)) * middle_z > 0
        node = np.arange(rho.size * z.size).reshape(rho.size, z.size)
        return Mesh(
            nodes=tensor_points(rho, z).reshape(2, -1),
            triangles=grid_triangles(node, rising)[:, :, filled].reshape(3, -1),
            region=np.tile(region[filled], 2),
            depth=np.zeros(2 * filled.sum(), int),
            regions=tuple(regions),
            corners=np.array([[a, b], [0.0, 0.0]]),
            window=window,
            port=z[0],
        ).drop_unused_nodes()

    def _edge_cell_size(self, points: Points, wave_cell: float) -> float:
        """Return the side of the square cells that meet at each edge of the aperture, in metres.

        They must fit within the pin, the gap and the first layer, and be at most half of
        `wave_cell`, the largest cell that the shortest wave allows.
        """
        edge_cell = min(self.coax.inner_radius / 2, self.coax.gap / 3, wave_cell / 2)
        name = self.layers[0].thickness
        if name is None:
            return edge_cell
        thinnest = points[name].min()
        if varies(points[name]):
            thickest = points[name].max()
            is_from_zero = thinnest < _VANISHING_SHARE * thickest
            # The square cells must fit inside the layer at its thinnest, with a quarter to spare. A
            # layer that may vanish takes a share of its greatest thickness instead.
            return min(edge_cell, _FINEST_SHARE * thickest if is_from_zero else 0.75 * thinnest)
        # A thin layer is one row of cells, so that no sliver is left above that row.
        return thinnest if thinnest <= 1.3 * edge_cell else min(edge_cell, thinnest / 2)

    def _stack_lines(
        self, points: Points, waves: list[WavenumberRange], edge_cell: float, margin: float
    ) -> tuple[np.ndarray, list[Region], list[int]]:
        """Return the grid lines along z from the aperture to the end of the near field.

        Also return the mesh's regions, of which the first is the feed line, and the region of each
        row of cells. The first row keeps its height as the first layer thins, if that layer is
        always thick enough.
        """
        z = [0.0, edge_cell]
        first = self.layers[0]
        regions = [Region(INSULATOR), Region(first.medium)]
        row_region = [1]
        first_row_is_rigid = not first.thickness or points[first.thickness].min() >= edge_cell
        base = 0.0  # z of the layer's lower face, as meshed
        lowest_base = 0.0  # the same, when all layers before it are at their thinnest
        for layer, wave in zip(self.layers, waves, strict=True):
            thickness = points[layer.thickness] if layer.thickness else np.array([margin])
            if layer.thickness is None and base > self.coax.outer_radius:
                # A half-space this far from the aperture needs only one cell of near field.
                thickness = np.minimum(base, wave.largest_cell(np.zeros(1)))
            top = base + thickness.max()
            rigid_height = z[-1] - base  # the part of the layer that the first row already covers
            if top > z[-1]:
                regions.append(Region(layer.medium))
                if layer.thickness and varies(thickness):
                    if base == 0 and not first_row_is_rigid:
                        # The first row of cells shrinks with the rest of the first layer.
                        rigid_height = 0.0
                        row_region[0] = len(regions) - 1
                    width = ParameterSum.from_parameter(layer.thickness) - rigid_height
                    width_range = thickness.min() - rigid_height, thickness.max() - rigid_height
                    strip = Strip(
                        axis=1,
                        meshed=(base + rigid_height, top),
                        start=0.0,
                        width=width,
                        widths=width_range,
                    )
                    regions[-1] = Region(layer.medium, strip)

                def size(
                    height: np.ndarray,
                    wave: WavenumberRange = wave,
                    base: float = base,
                    lowest_base: float = lowest_base,
                ) -> np.ndarray:
                    # Grade by the least distance from the aperture that this height ever has.
                    distance = np.maximum(height - base + lowest_base, edge_cell)
                    return np.minimum(np.log(GROWTH) * distance, wave.largest_cell(height - base))

                lines = grid_lines([z[-1], top], size)[1:]
                z += list(lines)
                row_region += [len(regions) - 1] * len(lines)
            base = top
            lowest_base += thickness.min()
        return np.array(z), regions, row_region
