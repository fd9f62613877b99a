"""The mesh of a probe of any shape: gmsh in the near field, and strips out to the far field."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fem.accuracy import TooLargeError
from fem.affine import Points
from fem.grading import size_near, stations
from fem.lengths import placed
from fem.media import in_plane_of, permeability_of, squared_index
from fem.probe.coax import Coax
from fem.probe.mesh import AIR, INSULATOR, Mesh, Region, Window
from fem.probe.polygons import area, encloses
from fem.probe.shape import METAL, Layer, Shape
from fem.probe.sizing import Waves, far_stations, feed_length
from fem.probe.triangulation import NOTHING, triangulate

_MAX_CELLS = 30_000
_Painted = list[tuple[str, np.ndarray]]


@dataclass(frozen=True)
class ShapedProbe:
    """Whatever no layer, body or vessel fills is metal."""

    coax: Coax
    layers: tuple[Layer, ...]
    heights: tuple[Any, ...]  # z of the layers' faces, from 0
    shape: Shape
    view: float = 0.0  # metres of true field to keep around the probe, for a picture

    def mesh(self, points: Points, order: int) -> Mesh:
        return placed(self, points).as_placed(points, order)

    def as_placed(self, points: Points, order: int) -> Mesh:
        fixed = {INSULATOR: self.coax.insulator, AIR: 1.0}
        waves = {
            medium: Waves.of(points, fixed.get(medium) or squared_index(points, medium))
            for medium in self._media
        }
        shortest = min(float(wave.cell(0.0)) for wave in waves.values())
        margin = max(min(self.coax.outer_radius, 1.5 * shortest), self.view)
        heights = np.array(self.heights)
        end = min(-self.shape.feed_depth, self.shape.pin_length)  # of the uniform line
        port = min(end - feed_length(self.coax, points, order), self._extent[1])
        box = self._box(heights, port, margin)
        if self.view:  # a line that ended inside the picture would look shorted
            port = min(port, box.bottom)
        painted = [*self._surroundings(box, heights), *self._parts(points, port)]
        self._require_small(painted, waves)

        def largest(region: int, rho: float, z: float) -> float:
            distance = np.hypot(
                max(rho - self.coax.outer_radius, 0), max(z - self.shape.pin_length, -z, 0)
            )
            return 1.3 * float(waves[self._media[region]].cell(distance))

        polygons = [
            (NOTHING if m == METAL else self._media.index(m), outline) for m, outline in painted
        ]
        nodes, triangles, region, corners = triangulate(polygons, self.coax.outer_radius, largest)
        for axis, lines in enumerate([(0.0, box.radius), (port, box.bottom, box.top)]):
            for line in lines:  # gmsh's rounding must not hide which nodes lie on these
                nodes[axis, abs(nodes[axis] - line) < 1e-8 * self.coax.outer_radius] = line
        regions = tuple(map(Region, self._media))
        mesh = Mesh(
            nodes,
            triangles,
            region,
            0 * region,
            regions,
            corners,
            Window(),
            port,
            -self.shape.feed_depth,
        ).without_unused_nodes()
        if self.shape.vessel or not self.layers:
            return mesh
        window = replace(box, top=np.inf if self.layers[-1].thickness else box.top)
        far = far_stations(
            min(margin, shortest),
            max(box.radius, box.top),
            list(waves.values()),
            order,
            wire=bool(self.shape.flange_radius),
        )
        mesh = (
            mesh.extruded(1, window.top, far)
            .extruded(1, box.bottom, -far)
            .extruded(0, box.radius, far)
        )
        return replace(mesh, window=window)

    @cached_property
    def _media(self) -> list[str]:
        named = [x.medium for x in self.layers] + [x.medium for x in self.shape.bodies]
        return list(
            dict.fromkeys([INSULATOR, AIR, *(medium for medium in named if medium != METAL)])
        )

    @property
    def _behind(self) -> str:
        return self.layers[0].medium if self.shape.immersed and self.layers else AIR

    @property
    def _radii(self) -> list[float]:
        optional = [self.shape.flange_radius, *(layer.radius for layer in self.layers)]
        return [self.coax.inner_radius, self.coax.outer_radius, *filter(None, optional)]

    @cached_property
    def _extent(self) -> tuple[float, float, float]:
        """The largest ρ and the range of z of anything finite, but for the layers' height."""
        marks = [(max(self._radii), self.shape.pin_length), (0.0, 0.0)]
        rho, z = np.array(marks + [point for body in self.shape.bodies for point in body.outline]).T
        return rho.max(), z.min(), z.max()

    def _box(self, heights: np.ndarray, port: float, margin: float) -> Window:
        """The rectangle that gmsh meshes."""
        closed = bool(self.layers and self.layers[-1].thickness)
        if vessel := self.shape.vessel:
            return Window(vessel.radius, -vessel.immersion, heights[-1] if closed else vessel.depth)
        radius, bottom, top = self._extent
        return Window(
            radius + margin,
            min(port, bottom - margin),
            heights[-1] if closed else max(top, heights[-1]) + margin,
        )

    def _surroundings(self, box: Window, heights: np.ndarray) -> _Painted:
        painted = []
        if self.layers and self.shape.flange_radius and box.bottom < 0:
            painted.append(
                (self._behind, _rectangle([self.shape.flange_radius, box.radius], box.bottom, 0.0))
            )
        edges = sorted({radius for radius in self._radii if radius < box.radius})
        thinnest = np.diff(heights).min(initial=np.inf)
        # Both faces of a thin layer get the same nodes, which gives its long cells right angles.
        size = size_near(edges, thinnest, np.inf)
        lines = (
            stations([0, *edges, box.radius], lambda rho: size(rho) / 2)
            if thinnest < self.coax.gap / 6
            else np.array([0, *edges, box.radius])
        )
        for layer, bottom, top in zip(self.layers, heights, [*heights[1:], box.top], strict=False):
            across = lines if top - bottom < self.coax.gap / 6 else np.array([0, box.radius])
            if layer.radius and layer.radius < box.radius:
                painted.append(
                    (AIR, _rectangle([layer.radius, *across[across > layer.radius]], bottom, top))
                )
                across = np.append(across[across < layer.radius], layer.radius)
            if top > bottom:
                painted.append((layer.medium, _rectangle(list(across), bottom, top)))
        return painted

    def _parts(self, points: Points, port: float) -> _Painted:
        """The pin, the bodies, and last the feed line, which nothing may cover."""
        a, b, tip = self.coax.inner_radius, self.coax.outer_radius, self.shape.pin_length
        pin = (
            np.array([(0, 0), (a, 0), (0, tip)]) if self.shape.cone else _rectangle([0, a], 0, tip)
        )
        bodies = [(body.medium, np.array(body.outline)) for body in self.shape.bodies]
        inside = np.linspace(0.02, 0.98, 25)
        in_line = np.array(
            np.meshgrid(a + inside * (b - a), port - inside * (port + self.shape.feed_depth))
        ).reshape(2, -1)
        foreign = np.zeros(in_line.shape[1], int)
        for number, (medium, outline) in enumerate(bodies, 1):
            same = medium == INSULATOR or (
                medium != METAL
                and np.all(points[medium] == self.coax.insulator)
                and not {in_plane_of(medium), permeability_of(medium)} & set(points)
            )
            foreign[encloses(outline, in_line)] = 0 if same else number
        if foreign.any():
            raise ValueError(
                f"body {foreign.max()} reaches into the feed line; move it, or let the line end "
                "behind it with the probe's feed_depth"
            )
        return [
            *([(METAL if tip > 0 else self._behind, pin)] if tip else []),
            *bodies,
            (INSULATOR, _rectangle([a, b], port, -self.shape.feed_depth)),
        ]

    def _require_small(self, painted: _Painted, waves: dict[str, Waves]) -> None:
        """Refuses before gmsh spends minutes on a sample of many wavelengths."""
        cells = 0.0
        for medium, outline in painted:
            if medium != METAL:
                distance = np.hypot(*outline.T).max() * np.linspace(0.05, 1, 20)
                cells += abs(area(outline)) * np.mean(
                    2 * distance / distance[-1] / waves[medium].cell(distance) ** 2
                )
        if cells > _MAX_CELLS:
            raise TooLargeError(
                f"this shape needs about {cells:,.0f} cells, and the limit is {_MAX_CELLS:,}; "
                "lower the frequency, or shrink the vessel or the flange"
            )


def _rectangle(across: list[float], bottom: float, top: float) -> np.ndarray:
    """With a node at each of the radii `across`, on both long sides."""
    return np.array([(rho, bottom) for rho in across] + [(rho, top) for rho in reversed(across)])
