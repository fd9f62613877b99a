"""The field of a solved probe or line: |E| for a picture, or all of E and H."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fem.affine import wavenumber, weights
from fem.fields import SampledField, filling
from fem.media import in_plane_of
from fem.ports import CoaxPort
from fem.probe.coax import Coax
from fem.probe.mesh import AIR, INSULATOR, grid_triangles
from fem.probe.system import AxisymmetricSystem
from metrology.base.constants import VACUUM_PERMITTIVITY
from metrology.base.points import Points

_SUBDIVISIONS = 6
_FINE_SUBDIVISIONS = 8  # with which sums over the corners give integrals to 0.3 %


@dataclass(frozen=True)
class ProbeField:
    cells: np.ndarray  # (cells, 3, 2): the mesh, as (ρ, z) in metres
    patches: np.ndarray  # (patches, 3, 2): small triangles that tile it
    strength: np.ndarray  # (patches,): |E| over its median in the feed line


def probe_field(system: AxisymmetricSystem, insulator: complex, point: Points) -> ProbeField:
    space = system.space
    mesh = system.space.mesh
    w = np.append(system.scale * system.solve(weights(system.terms, point)[0])[:, 0], 0)
    nodes, triangles = _subdivided(_SUBDIVISIONS)
    small = nodes[:, triangles]
    _, gradients = space.element.tabulate(small.mean(axis=1))

    cells = space.topology.p.T[space.topology.t.T]
    sides = cells[:, 1:] - cells[:, :1]
    patches = cells[:, None, :1] + np.einsum("rvp,crx->cpvx", small, sides)
    gradient = np.linalg.solve(sides, np.einsum("ci,irp->crp", w[space.unknown], gradients))
    fixed = {AIR: 1.0, INSULATOR: insulator}
    eps = np.array([fixed.get(r.medium) or point[r.medium][0] for r in mesh.regions])[mesh.region]
    strength = np.linalg.norm(gradient, axis=1) / (abs(eps)[:, None] * patches[..., 0].mean(axis=2))
    is_feed = np.array([region.medium == INSULATOR for region in mesh.regions])
    in_line = (cells[:, :, 1] == mesh.port).any(axis=1) & is_feed[mesh.region]
    return ProbeField(
        cells, patches.reshape(-1, 3, 2), strength.ravel() / np.median(strength[in_line])
    )


def sampled_field(system: Any, coax: Coax, point: Points) -> SampledField:
    """In the half-plane y = 0, x = ρ. Beyond the mesh's window the field is not the true one."""
    space = system.space
    mesh = system.space.mesh
    frequency = float(point["f"][0])
    x = system.solve(weights(system.terms, point)[0])[:, 0]
    w = np.append(system.scale * x * _one_watt(system, x, coax, frequency), 0)
    corners = space.topology.p.T[space.topology.t.T]
    is_true = np.isreal(mesh.window.continued(corners.mean(axis=1).T)).all(axis=0)
    corners = corners[is_true]
    w = w[space.unknown[is_true]]
    nodes, triangles = _subdivided(_FINE_SUBDIVISIONS)
    sides = corners[:, 1:] - corners[:, :1]

    def over_rho(local: np.ndarray) -> np.ndarray:
        """ρ, z, and then w, ∂w/∂ρ and ∂w/∂z over ρ; each with shape (cells, nodes)."""
        values, gradients = space.element.tabulate(local)
        rho, z = (corners[:, None, 0] + np.einsum("rp,crx->cpx", local, sides)).transpose(2, 0, 1)
        along = np.linalg.solve(sides, np.einsum("ci,irp->crp", w, gradients)).swapaxes(0, 1)
        with np.errstate(all="ignore"):
            return np.array([rho, z, *(np.array([w @ values, *along]) / rho)])

    found = over_rho(nodes)
    on_axis = found[0].real < 1e-9 * coax.inner_radius  # where only E_z is left, as a limit
    found[[2, 4]] = np.where(on_axis, 0, found[[2, 4]])
    found[3] = np.where(
        on_axis, over_rho(nodes + (1 / 3 - nodes) / _FINE_SUBDIVISIONS)[3], found[3]
    )
    rho, z, magnetic, radial, axial = found.reshape(5, -1)
    media = np.array([_medium(r.medium, coax, point) for r in mesh.regions])[mesh.region[is_true]]
    across, normal, mu = np.repeat(media, nodes.shape[1], axis=0).T
    zero = np.zeros(len(rho))
    admittivity = 2j * np.pi * frequency * VACUUM_PERMITTIVITY
    cells = triangles.T + nodes.shape[1] * np.arange(len(corners))[:, None, None]
    return SampledField(
        np.c_[rho.real, zero, z.real],
        cells.reshape(-1, 3),
        np.c_[-axial / across, zero, radial / normal] / admittivity,
        np.c_[zero, magnetic, zero],
        np.c_[across, across, normal],
        mu,
    )


def _subdivided(times: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes (2, n) and the small triangles (3, m) of the reference triangle."""
    steps = np.linspace(0, 1, times + 1)
    nodes = np.array(np.meshgrid(steps, steps, indexing="ij")).reshape(2, -1)
    numbers = np.arange(steps.size**2).reshape(steps.size, -1)
    small = grid_triangles(numbers, np.array(False)).reshape(3, -1)
    used, small = np.unique(
        small[:, nodes[:, small].mean(axis=1).sum(axis=0) < 1], return_inverse=True
    )
    return nodes[:, used], small.reshape(3, -1)


def _medium(medium: str, coax: Coax, point: Points) -> tuple[complex, complex, complex]:
    """ε across the axis and along it, and μ."""
    if medium in (AIR, INSULATOR):
        eps = complex(coax.insulator if medium == INSULATOR else 1)
        return eps, eps, 1.0
    eps, mu = filling(point, medium)
    return point.get(in_plane_of(medium), [eps])[0], eps, mu


def _one_watt(system: Any, x: np.ndarray, coax: Coax, frequency: float) -> complex:
    """The factor that makes the incident wave one watt, with zero phase at the reference plane."""
    z = system.loads[:, 0] @ x
    ports = system.ports
    index = np.sqrt(complex(coax.insulator))
    if isinstance(ports, CoaxPort):  # z is the TEM part of w, which is the incident one's 1 - Γ
        y = ports.termination(np.array(frequency)) * z
        incident = z * (1 + y) / (2 * y)
    else:
        incident = 1 / (2j * wavenumber(frequency) * np.sqrt(coax.log_radius_ratio))
    incident *= np.exp(-1j * wavenumber(frequency) * index * ports.length)
    return complex(np.sqrt(2 / coax.impedance) / (2 * np.pi * incident))
