"""Turns a tangent contact, as of a ball that rests on a wall, into a very small overlap.

No mesh can fill the cusp of air at such a contact. The curved solid is therefore pressed slightly
into what it touches, or is enlarged if it touches on opposite sides or along the guide. The overlap
shrinks as the order rises, so the comparison of two orders includes its effect.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from netgen import occ

from fem.solids.geometry import Cylinder, Shape, Solid
from fem.solids.mesher.shapes import build_shape

# The overlap at order 2, as a share of the solid's radius. It is halved for each higher order. A
# smaller one needs more elements at the contact.
_OVERLAP = 5e-4
# A solid is not moved along the guide, since that would shift the phases of its reflections.
_DIRECTIONS = np.array([[0, 1, 0], [0, -1, 0], [1, 0, 0], [-1, 0, 0]])
_TOUCHING = 1e-7  # mm; the kernel's own tolerance


def build_overlapping_shapes(solids: tuple[Solid, ...], box: Any, order: int) -> list[Any]:
    """Return the solids' shapes, changed where a curved face grazes the `box` or another solid."""
    shapes = [build_shape(solid.shape) for solid in solids]
    result = []
    for solid, shape in zip(solids, shapes, strict=True):
        obstacles = [face for other in (box, *shapes) if other is not shape for face in other.faces]
        result.append(_overlap_contacts(solid.shape, obstacles, _OVERLAP / 2 ** (order - 2)))
    return result


def _overlap_contacts(shape: Shape, obstacles: list[Any], overlap: float) -> Any:
    """Return a shape that overlaps each of the `obstacles` that it grazes."""
    solid = build_shape(shape)
    size = np.ptp([list(corner) for corner in solid.bounding_box], axis=0)
    radius = (np.delete(size, shape.axis) if isinstance(shape, Cylinder) else size).max() / 2
    step = _OVERLAP * radius
    # A face that grazes another comes clear of it in a smaller solid. One that crosses it does not.
    curved = list(filter(_is_curved, _scale(shape, 1 - _OVERLAP).faces))
    grazed = [
        other
        for other in obstacles
        if any(_TOUCHING < face.Distance(other) < 1.1 * step for face in curved)
    ]
    if not grazed:
        return solid
    for direction in _DIRECTIONS:
        lifted = solid.Move(occ.Vec(*step * direction))
        if all(lifted.Distance(other) > step / 4 for other in grazed):
            return solid.Move(occ.Vec(*-overlap * radius * direction))
    return _scale(shape, 1 + overlap)


def _scale(shape: Shape, factor: float) -> Any:
    """Return a shape that is scaled about its centre. A cylinder keeps its flat ends in place."""
    if isinstance(shape, Cylinder):
        return build_shape(replace(shape, radius=factor * shape.radius))
    solid = build_shape(shape)
    return solid.Scale(solid.center, factor)


def _is_curved(face: Any) -> bool:
    first, second = (list(face.surf.Normal(*place)) for place in ((0.2, 0.3), (0.7, 0.6)))
    return not np.allclose(first, second)
