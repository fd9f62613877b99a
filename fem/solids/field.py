"""The field in a guide with solids: |E| in a plane for a picture, or E and H for export.

The system is solved here, and the mesher's process evaluates the solution (see `mesher.field`).
`point` holds a single value of each parameter, such as the frequency, in arrays of length one. The
geometry's lengths are plain numbers, in metres.
"""

from dataclasses import replace

import numpy as np

from fem.affine import wavenumber
from fem.fields import SampledField, medium_constants, one_watt_amplitude
from fem.solids.geometry import AIR, SolidsInGuide
from fem.solids.guide import build_system, describe_mesh, run_on_mesh
from fem.solids.guide_parts import MeshRequest
from fem.system import solve_first_port
from metrology.base.constants import VACUUM_PERMEABILITY
from metrology.base.errors import InputError
from metrology.base.points import Points

_ORDER = 3  # of the elements, which is the lowest that the default tolerance tries
_VIEW = 0.5  # the empty guide that is shown beyond each reference plane, as a share of the width
_PICTURE_SAMPLES = 241  # along the longer side of a picture


def cut_field(
    geometry: SolidsInGuide, point: Points, axes: tuple[int, int, int], position: float
) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray, list[np.ndarray]]:
    """Return a grid in a plane, |E| on it, and the lines in which the plane cuts the solids.

    `axes` are the picture's horizontal and vertical axes and its normal, along which the plane is
    at `position`. |E| is relative to the incident peak, and has the shape (vertical, horizontal).
    """
    across, up, normal = axes
    first, last = geometry.find_box()[:, 2]
    lead = _VIEW * geometry.width
    behind = lead if geometry.short is None else geometry.short
    low = np.array([0.0, 0.0, first - lead])
    high = np.array([geometry.width, geometry.height, last + behind])
    if not low[normal] - 1e-9 <= position <= high[normal] + 1e-9:
        raise InputError(
            f"the cut is outside the guide; give {'xyz'[normal]} from {low[normal] * 1e3:.4g} to "
            f"{high[normal] * 1e3:.4g} mm"
        )
    size = (high - low)[[across, up]]
    # A long guide keeps enough samples across it.
    counts = (_PICTURE_SAMPLES * size / size.max()).clip(_PICTURE_SAMPLES // 4).astype(int)
    horizontal = np.linspace(low[across], high[across], counts[0])
    vertical = np.linspace(low[up], high[up], counts[1])
    grid = np.full((len(vertical), len(horizontal), 3), position)
    grid[..., across], grid[..., up] = np.meshgrid(horizontal, vertical)
    strength, surfaces = run_on_mesh(
        "fem.solids.mesher.field:evaluate_at_points", *_solve(geometry, point), grid.reshape(-1, 3)
    )
    peak = np.sqrt(2 / (geometry.width * geometry.height))
    lines = _cut_triangles(np.concatenate(surfaces), normal, position)[..., [across, up]]
    return (horizontal, vertical), strength.reshape(grid.shape[:2]) / peak, list(lines)


def sampled_field(geometry: SolidsInGuide, point: Points) -> SampledField:
    """Return E, and H = -curl E/(jωμ₀μ), for one watt into port 1."""
    points, cells, electric, curl, media = run_on_mesh(
        "fem.solids.mesher.field:evaluate_in_elements", *_solve(geometry, point)
    )
    eps, mu = np.ones((2, len(points)), complex)
    for medium in set(np.unique(media)) - {AIR}:
        eps[media == medium], mu[media == medium] = medium_constants(point, medium)
    frequency = float(point["f"][0])
    amplitude = one_watt_amplitude(frequency, _phase_constant(geometry, point))
    magnetic = -curl / (2j * np.pi * frequency * VACUUM_PERMEABILITY * mu[:, None])
    return SampledField(
        points, cells, amplitude * electric, amplitude * magnetic, np.tile(eps[:, None], 3), mu
    )


def _solve(geometry: SolidsInGuide, point: Points) -> tuple[MeshRequest, np.ndarray]:
    """Return a mesh's request, and the coefficients on each side of any mirror across the guide.

    They are for an incident mode whose amplitude is one at the first reference plane.
    """
    request = replace(describe_mesh(geometry, point), order=_ORDER, lead=_VIEW * geometry.width)
    system = build_system(request, point)
    fields = system.coefficients(solve_first_port(system, point))
    if fields.shape[1] == 2:  # These are the even and the odd field.
        fields = fields @ np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    # The system has a unit load, whereas a wave of unit amplitude at the port gives the load 2jβ.
    beta = _phase_constant(geometry, point)
    return request, 2j * beta * np.exp(1j * beta * request.lead) * fields


def _phase_constant(geometry: SolidsInGuide, point: Points) -> float:
    return float(np.sqrt(wavenumber(point["f"][0]) ** 2 - (np.pi / geometry.width) ** 2))


def _cut_triangles(triangles: np.ndarray, normal: int, position: float) -> np.ndarray:
    """Return the lines in which a plane cuts triangles, with the shape (lines, 2, 3)."""
    ends = np.roll(triangles, -1, axis=1)
    # Each triangle that is cut has exactly two sides that pass from one half-space to the other.
    is_cut = (triangles[..., normal] > position) != (ends[..., normal] > position)
    start = triangles[is_cut]
    side = ends[is_cut] - start
    share = (position - start[:, normal]) / side[:, normal]
    return (start + share[:, None] * side).reshape(-1, 2, 3)
