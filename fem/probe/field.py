"""|E| of a solved probe, sampled for a picture."""

from dataclasses import dataclass

import numpy as np

from fem.affine import Points, weights
from fem.probe.mesh import AIR, INSULATOR, grid_triangles
from fem.probe.system import AxisymmetricSystem

_SUBDIVISIONS = 6


@dataclass(frozen=True)
class ProbeField:
    cells: np.ndarray  # (cells, 3, 2): the mesh, as (ρ, z) in metres
    patches: np.ndarray  # (patches, 3, 2): small triangles that tile it
    strength: np.ndarray  # (patches,): |E| over its median in the feed line


def probe_field(system: AxisymmetricSystem, insulator: complex, point: Points) -> ProbeField:
    space, mesh = system.space, system.space.mesh
    w = np.append(system.scale * system.solve(weights(system.terms, point)[0])[:, 0], 0)
    steps = np.linspace(0, 1, _SUBDIVISIONS + 1)
    nodes = np.array(np.meshgrid(steps, steps, indexing="ij")).reshape(2, -1)
    numbers = np.arange(steps.size**2).reshape(steps.size, -1)
    small = nodes[:, grid_triangles(numbers, np.array(False)).reshape(3, -1)]
    small = small[:, :, small.mean(axis=1).sum(axis=0) < 1]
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
