"""Builds solids in the geometry kernel, and finds their mirror planes."""

import tempfile
from functools import reduce
from operator import add
from pathlib import Path
from typing import Any

import numpy as np
from netgen import occ

from fem.solids.geometry import Cylinder, Prism, Shape, Solid, Sphere, StepPart
from fem.solids.mesher import MM

_AXES = (occ.X, occ.Y, occ.Z)
# A body is its own image if the two differ by less than this share of its volume.
_MAX_ASYMMETRY = 1e-6


def build_shape(shape: Shape) -> Any:
    """Return a shape as the kernel's solid."""
    match shape:
        case Sphere():
            return occ.Sphere(_as_point(shape.centre), shape.radius / MM)
        case Cylinder():
            axis = _AXES[shape.axis]
            return occ.Cylinder(_as_point(shape.base), axis, shape.radius / MM, shape.length / MM)
        case Prism():
            corners = [_as_point((x, y, shape.start)) for x, y in shape.outline]
            sides = [occ.Segment(corners[i - 1], corners[i]) for i in range(len(corners))]
            return occ.Face(occ.Wire(sides)).Extrude(occ.Vec(0, 0, shape.length / MM))
        case StepPart():
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "part.step")
                path.write_bytes(shape.content)
                part = occ.OCCGeometry(str(path)).shape
            return reduce(add, part.solids).Move(occ.Vec(*np.divide(shape.move, MM)))


def build_bodies(solids: tuple[Solid, ...], shapes: list[Any] | None = None) -> dict[str, Any]:
    """Return what each medium fills, when each solid covers the earlier ones.

    `shapes` take the place of the solids' own, if they are given.
    """
    bodies: dict[str, Any] = {}
    for solid, shape in zip(
        solids, shapes or [build_shape(each.shape) for each in solids], strict=True
    ):
        same = bodies.pop(solid.medium, None)
        bodies = {medium: body - shape for medium, body in bodies.items()}
        bodies[solid.medium] = shape if same is None else (same + shape).UnifySameDomain()
    return {medium: body for medium, body in bodies.items() if measure_volume(body)}


def measure_volume(body: Any) -> float:
    return float(sum(abs(solid.mass) for solid in body.solids))


def find_extent(bodies: list[Any], axis: int) -> tuple[float, float]:
    """Return the least and the greatest coordinate of the bodies along an axis.

    The kernel's bounding box is loose around curved faces, so the distances to two planes are used.
    """
    corners = np.array([[list(corner) for corner in body.bounding_box] for body in bodies])
    low = corners[:, 0].min(axis=0) - 1
    high = corners[:, 1].max(axis=0) + 1
    faces = occ.Box(tuple(low), tuple(high)).faces
    before = min(body.Distance(faces.Min(_AXES[axis])) for body in bodies)
    behind = min(body.Distance(faces.Max(_AXES[axis])) for body in bodies)
    return round(low[axis] + before, 9), round(high[axis] - behind, 9)


def is_mirror_plane(bodies: list[Any], axis: int, position: float) -> bool:
    """Tell whether every body is its own image in the plane across an axis at this position."""
    plane = occ.Axes(tuple(position * np.eye(3)[axis]), n=_AXES[axis], h=_AXES[axis - 1])
    for body in bodies:
        volume = measure_volume(body)
        centre = sum(abs(each.mass) * each.center[axis] for each in body.solids) / volume
        if abs(centre - position) > 1e-4 * volume ** (1 / 3):  # a quick test that rules out most
            return False
        if abs(measure_volume(body * body.Mirror(plane)) / volume - 1) > _MAX_ASYMMETRY:
            return False
    return True


def _as_point(coordinates: tuple[float, ...]) -> Any:
    return occ.Pnt(*(float(each) / MM for each in coordinates))
