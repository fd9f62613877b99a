"""The coordinates of a shaped probe's vertices and edges, as lengths that may depend on parameters.

They decide where the mesh is cut into strips that stretch (see `fem.probe.strips`).
"""

from collections.abc import Iterator

from fem.lengths import Length
from fem.probe.shape import Layer, Shape
from fem.probe.strips import Edge


def list_vertex_coordinates(
    radii: tuple[Length, ...], layers: tuple[Layer, ...], heights: tuple[Length, ...], shape: Shape
) -> tuple[list[Length], list[Length]]:
    """Return every ρ, and every z, at which a part of the probe or its sample begins or ends.

    `radii` are those of the feed line, and `heights` are the z of the layers' faces.
    """
    optional = [shape.flange_radius, *(layer.radius for layer in layers)]
    rho = [0.0, *radii, *(radius for radius in optional if radius is not None)]
    z = [*heights, shape.pin_length, shape.feed_depth * -1.0]
    vessel = shape.vessel
    if vessel:
        rho.append(vessel.radius)
        z.append(vessel.immersion * -1.0)
        if not (layers and layers[-1].thickness):  # otherwise metal closes the last layer
            z.append(vessel.depth)
    vertices = [vertex for body in shape.bodies for vertex in body.outline]
    return rho + [x for x, _ in vertices], z + [x for _, x in vertices]


def list_drawn_edges(radii: tuple[Length, ...], shape: Shape) -> Iterator[Edge]:
    """Yield the edges that may be slanted: that of a conical pin, and those of the bodies."""
    if shape.cone:
        yield (radii[0], 0.0), (0.0, shape.pin_length)
    for body in shape.bodies:
        yield from zip(body.outline, body.outline[1:] + body.outline[:1], strict=True)
