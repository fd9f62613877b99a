"""The workbench's task that gives a waveguide's blocks, rods or solids as surfaces in 3D.

x runs across the broad wall, y is the height, and z runs from port 1 to port 2. A *surface* is an
array of triangles in metres, with the shape (triangles, 3, 3).
"""

from itertools import pairwise
from typing import Any

import numpy as np

from campaigns.cases.drawing import build_drawing, find_middle
from campaigns.cases.fixtures.pictures import disc, rectangle
from campaigns.cases.fixtures.ranges import representative_shapes
from campaigns.cases.fixtures.rods.fixture import Rods
from campaigns.cases.fixtures.solids.fixture import Solids
from campaigns.cases.fixtures.solids.views import triangulate_step_file
from campaigns.cases.fixtures.waveguide.fixture import Waveguide
from fem.lengths import resolve_lengths
from fem.solids.geometry import Cylinder, Prism, Shape, Solid, SolidsInGuide, Sphere
from metrology.base.errors import InputError
from probefit._reports.section_layout import choose_fills
from probefit._workbench_tasks.arguments import Arguments, checked_name
from probefit._workbench_tasks.previews.drawing import fingerprint_case, load_case_file

_SPHERE_BANDS = 24  # from pole to pole, which is enough to look round


def scene(arguments: Arguments) -> dict[str, Any]:
    """Return the guide's box and each solid's surface, in millimetres, in the drawing's colours."""
    case = load_case_file(checked_name(arguments["file"]))
    if not isinstance(case.fixture, Waveguide):
        raise InputError("only a waveguide has a 3D view")
    noun, geometry = _convert_to_solids(case.fixture)
    drawing = build_drawing(case.fixture)
    fills = choose_fills(drawing)
    solids = [
        {
            "label": f"{noun} {number}: {drawing.materials[solid.medium]}",
            "colour": fills[solid.medium],
            "corners": (1e3 * _triangulate_shape(solid.shape)).reshape(-1, 3).T.round(5),
        }
        for number, solid in enumerate(geometry.solids, 1)
    ]
    first, last = geometry.find_box()[:, 2]
    lead = geometry.width / 2
    end = last + (lead if geometry.short is None else geometry.short)
    caption = "Ranges and unknown lengths are drawn at their middle. " if drawing.has_ranges else ""
    if len(solids) > 1:
        caption += f"Click a {noun} in the legend to hide it."
    return {
        "guide": 1e3 * np.array([(0, geometry.width), (0, geometry.height), (first - lead, end)]),
        "has_short": geometry.short is not None,
        "solids": solids,
        "caption": caption.strip(),
        "fingerprint": fingerprint_case(case),
    }


def _convert_to_solids(fixture: Waveguide) -> tuple[str, SolidsInGuide]:
    """Return the word for a guide's parts, and the parts as solids, at the middle of any range."""
    lengths = fixture.lengths(find_middle(representative_shapes(fixture)))
    if isinstance(fixture, Solids):
        return "solid", resolve_lengths(fixture.geometry, lengths)
    guide, short = resolve_lengths((fixture.guide, fixture.short), lengths)
    solids = []
    if isinstance(fixture, Rods):
        for rod in resolve_lengths(fixture.rods, lengths):
            cylinder = Cylinder((rod.position, 0.0, 0.0), 1, rod.radius, guide.height)
            solids.append(Solid(rod.medium, cylinder))
    for block in guide.blocks:
        outline = tuple(map(tuple, rectangle("", block.span(0), block.span(1)).outline))
        solids.append(Solid(block.medium, Prism(outline, block.corner[2], block.size[2])))
    noun = "block" if guide.blocks else "rod"
    return noun, SolidsInGuide(guide.width, guide.height, tuple(solids), short)


def _triangulate_shape(shape: Shape) -> np.ndarray:
    """Return the surface of a shape whose lengths are plain numbers."""
    if isinstance(shape, Sphere):
        angles = np.linspace(0, np.pi, _SPHERE_BANDS + 1)
        rings = [_lift(disc("", (0, 0), np.sin(angle)).outline, np.cos(angle)) for angle in angles]
        surface = np.vstack([_join_rings(*pair) for pair in pairwise(rings)])
        return np.add(shape.centre, shape.radius * surface)
    if isinstance(shape, Cylinder):
        along_z = _extrude(disc("", (0, 0), shape.radius).outline, 0.0, shape.length)
        return np.add(shape.base, np.roll(along_z, shape.axis - 2, axis=-1))
    if isinstance(shape, Prism):
        return _extrude(np.array(shape.outline), shape.start, shape.start + shape.length)
    return np.add(shape.move, triangulate_step_file(shape.content))


def _extrude(outline: np.ndarray, start: float, end: float) -> np.ndarray:
    """Return the surface of a polygon that is drawn out along z."""
    face = _fill_polygon(outline)
    sides = _join_rings(_lift(outline, start), _lift(outline, end))
    return np.vstack([_lift(face, start), _lift(face, end), sides])


def _lift(points: np.ndarray, z: float) -> np.ndarray:
    """Return points (x, y) as points (x, y, z)."""
    return np.insert(points, 2, z, axis=-1)


def _join_rings(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the band of triangles between two closed rings with equally many corners."""
    next_first = np.roll(first, -1, axis=0)
    next_second = np.roll(second, -1, axis=0)
    triangles = (first, next_first, next_second), (first, next_second, second)
    return np.vstack([np.stack(corners, axis=1) for corners in triangles])


def _fill_polygon(outline: np.ndarray) -> np.ndarray:
    """Return triangles that fill a polygon, which need not be convex.

    Between the x of one corner and the next, the polygon's sides bound trapezia in pairs.
    """
    outline = outline.round(12)
    sides = [sorted(side) for side in pairwise(np.vstack([outline, outline[:1]]).tolist())]
    triangles = []
    for left, right in pairwise(np.unique(outline[:, 0])):
        crossings = [
            np.interp([left, right], (x0, x1), (y0, y1))
            for (x0, y0), (x1, y1) in sides
            if x0 <= left and right <= x1
        ]
        crossings.sort(key=np.sum)
        for low, high in zip(crossings[::2], crossings[1::2], strict=True):
            triangles.append([(left, low[0]), (right, low[1]), (right, high[1])])
            triangles.append([(left, low[0]), (right, high[1]), (left, high[0])])
    return np.reshape(triangles, (-1, 3, 2))
