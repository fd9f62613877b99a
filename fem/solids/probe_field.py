"""The field of a probe from the 3D solver, for a picture and for export.

A "point" maps each parameter's name, such as the frequency's, to an array of one value.
"""

from itertools import product

import numpy as np

from fem.affine import wavenumber
from fem.fields import SampledField, grid_cells
from fem.probe.field import material_constants
from fem.probe.mesh import INSULATOR
from fem.solids.isolation import run_mesher
from fem.solids.probe import build_system
from fem.solids.probe_section import FlangedProbe, mesh_section
from fem.system import solve_first_port
from metrology.base.constants import FREE_SPACE_IMPEDANCE
from metrology.base.points import Points

_ORDER = 2  # which gives Γ to about 1e-3
# The sample points along each side of an element.
_PICTURE_POINTS = 7
_EXPORT_POINTS = 5


def find_field_in_section(
    probe: FlangedProbe, point: Points
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the cells in the plane φ = 0, small patches that tile them, and |E| on each patch.

    Cells and patches are triangles of (ρ, z). The field is relative to its median in the feed line.
    """
    positions, fields, media = _solve_on_lattices(probe, point, _PICTURE_POINTS)
    strength = np.linalg.norm(fields[..., :3], axis=-1, keepdims=True)
    samples = np.concatenate([positions, strength / np.median(strength[media == INSULATOR])], -1)
    faces = np.concatenate([samples.take(end, axis) for end, axis in product((0, -1), (1, 2, 3))])
    faces = faces[(abs(faces[..., 1]) < 1e-9).all(axis=(1, 2))]

    def triangulate(lattices: np.ndarray) -> np.ndarray:
        count = lattices.shape[1]
        squares = grid_cells(*np.ones((2, count - 1), bool))
        triangles = squares[:, [0, 1, 2, 0, 2, 3]]
        return lattices.reshape(-1, count**2, 4)[:, triangles].reshape(-1, 3, 4)

    cells = triangulate(faces[:, :: _PICTURE_POINTS - 1, :: _PICTURE_POINTS - 1])
    patches = triangulate(faces)
    return cells[..., [0, 2]], patches[..., [0, 2]], patches[..., 3].mean(axis=1)


def sample_field(probe: FlangedProbe, point: Points) -> SampledField:
    """Return E and H for one watt, in the meshed sector and in its seven images."""
    positions, fields, media = _solve_on_lattices(probe, point, _EXPORT_POINTS)
    rho, angle, z = positions.reshape(-1, 3).T
    electric, curl = fields.reshape(-1, 2, 3).swapaxes(0, 1)
    constants = np.array([material_constants(medium, probe.coax, point) for medium in media])
    in_plane, normal, mu = np.repeat(constants, _EXPORT_POINTS**3, axis=0).T
    magnetic = 1j * curl / (wavenumber(point["f"]) * FREE_SPACE_IMPEDANCE * mu[:, None])

    images = []
    for quarter, sign in product(range(4), (1, -1)):
        turned = quarter * np.pi / 2 + sign * angle
        # A mirror reverses E along φ, and H along ρ and z.
        vectors = np.c_[rho, 0 * rho, z], electric * [1, sign, 1], magnetic * [sign, 1, sign]
        images.append([_to_cartesian(each, turned) for each in vectors])
    points, electric, magnetic = map(np.concatenate, zip(*images, strict=True))
    lattice = grid_cells(*np.ones((3, _EXPORT_POINTS - 1), bool))
    cells = (np.arange(0, len(points), _EXPORT_POINTS**3)[:, None, None] + lattice).reshape(-1, 8)
    # VTK wants each cell's second face on the positive side of its first.
    corners = points[cells]
    diagonals = corners[:, [2, 3]] - corners[:, [0, 1]] + corners[:, [6, 7]] - corners[:, [4, 5]]
    rise = (corners[:, 4:] - corners[:, :4]).sum(axis=1)
    is_inverted = (np.cross(diagonals[:, 0], diagonals[:, 1]) * rise).sum(axis=1) < 0
    cells[is_inverted] = np.roll(cells[is_inverted], 4, axis=1)
    eps = np.tile(np.c_[in_plane, in_plane, normal], (len(images), 1))
    return SampledField(points, cells, electric, magnetic, eps, np.tile(mu, len(images)))


def _solve_on_lattices(
    probe: FlangedProbe, point: Points, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return (ρ, φ, z) and E with curl E in each element, and its medium.

    The incident wave carries one watt, and has zero phase at the aperture.
    """
    section = mesh_section(probe, point, _ORDER)
    system = build_system(section, point)
    solution = solve_first_port(system, point)
    index = np.sqrt(complex(probe.coax.insulator))
    # With the port's impedance z = c·Lᵀx, the incident wave there is (1 + z)/2c.
    termination = system.ports.termination(point["f"])
    incident = (1 / termination + system.loads[:, 0] @ solution) / 2
    incident *= np.exp(-termination * system.ports.length)
    # Each of the eight sectors carries the power n·|amplitude|²/2η₀.
    amplitude = np.sqrt(FREE_SPACE_IMPEDANCE / (4 * index.real))
    coefficients = system.coefficients(solution)[:, 0] * amplitude / incident
    positions, fields, regions = run_mesher(
        "fem.solids.mesher.probe_field:evaluate_field", section, coefficients, count
    )
    return positions, fields, np.array([section.regions[each].medium for each in regions])


def _to_cartesian(vectors: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """Turn components along ρ, φ and z into those along x, y and z."""
    radial, azimuthal, axial = vectors.T
    cos = np.cos(angle)
    sin = np.sin(angle)
    return np.c_[radial * cos - azimuthal * sin, radial * sin + azimuthal * cos, axial]
