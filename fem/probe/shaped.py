"""The mesh of a probe of any axisymmetric shape: a finite flange, a pin, a vessel or drawn bodies.

The near field, a rectangle called the box, is described by overlapping polygons, of which later
ones cover earlier ones. It is meshed by gmsh, or on a tensor grid if it is right-angled and has
very thin parts. Rows of growing cells then extend it into the absorbing layer. A range of shapes is
meshed at its mean, with strips that stretch it to each of the others (see `fem.probe.strips`).

A "point" is one value of every parameter, such as the frequency, a permittivity or a length;
`points` maps each name to an array of them. A "strip" is a band of the mesh between two values of ρ
(axis 0) or of z (axis 1). It is "squeezed" if it all but closes at some point. A `Polygon` pairs
the index of a medium with its outline, and a `Window` is a rectangle given by its radius, bottom
and top.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fem.errors import TooLargeError
from fem.grading import graded_size, grid_lines, tensor_points
from fem.lengths import evaluate_length, resolve_lengths
from fem.media import in_plane_key, permeability_key, squared_index
from fem.probe.cell_sizes import WavenumberRange, far_field_distances, feed_length
from fem.probe.coax import Coax
from fem.probe.mesh import AIR, INSULATOR, Mesh, Window, assign_regions
from fem.probe.polygons import encloses, narrowest_gap, rectangle, signed_area, snap_outlines
from fem.probe.shape import METAL, Layer, Shape
from fem.probe.strips import COINCIDENT, MIN_WIDTH, Strip, find_strips
from fem.probe.tensor_grid import is_right_angled, mesh_tensor_grid
from fem.probe.triangulation import LINES_ONLY, NO_REGION, Polygon, Triangulation, triangulate
from fem.probe.vertices import list_vertex_coordinates
from metrology.base.errors import InputError
from metrology.base.points import Points

# A shape that needs more cells than this is refused before it is meshed.
_MAX_CELLS = 30_000
# The size of a tensor grid's cells at a corner, as a share of the distance between the closest two
# grid lines. The second applies if a strip all but closes.
_CORNER_CELL = 0.5
_SQUEEZED_CORNER_CELL = 0.05
# In units of the outer radius, gmsh fails on parts thinner than the first of these, and takes
# points closer than the second for one.
_SLIVER = 1e-5
_UNRESOLVED = 2e-7
_Coordinates = tuple[list[Any], list[Any]]  # every ρ, and every z, of the vertices
_Outlines = list[tuple[str, np.ndarray]]  # polygons, each with its medium


@dataclass(frozen=True)
class ShapedProbe:
    """A probe with its sample and surroundings.

    Whatever no layer, body or vessel fills is metal.
    """

    coax: Coax  # the feed line
    layers: tuple[Layer, ...]  # from the aperture outwards
    heights: tuple[Any, ...]  # z of the layers' faces, from 0
    shape: Shape  # the flange, the pin, and any vessel and bodies
    view: float = 0.0  # metres of true field to keep around the probe, for a picture

    def mesh(self, points: Points, order: int) -> Mesh:
        """Return a mesh of the mean shape, with strips that stretch it to each point's shape.

        `order` is that of the finite elements. A higher order gets a longer feed line and a wider
        absorbing layer, so that their errors fall with that of the elements.
        """
        coax = self.coax
        fixed_eps = {INSULATOR: coax.insulator, AIR: 1.0}
        waves = [
            WavenumberRange.from_medium(
                points, fixed_eps.get(medium) or squared_index(points, medium)
            )
            for medium in self._media
        ]
        wave_cell = min(wave.largest_cell() for wave in waves)
        # The near field extends one outer radius beyond the shape, but no more than a cell and a
        # half if the waves are short, since every further wavelength costs cells.
        margin = max(min(coax.outer_radius, 1.5 * wave_cell), self.view)
        radii = coax.inner_radius, coax.outer_radius
        coordinates = list_vertex_coordinates(radii, self.layers, self.heights, self.shape)
        port, box = self._port_and_box(coordinates, points, margin, order)
        strips = self._find_strips(coordinates, points, port, box)
        nodes, triangles, medium, corners = self._triangulate_box(points, waves, strips, port, box)
        # If the line's radii vary, so would the source's value at each node of the port. The port's
        # nodes are then tied to one unknown, the TEM mode's amplitude, whose source stays the same.
        moves_across_line = any(
            strip.axis == 0
            and strip.meshed[0] < coax.outer_radius - COINCIDENT
            and strip.meshed[1] > coax.inner_radius + COINCIDENT
            for strip in strips
        )
        mesh = Mesh(
            nodes,
            triangles,
            *assign_regions(nodes, triangles, medium, self._media, strips),
            corners=corners,
            window=Window(),  # unbounded, so nothing is absorbed until the layer is added below
            port=port,
            reference=-resolve_lengths(self.shape.feed_depth, points),
            strips=tuple(strips),
            tied_ports=(port,) if moves_across_line else (),
        ).drop_unused_nodes()
        if self.shape.vessel or not self.layers:  # metal encloses the field
            return mesh

        window = replace(box, top=np.inf) if self._is_closed else box
        far = far_field_distances(
            min(margin, wave_cell),
            max(box.radius, box.top),
            waves,
            order,
            wire=bool(self.shape.flange_radius),
        )
        # Add the absorbing layer above, below and then around the box.
        mesh = (
            mesh.extrude(1, window.top, far)
            .extrude(1, box.bottom, -far)
            .extrude(0, box.radius, far)
        )
        return replace(mesh, window=window)

    def _triangulate_box(
        self,
        points: Points,
        waves: list[WavenumberRange],
        strips: list[Strip],
        port: float,
        box: Window,
    ) -> Triangulation:
        """Mesh the near field of the mean shape. `waves` has an entry for each of the media."""
        mean = resolve_lengths(self, points)
        outlines = mean._layer_outlines(box) + mean._probe_parts(points, port)  # noqa: SLF001
        polygons = [
            (NO_REGION if medium == METAL else self._media.index(medium), outline)
            for medium, outline in outlines
        ]
        _require_few_cells(polygons, waves)
        polygons += [(LINES_ONLY, _strip_outline(strip, port, box)) for strip in strips]
        unit = self.coax.outer_radius
        tip = evaluate_length(self.shape.pin_length, points).real.max()

        def largest_cell(medium: int, rho: float, z: float) -> float:
            """Return the largest cell here that resolves the wave, even when it is stretched."""
            # The distance from the aperture and the pin.
            distance = np.hypot(max(rho - unit, 0), max(z - tip, -z, 0))
            stretches = (
                strip.max_stretch for strip in strips if strip.contains((rho, z)[strip.axis])
            )
            # The factor 1.3 allows about two cells to a wavelength, in place of three.
            return 1.3 * waves[medium].largest_cell(distance) / max([1, *stretches])

        is_squeezed = any(strip.is_squeezed for strip in strips)
        has_sliver = narrowest_gap([each for _, each in polygons], COINCIDENT) < _SLIVER * unit
        on_grid = (is_squeezed or has_sliver or self.shape.on_grid) and is_right_angled(polygons)
        if not is_squeezed:
            within = MIN_WIDTH if on_grid else _UNRESOLVED * unit
            polygons = _remove_slivers(polygons, within, port, box)
        if on_grid:
            # A tensor grid may have cells 30 % longer than the size that is asked of gmsh.
            largest_cells = [1.3 * wave.largest_cell() for wave in waves]
            corner_cell = _SQUEEZED_CORNER_CELL if is_squeezed else _CORNER_CELL
            triangulation = mesh_tensor_grid(polygons, strips, largest_cells, corner_cell)
        else:
            triangulation = triangulate(polygons, unit, largest_cell)
        nodes = triangulation.nodes
        for axis, lines in enumerate([(0.0, box.radius), (port, box.bottom, box.top)]):
            for line in lines:  # gmsh's rounding must not hide which nodes lie on these
                nodes[axis, abs(nodes[axis] - line) < 1e-8 * unit] = line
        return triangulation

    @cached_property
    def _media(self) -> list[str]:
        """The names of all media except metal, in the order in which the mesh numbers them."""
        named = [part.medium for part in self.layers + self.shape.bodies if part.medium != METAL]
        return list(dict.fromkeys([INSULATOR, AIR, *named]))

    @property
    def _medium_behind(self) -> str:
        """The medium behind the flange, and in the recess of a withdrawn pin."""
        return self.layers[0].medium if self.shape.immersed and self.layers else AIR

    @property
    def _is_closed(self) -> bool:
        """Whether metal closes the stack, because its last layer is not a half-space."""
        return bool(self.layers and self.layers[-1].thickness)

    def _port_and_box(
        self, coordinates: _Coordinates, points: Points, margin: float, order: int
    ) -> tuple[float, Window]:
        """Return z of the port, and the box.

        The box is the vessel if there is one. Otherwise it leaves `margin` metres around the
        vertices of every shape in the range.
        """
        rho, z = (np.array([evaluate_length(x, points).real for x in axis]) for axis in coordinates)
        line_end = min(
            evaluate_length(end, points).real.min()
            for end in (self.shape.feed_depth * -1, self.shape.pin_length, 0)
        )
        port = min(line_end - feed_length(self.coax, points, order), z.min())
        # A vertex that moves onto the port would close the strip between them, so leave some room.
        if np.ptp(z, axis=1)[z.min(axis=1) <= port].any():
            port -= self.coax.gap / 4
        vessel = resolve_lengths(self.shape.vessel, points)
        if vessel:
            box = Window(radius=vessel.radius, bottom=-vessel.immersion, top=vessel.depth)
        else:
            box = Window(rho.max() + margin, min(port, z.min() - margin), z.max() + margin)
        if self._is_closed:
            box = replace(box, top=resolve_lengths(self.heights[-1], points))
        if self.view:  # a line that ended inside the picture would look shorted
            port = min(port, box.bottom)
        return port, box

    def _find_strips(
        self, coordinates: _Coordinates, points: Points, port: float, box: Window
    ) -> list[Strip]:
        """Return the bands of the mesh whose width differs from one point to another.

        A strip lies between two neighbouring coordinates of vertices, the port or the box. A layer
        of varying thickness gives one strip for itself, and one for the space up to the box's top.
        """
        rho = coordinates[0]
        z = [*coordinates[1], port]
        if not self.shape.vessel:
            rho = [*rho, box.radius]
            z.append(box.bottom)
            if not self._is_closed:
                z.append(box.top)
        # Axis 0 is ρ, and axis 1 is z.
        return find_strips(0, rho, points) + find_strips(1, z, points)

    def _layer_outlines(self, box: Window) -> _Outlines:
        """Return the space behind the flange, the layers, and the air around any disc.

        The probe's lengths must be plain numbers.
        """
        outlines = []
        flange = self.shape.flange_radius
        if self.layers and flange and box.bottom < 0:
            outlines.append((self._medium_behind, rectangle([flange, box.radius], box.bottom, 0.0)))
        all_radii = [self.coax.inner_radius, self.coax.outer_radius, flange]
        all_radii += [layer.radius for layer in self.layers]
        edges = sorted({radius for radius in all_radii if radius and radius < box.radius})
        # Both faces of a thin layer get the same nodes, which gives its long cells right angles.
        thin = self.coax.gap / 6
        thinnest = np.diff(self.heights).min(initial=np.inf)
        thin_layer_radii = np.array([0, *edges, box.radius])
        if thinnest < thin:
            size = graded_size(edges, thinnest, np.inf)
            thin_layer_radii = grid_lines(list(thin_layer_radii), lambda rho: size(rho) / 2)
        tops = [*self.heights[1:], box.top]
        for layer, bottom, top in zip(self.layers, self.heights, tops, strict=False):
            radii = thin_layer_radii if top - bottom < thin else np.array([0, box.radius])
            if layer.radius and layer.radius < box.radius:
                outside = [layer.radius, *radii[radii > layer.radius]]
                outlines.append((AIR, rectangle(outside, bottom, top)))
                radii = np.append(radii[radii < layer.radius], layer.radius)
            if top > bottom:
                outlines.append((layer.medium, rectangle(list(radii), bottom, top)))
        return outlines

    def _probe_parts(self, points: Points, port: float) -> _Outlines:
        """Return the pin, the bodies, and last the feed line, which nothing may cover.

        The probe's lengths must be plain numbers. Raise `InputError` if a body of another material
        than the insulator reaches into the feed line.
        """
        a = self.coax.inner_radius
        b = self.coax.outer_radius
        shape = self.shape
        tip = shape.pin_length
        outlines = []
        if tip:
            pin = np.array([(0, 0), (a, 0), (0, tip)]) if shape.cone else rectangle([0, a], 0, tip)
            outlines.append((METAL if tip > 0 else self._medium_behind, pin))

        # On a grid of points in the feed line, note the number of any foreign body that is on top.
        shares = np.linspace(0.02, 0.98, 25)
        in_line = tensor_points(a + shares * (b - a), port - shares * (port + shape.feed_depth))
        intruder = np.zeros(in_line.shape[1:], int)
        for number, body in enumerate(shape.bodies, 1):
            medium = body.medium
            outline = np.array(body.outline)
            is_insulator = medium == INSULATOR or (
                medium != METAL
                and np.all(points[medium] == self.coax.insulator)
                and not {in_plane_key(medium), permeability_key(medium)} & set(points)
            )
            intruder[encloses(outline, in_line)] = 0 if is_insulator else number
            outlines.append((medium, outline))
        if intruder.any():
            raise InputError(
                f"body {intruder.max()} reaches into the feed line; move it, or let the line end "
                "behind it with the probe's feed_depth"
            )
        return [*outlines, (INSULATOR, rectangle([a, b], port, -shape.feed_depth))]


def _remove_slivers(
    polygons: list[Polygon], within: float, port: float, box: Window
) -> list[Polygon]:
    """Merge coordinates that are within `within` metres, and drop the polygons that collapse.

    The axis, the aperture's plane, the port and the sides of the box stay where they are.
    """
    anchors = np.array([(0, 0), (0, port), (0, box.bottom), (box.radius, box.top)])
    outlines = snap_outlines([outline for _, outline in polygons], within, anchors)
    return [
        (region, outline)
        for (region, _), outline in zip(polygons, outlines, strict=True)
        if len(outline) > 2 and np.ptp(outline, axis=0).all()
    ]


def _strip_outline(strip: Strip, port: float, box: Window) -> np.ndarray:
    """Return a strip as a rectangle right across the box, so that the mesh follows its sides."""
    if strip.axis:
        return rectangle([0, box.radius], *strip.meshed)
    return rectangle(list(strip.meshed), min(port, box.bottom), box.top)


def _require_few_cells(polygons: list[Polygon], waves: list[WavenumberRange]) -> None:
    """Raise `TooLargeError` before gmsh spends minutes on a sample of many wavelengths.

    Each polygon's area is divided by that of a cell, averaged as over a disc around the aperture.
    """
    cells = 0.0
    for medium, outline in polygons:
        if medium != NO_REGION:
            # Twenty radii are enough for this rough average.
            distance = np.hypot(*outline.T).max() * np.linspace(0.05, 1, 20)
            density = 2 * distance / distance[-1] / waves[medium].largest_cell(distance) ** 2
            cells += abs(signed_area(outline)) * density.mean()
    if cells > _MAX_CELLS:
        raise TooLargeError(
            f"this shape needs about {cells:,.0f} cells, and the limit is {_MAX_CELLS:,}; "
            "lower the frequency, or shrink the vessel or the flange"
        )
