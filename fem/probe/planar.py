"""The mesh of an infinite flange on a stack of layers: a graded grid that needs no mesher."""

from dataclasses import dataclass

import numpy as np

from fem.affine import varies
from fem.grading import GROWTH, size_near, stations
from fem.lengths import Sum
from fem.media import squared_index
from fem.probe.coax import Coax
from fem.probe.mesh import INSULATOR, Mesh, Region, Window, grid_triangles
from fem.probe.shape import Layer
from fem.probe.sizing import Waves, far_stations, feed_length
from fem.probe.strips import Strip
from metrology.base.points import Points

# A first layer that thins to under the first share is resolved down to the second.
_VANISHING = 1e-4
_FINEST = 3e-3


@dataclass(frozen=True)
class PlanarProbe:
    """Metal closes the stack unless the last layer is a half-space."""

    coax: Coax
    layers: tuple[Layer, ...]
    view: float = 0.0  # metres of true field to keep around the aperture, for a picture

    def mesh(self, points: Points, order: int) -> Mesh:
        a = self.coax.inner_radius
        b = self.coax.outer_radius
        waves = [Waves.of(points, squared_index(points, layer.medium)) for layer in self.layers]
        shortest = min(float(w.cell(0.0)) for w in waves)
        edge = self._edge_cell(points, shortest)
        margin = max(min(self.coax.gap / 2, shortest), 2 * edge, self.view)

        z, regions, row_region = self._stack_lines(points, waves, edge, margin)
        window = Window(radius=b + margin, top=np.inf if self.layers[-1].thickness else z[-1])
        far = far_stations(min(2 * margin, shortest), max(b, z[-1]), waves, order)
        if self.layers[-1].thickness is None:
            z = np.append(z, z[-1] + far)
            row_region += row_region[-1:] * len(far)
        line = Waves.of(points, self.coax.insulator)
        feed = stations(
            [0, edge, feed_length(self.coax, points, order)],
            size_near([0.0], edge, float(line.cell(0.0))),
        )
        z = np.concatenate([-feed[:0:-1], z])
        rho = np.append(self._radial_lines(edge, margin, shortest), window.radius + far)

        middle_rho = (rho[1:] + rho[:-1])[:, None] / 2
        middle_z = (z[1:] + z[:-1]) / 2
        region = np.tile([0] * (len(feed) - 1) + row_region, (len(middle_rho), 1))
        filled = (middle_z > 0) | ((a < middle_rho) & (middle_rho < b))
        # Diagonals point at the nearer edge, so that it is ringed by well-shaped triangles.
        rising = (middle_rho - np.where(middle_rho < (a + b) / 2, a, b)) * middle_z > 0
        node = np.arange(rho.size * z.size).reshape(rho.size, z.size)
        return Mesh(
            nodes=np.array(np.meshgrid(rho, z, indexing="ij")).reshape(2, -1),
            triangles=grid_triangles(node, rising)[:, :, filled].reshape(3, -1),
            region=np.tile(region[filled], 2),
            depth=np.zeros(2 * filled.sum(), int),
            regions=tuple(regions),
            corners=np.array([[a, b], [0.0, 0.0]]),
            window=window,
            port=z[0],
        ).without_unused_nodes()

    def _edge_cell(self, points: Points, shortest: float) -> float:
        """The side of the square cells that meet at each edge of the aperture."""
        edge = min(self.coax.inner_radius / 2, self.coax.gap / 3, shortest / 2)
        name = self.layers[0].thickness
        if name is None:
            return edge
        thinnest = points[name].min()
        if varies(points[name]):
            is_from_zero = thinnest < _VANISHING * (thickest := points[name].max())
            return min(edge, _FINEST * thickest if is_from_zero else 0.75 * thinnest)
        return thinnest if thinnest <= 1.3 * edge else min(edge, thinnest / 2)

    def _radial_lines(self, edge: float, margin: float, shortest: float) -> np.ndarray:
        a = self.coax.inner_radius
        b = self.coax.outer_radius
        breaks = [0, a - edge, a, a + edge, b - edge, b, b + edge, b + margin]
        return stations(breaks, size_near([a, b], edge, shortest))

    def _stack_lines(
        self, points: Points, waves: list[Waves], edge: float, margin: float
    ) -> tuple[np.ndarray, list[Region], list[int]]:
        """Grid lines from the aperture to the end of the near field, and each row's region."""
        z = [0.0, edge]
        regions = [Region(INSULATOR)]
        row_region = [1]
        regions.append(Region(self.layers[0].medium))
        is_rigid = not (name := self.layers[0].thickness) or points[name].min() >= edge
        base = nearest = 0.0  # of the layer: as meshed, and when all before it are thinnest
        for layer, wave in zip(self.layers, waves, strict=True):
            thickness = points[layer.thickness] if layer.thickness else np.array([margin])
            if layer.thickness is None and base > self.coax.outer_radius:
                thickness = np.minimum(base, wave.cell(np.zeros(1)))
            top = base + thickness.max()
            rigid = z[-1] - base
            if top > z[-1]:
                regions.append(Region(layer.medium))
                if layer.thickness and varies(thickness):
                    if not (is_rigid or base):  # the first row of cells shrinks with the rest
                        rigid = 0.0
                        row_region[0] = len(regions) - 1
                    least = thickness.min() - rigid
                    most = thickness.max() - rigid
                    strip = Strip(
                        1, (base + rigid, top), 0.0, Sum.of(layer.thickness) - rigid, (least, most)
                    )
                    regions[-1] = Region(layer.medium, strip)

                def size(
                    x: np.ndarray, wave: Waves = wave, base: float = base, nearest: float = nearest
                ) -> np.ndarray:
                    return np.minimum(
                        np.log(GROWTH) * np.maximum(x - base + nearest, edge), wave.cell(x - base)
                    )

                lines = stations([z[-1], top], size)[1:]
                z += list(lines)
                row_region += [len(regions) - 1] * len(lines)
            base = top
            nearest = nearest + thickness.min()
        return np.array(z), regions, row_region
