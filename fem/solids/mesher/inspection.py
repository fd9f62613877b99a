"""Answers questions about solids that need the geometry kernel, but no mesh."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from netgen import occ

from fem.solids.geometry import Solid, StepPart
from fem.solids.mesher import MM
from fem.solids.mesher.shapes import build_shape, find_extent, measure_volume
from metrology.base.errors import InputError

# What is left of a solid counts as nothing below this share of its volume.
_LEAST_REMAINDER = 1e-9


def measure_part(content: bytes) -> list[list[float]]:
    """Return the least and the greatest corner of a STEP file's solids, in metres.

    Raise `InputError` unless the file can be read, and all its faces belong to closed solids.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "part.step")
        path.write_bytes(content)
        try:
            part = occ.OCCGeometry(str(path)).shape
            faces = set(part.faces)
        except Exception:  # The kernel raises many kinds.
            faces = set()
    if not faces:
        raise InputError("it holds no shape that can be read; export the part again, as a solid")
    solids = list(part.solids)
    if faces - {face for solid in solids for face in solid.faces} or not measure_volume(part):
        raise InputError(
            "it has open surfaces, which enclose no solid; close or remove them, and export the "
            "part as a solid"
        )
    extents = [find_extent(solids, axis) for axis in range(3)]
    return list((MM * np.transpose(extents)).tolist())


def find_covered(solids: tuple[Solid, ...], suspects: list[int]) -> list[int]:
    """Return those of the `suspects`, which are indices, of which later solids leave nothing."""
    shapes = [build_shape(solid.shape) for solid in solids]
    covered = []
    for index in suspects:
        least = _LEAST_REMAINDER * measure_volume(shapes[index])
        remainder = shapes[index]
        for later in shapes[index + 1 :]:
            remainder = remainder - later
            if measure_volume(remainder) < least:
                covered.append(index)
                break
    return covered


def triangulate_part(content: bytes) -> np.ndarray:
    """Return the triangles of the surface of a STEP file's solids, where the file puts them."""
    return triangulate(build_shape(StepPart(content, (0.0, 0.0, 0.0))))


def triangulate(body: Any) -> np.ndarray:
    """Return a body's surface for a picture, in metres, with the shape (triangles, 3, 3)."""
    # The public `Triangulation` cannot hand its result to Python, so Netgen's viewer is asked. It
    # lists the first corners of all the triangles, and so on, each as x, y, z and a face's number.
    corners = body._webgui_data()["Bezier_trig_points"][:3]  # noqa: SLF001
    return MM * np.reshape(corners, (3, -1, 4))[..., :3].swapaxes(0, 1)
