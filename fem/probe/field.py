"""The field of a solved probe or coaxial line: |E| for a picture, or all of E and H for export.

The solver's unknown is w = ρ·H_φ. Ampère's law gives E_ρ = -∂w/∂z/(jωε₀ε·ρ) and E_z =
∂w/∂ρ/(jωε₀ε·ρ). Each cell is cut into small triangles, at which the high-order polynomials are
sampled.

`point` holds a single value of each parameter, such as the frequency, in arrays of length one.
Sample points, by contrast, are positions in space. `system.scale` times a solution gives the
coefficients of w.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fem.affine import wavenumber
from fem.fields import SampledField, medium_constants
from fem.grading import tensor_points
from fem.media import in_plane_key
from fem.ports import CoaxPort
from fem.probe.coax import Coax
from fem.probe.mesh import AIR, INSULATOR, grid_triangles
from fem.probe.system import AxisymmetricSystem
from fem.system import solve_first_port
from metrology.base.constants import VACUUM_PERMITTIVITY
from metrology.base.points import Points

# Each side of a cell is cut into this many parts. With the second number, sums over the sample
# points give integrals to 0.3 %.
_PICTURE_SUBDIVISIONS = 6
_EXPORT_SUBDIVISIONS = 8


@dataclass(frozen=True)
class ProbeField:
    """The strength of the electric field around a probe, ready to be drawn."""

    cells: np.ndarray  # (cells, 3, 2): the mesh, as (ρ, z) in metres
    patches: np.ndarray  # (patches, 3, 2): small triangles that tile it
    strength: np.ndarray  # (patches,): |E| over its median in the feed line


def probe_field(system: AxisymmetricSystem, insulator: complex, point: Points) -> ProbeField:
    """Solve at one point, and return |E| at the centre of each small triangle.

    `insulator` is the relative permittivity of the feed line.
    """
    space = system.space
    mesh = space.mesh
    # The appended zero is the coefficient of the functions that are left out, whose number is -1.
    w = np.append(system.scale * solve_first_port(system, point), 0)
    nodes, triangles = _subdivide_triangle(_PICTURE_SUBDIVISIONS)
    reference_patches = nodes[:, triangles]
    _, gradients = space.element.tabulate(reference_patches.mean(axis=1))

    cells = space.topology.p.T[space.topology.t.T]
    sides = cells[:, 1:] - cells[:, :1]
    # Indices: c cell, p patch, v vertex, r reference coordinate, x true coordinate, i function.
    patches = cells[:, None, :1] + np.einsum("rvp,crx->cpvx", reference_patches, sides)
    gradient = np.linalg.solve(sides, np.einsum("ci,irp->crp", w[space.unknown], gradients))
    fixed_eps = {AIR: 1.0, INSULATOR: insulator}
    eps = np.array([fixed_eps.get(each.medium) or point[each.medium][0] for each in mesh.regions])
    rho = patches[..., 0].mean(axis=2)
    strength = np.linalg.norm(gradient, axis=1) / (abs(eps)[mesh.region, None] * rho)
    in_line = (cells[:, :, 1] == mesh.port).any(axis=1) & mesh.is_insulator
    return ProbeField(
        cells, patches.reshape(-1, 3, 2), strength.ravel() / np.median(strength[in_line])
    )


def sampled_field(system: Any, coax: Coax, point: Points) -> SampledField:
    """Solve at one point, and return E and H for one watt in the half-plane y = 0, where x = ρ.

    Cells in the absorbing layer are left out, since the field there is not the physical one.
    """
    space = system.space
    mesh = space.mesh
    frequency = float(point["f"][0])
    solution = solve_first_port(system, point)
    w = np.append(system.scale * solution * _one_watt_factor(system, solution, coax, frequency), 0)
    corners = space.topology.p.T[space.topology.t.T]
    is_physical = np.isreal(mesh.window.complex_coordinates(corners.mean(axis=1).T)).all(axis=0)
    corners = corners[is_physical]
    w = w[space.unknown[is_physical]]
    nodes, triangles = _subdivide_triangle(_EXPORT_SUBDIVISIONS)
    sides = corners[:, 1:] - corners[:, :1]

    def sample(reference_points: np.ndarray) -> np.ndarray:
        """Return ρ, z, w/ρ, ∂w/∂ρ/ρ and ∂w/∂z/ρ in every cell, with shape (5, cells, points)."""
        values, gradients = space.element.tabulate(reference_points)
        rho, z = (
            corners[:, None, 0] + np.einsum("rp,crx->cpx", reference_points, sides)
        ).transpose(2, 0, 1)
        gradient = np.linalg.solve(sides, np.einsum("ci,irp->crp", w, gradients)).swapaxes(0, 1)
        with np.errstate(all="ignore"):
            return np.array([rho, z, *(np.array([w @ values, *gradient]) / rho)])

    samples = sample(nodes)
    # On the axis, H_φ and E_ρ vanish. E_z is 0/0 there, so take it from just inside the cell.
    on_axis = samples[0].real < 1e-9 * coax.inner_radius
    samples[[2, 4]] = np.where(on_axis, 0, samples[[2, 4]])
    inset_nodes = nodes + (1 / 3 - nodes) / _EXPORT_SUBDIVISIONS
    samples[3] = np.where(on_axis, sample(inset_nodes)[3], samples[3])
    rho, z, magnetic, rho_slope, z_slope = samples.reshape(5, -1)
    media = np.array([material_constants(region.medium, coax, point) for region in mesh.regions])
    eps_rho, eps_z, mu = np.repeat(media[mesh.region[is_physical]], nodes.shape[1], axis=0).T
    zero = np.zeros(len(rho))
    admittivity = 2j * np.pi * frequency * VACUUM_PERMITTIVITY
    cells = triangles.T + nodes.shape[1] * np.arange(len(corners))[:, None, None]
    return SampledField(
        np.c_[rho.real, zero, z.real],
        cells.reshape(-1, 3),
        np.c_[-z_slope / eps_rho, zero, rho_slope / eps_z] / admittivity,
        np.c_[zero, magnetic, zero],
        np.c_[eps_rho, eps_rho, eps_z],
        mu,
    )


def _subdivide_triangle(parts: int) -> tuple[np.ndarray, np.ndarray]:
    """Cut the reference triangle into parts² small ones.

    Return their nodes, with shape (2, n), and their node numbers, with shape (3, parts²).
    """
    steps = np.linspace(0, 1, parts + 1)
    nodes = tensor_points(steps, steps).reshape(2, -1)
    numbers = np.arange(steps.size**2).reshape(steps.size, -1)
    triangles = grid_triangles(numbers, rising=False).reshape(3, -1)
    # Of the unit square's triangles, keep those below its diagonal.
    is_inside = nodes[:, triangles].mean(axis=1).sum(axis=0) < 1
    used, triangles = np.unique(triangles[:, is_inside], return_inverse=True)
    return nodes[:, used], triangles.reshape(3, -1)


def material_constants(medium: str, coax: Coax, point: Points) -> tuple[complex, complex, complex]:
    """Return a medium's ε across the axis, its ε along the axis, and its μ."""
    if medium in (AIR, INSULATOR):
        eps = complex(coax.insulator if medium == INSULATOR else 1)
        return eps, eps, 1.0
    eps, mu = medium_constants(point, medium)
    return point.get(in_plane_key(medium), [eps])[0], eps, mu


def _one_watt_factor(system: Any, solution: np.ndarray, coax: Coax, frequency: float) -> complex:
    """Return the factor that scales a solution to one incident watt, of zero phase at the sample.

    A TEM wave of one watt has the peak current √(2/Z₀), and w is that current over 2π.
    """
    tem_amplitude = system.loads[:, 0] @ solution
    ports = system.ports
    refractive_index = np.sqrt(complex(coax.insulator))
    if isinstance(ports, CoaxPort):
        # The total w at the port is the incident one times 1 - Γ = 2y/(1 + y).
        y = ports.termination(np.array(frequency)) * tem_amplitude
        incident = tem_amplitude * (1 + y) / (2 * y)
    else:
        # A matched port: this is the incident wave that its load stands for.
        incident = 1 / (2j * wavenumber(frequency) * np.sqrt(coax.log_radius_ratio))
    incident *= np.exp(-1j * wavenumber(frequency) * refractive_index * ports.length)
    return complex(np.sqrt(2 / coax.impedance) / (2 * np.pi * incident))
