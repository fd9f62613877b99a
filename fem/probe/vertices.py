"""Where a shaped probe's vertices lie, as lengths that may be sums."""

from collections.abc import Iterator

from fem.lengths import Length
from fem.probe.shape import Layer, Shape
from fem.probe.strips import Edge


def marks_of(
    radii: tuple[Length, ...], layers: tuple[Layer, ...], heights: tuple[Length, ...], shape: Shape
) -> tuple[list[Length], list[Length]]:
    """Every ρ and every z at which something begins or ends."""
    optional = [shape.flange_radius, *(layer.radius for layer in layers)]
    rho = [0.0, *radii, *(radius for radius in optional if radius is not None)]
    z = [*heights, shape.pin_length, shape.feed_depth * -1.0]
    vessel = shape.vessel
    if vessel:
        is_closed = bool(layers and layers[-1].thickness)
        rho.append(vessel.radius)
        z += [vessel.immersion * -1.0, *([] if is_closed else [vessel.depth])]
    vertices = [vertex for body in shape.bodies for vertex in body.outline]
    return rho + [x for x, _ in vertices], z + [x for _, x in vertices]


def edges_of(radii: tuple[Length, ...], shape: Shape) -> Iterator[Edge]:
    """Those that may be slanted."""
    if shape.cone:
        yield (radii[0], 0.0), (0.0, shape.pin_length)
    for body in shape.bodies:
        yield from zip(body.outline, body.outline[1:] + body.outline[:1], strict=True)
