"""The mesh of a probe of any shape: gmsh in the near field, and strips out to the far field."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fem.accuracy import TooLargeError
from fem.grading import size_near, stations
from fem.lengths import placed, values_of
from fem.media import in_plane_of, permeability_of, squared_index
from fem.probe.coax import Coax
from fem.probe.mesh import AIR, INSULATOR, Mesh, Window, in_strips
from fem.probe.polygons import area, encloses, narrowest_gap, snapped
from fem.probe.shape import METAL, Layer, Shape
from fem.probe.sizing import Waves, far_stations, feed_length
from fem.probe.strips import COINCIDENT, VANISHED, Strip, strips_of
from fem.probe.tensor_grid import is_right_angled, on_tensor_grid
from fem.probe.triangulation import NOTHING, TRANSPARENT, Polygon, triangulate
from fem.probe.vertices import marks_of
from metrology.base.errors import InputError
from metrology.base.points import Points

_MAX_CELLS = 30_000
_COARSE = 0.5
_FINEST = 0.05  # of the closest two lines: a tensor grid's cells at a corner
# In outer radii: gmsh fails on thinner slivers, and takes closer points for one.
_SLIVER = 1e-5
_UNRESOLVED = 2e-7
_Marks = tuple[list[Any], list[Any]]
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
        """Of the mean shape, with strips that stretch it to that of any of the points."""
        fixed = {INSULATOR: self.coax.insulator, AIR: 1.0}
        waves = {
            medium: Waves.of(points, fixed.get(medium) or squared_index(points, medium))
            for medium in self._media
        }
        shortest = min(float(wave.cell(0.0)) for wave in waves.values())
        margin = max(min(self.coax.outer_radius, 1.5 * shortest), self.view)
        marks = marks_of(
            (self.coax.inner_radius, self.coax.outer_radius), self.layers, self.heights, self.shape
        )
        mean = placed(self, points)
        port, box = self._bounds(marks, points, margin, order)
        strips = self._strips(marks, points, port, box)
        painted = mean.painted(points, port, box)
        self._require_small(painted, waves)
        tip = float(values_of(self.shape.pin_length, points).real.max())

        def largest(region: int, rho: float, z: float) -> float:
            distance = np.hypot(max(rho - self.coax.outer_radius, 0), max(z - tip, -z, 0))
            stretches = (s.widths[1] / s.meshed_width for s in strips if s.holds((rho, z)[s.axis]))
            return 1.3 * float(waves[self._media[region]].cell(distance)) / max([1, *stretches])

        polygons = [
            (NOTHING if m == METAL else self._media.index(m), outline) for m, outline in painted
        ]
        polygons += [(TRANSPARENT, _outline_of(strip, port, box)) for strip in strips]
        is_squeezed = any(strip.is_squeezed for strip in strips)
        unit = self.coax.outer_radius
        has_sliver = narrowest_gap([each for _, each in polygons], COINCIDENT) < _SLIVER * unit
        on_grid = (is_squeezed or has_sliver or self.shape.on_grid) and is_right_angled(polygons)
        if not is_squeezed:
            within = VANISHED if on_grid else _UNRESOLVED * unit
            polygons = _without_slivers(polygons, within, port, box)
        if on_grid:
            cells = [1.3 * float(waves[medium].cell(0.0)) for medium in self._media]
            nodes, triangles, region, corners = on_tensor_grid(
                polygons, strips, cells, _FINEST if is_squeezed else _COARSE
            )
        else:
            nodes, triangles, region, corners = triangulate(polygons, unit, largest)
        for axis, lines in enumerate([(0.0, box.radius), (port, box.bottom, box.top)]):
            for line in lines:  # gmsh's rounding must not hide which nodes lie on these
                nodes[axis, abs(nodes[axis] - line) < 1e-8 * unit] = line
        mesh = Mesh(
            nodes,
            triangles,
            *in_strips(nodes, triangles, region, self._media, strips),
            corners,
            Window(),
            port,
            -mean.shape.feed_depth,
            tuple(strips),
            # Then a strip that moves across the line does not move the port's load.
            tied=(port,)
            * any(
                s.axis == 0
                and s.meshed[0] < self.coax.outer_radius - COINCIDENT
                and s.meshed[1] > self.coax.inner_radius + COINCIDENT
                for s in strips
            ),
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

    def painted(self, points: Points, port: float, box: Window) -> _Painted:
        """Of a probe that is placed."""
        return [*self._surroundings(box, np.array(self.heights)), *self._parts(points, port)]

    def _bounds(
        self, marks: _Marks, points: Points, margin: float, order: int
    ) -> tuple[float, Window]:
        """z of the port, and the rectangle that gmsh meshes."""
        rho, z = (np.array([values_of(m, points).real for m in each]) for each in marks)
        end = min(
            values_of(x, points).real.min()
            for x in (self.shape.feed_depth * -1, self.shape.pin_length)
        )
        mean = placed(self, points)
        is_closed = bool(self.layers and self.layers[-1].thickness)
        port = min(min(end, 0) - feed_length(self.coax, points, order), z.min())
        if np.ptp(z, axis=1)[z.min(axis=1) <= port].any():  # nothing may move at the port
            port -= self.coax.gap / 4
        vessel = mean.shape.vessel
        if vessel:
            box = Window(
                vessel.radius, -vessel.immersion, mean.heights[-1] if is_closed else vessel.depth
            )
        else:
            top = mean.heights[-1] if is_closed else z.max() + margin
            box = Window(rho.max() + margin, min(port, z.min() - margin), top)
        # A line that ended inside the picture would look shorted.
        return min(port, box.bottom) if self.view else port, box

    def _strips(self, marks: _Marks, points: Points, port: float, box: Window) -> list[Strip]:
        rho = marks[0]
        z = [*marks[1], port]
        if not self.shape.vessel:
            is_closed = bool(self.layers and self.layers[-1].thickness)
            rho = [*rho, box.radius]
            z = [*z, box.bottom, *([] if is_closed else [box.top])]
        return strips_of(0, rho, points) + strips_of(1, z, points)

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
        a = self.coax.inner_radius
        b = self.coax.outer_radius
        tip = self.shape.pin_length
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
            raise InputError(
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


def _without_slivers(
    polygons: list[Polygon], within: float, port: float, box: Window
) -> list[Polygon]:
    kept = np.array([(0, 0), (0, port), (0, box.bottom), (box.radius, box.top)])
    outlines = snapped([outline for _, outline in polygons], within, kept)
    return [
        (region, outline)
        for (region, _), outline in zip(polygons, outlines, strict=True)
        if len(outline) > 2 and np.ptp(outline, axis=0).all()
    ]


def _outline_of(strip: Strip, port: float, box: Window) -> np.ndarray:
    if strip.axis:
        return _rectangle([0, box.radius], *strip.meshed)
    return _rectangle(list(strip.meshed), min(port, box.bottom), box.top)


def _rectangle(across: list[float], bottom: float, top: float) -> np.ndarray:
    """With a node at each of the radii `across`, on both long sides."""
    return np.array([(rho, bottom) for rho in across] + [(rho, top) for rho in reversed(across)])
