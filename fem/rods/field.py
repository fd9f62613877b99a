"""|E| in the (x, z) plane of a solved guide, for a picture."""

import numpy as np
from scipy.interpolate import griddata

from fem.affine import Points, wavenumber, weights
from fem.rods.geometry import RodsInGuide
from fem.rods.system import RodSystem

_SAMPLES = 241


def rod_field(
    system: RodSystem, geometry: RodsInGuide, point: Points, view: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """x from the wall, z from the axis, and |E| over the peak of a wave incident on port 1.

    It reaches `view` metres beyond each port.
    """
    nodes, modes, radius = system.nodes, system.modes, geometry.radius
    gamma = np.sqrt(modes.cutoffs**2 - wavenumber(point["f"][0]) ** 2 + 0j)
    solution = system.solve(weights(system.terms, point)[0])[:, 0]
    even, *odd = 2 * gamma[0] * solution.reshape(-1, len(nodes.places))
    sides = [(even + odd[0]) / 2**0.5, (even - odd[0]) / 2**0.5] if odd else [even]
    x = np.linspace(0, geometry.width, _SAMPLES)
    z = np.linspace(-radius - view, radius + (view if odd else geometry.short), 2 * _SAMPLES)
    across = -abs(x - geometry.position) if geometry.is_centred else x - geometry.position
    shapes, field = modes.at(across), np.zeros((len(x), len(z)), complex)
    for side, values in enumerate(sides):
        along = -z if side else z  # the second port's half is the first's mirror image
        is_meshed = (along >= -radius) & ((along <= 0) | (not odd))
        wanted = across[:, None], along[None, is_meshed]
        known = nodes.places.real, nodes.places.imag
        field[:, is_meshed] = griddata(known, values, wanted, fill_value=0, rescale=True)
        beyond = -radius - along[along < -radius]
        waves = (modes.overlaps @ values[nodes.on_port])[:, None] * np.exp(-np.outer(gamma, beyond))
        if not side:
            waves[0] += 2 * np.sinh(gamma[0] * beyond)  # the incident wave runs the other way
        field[:, along < -radius] = shapes.T @ waves
    return x, z, abs(field) / modes.peak
