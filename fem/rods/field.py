"""The field in the (x, z) plane of a solved guide with rods."""

import numpy as np
from scipy.interpolate import griddata

from fem.affine import wavenumber, weights
from fem.fields import SampledField, filling, grid_cells, one_watt_in_guide
from fem.rods.geometry import RodsInGuide
from fem.rods.system import RodSystem
from metrology.base.constants import VACUUM_PERMEABILITY
from metrology.base.points import Points

_SAMPLES = 161
_FINE_SAMPLES = 401


def rod_field(
    system: RodSystem, geometry: RodsInGuide, point: Points, view: float, samples: int = _SAMPLES
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """x from the wall, z from the axis, and E over the peak of a wave incident on port 1.

    It reaches `view` metres beyond each port.
    """
    nodes = system.nodes
    modes = system.modes
    radius = geometry.radius
    gamma = np.sqrt(modes.cutoffs**2 - wavenumber(point["f"][0]) ** 2 + 0j)
    solution = system.solve(weights(system.terms, point)[0])[:, 0]
    even, *odd = 2 * gamma[0] * solution.reshape(-1, len(nodes.places))
    sides = [(even + odd[0]) / 2**0.5, (even - odd[0]) / 2**0.5] if odd else [even]
    x = _lines(0.0, geometry.width, (geometry.gaps[0], geometry.position + radius), samples)
    z = _lines(
        -radius - view, radius + (view if odd else geometry.short), (-radius, radius), samples
    )
    across = -abs(x - geometry.position) if geometry.is_centred else x - geometry.position
    shapes = modes.at(across)
    field = np.zeros((len(x), len(z)), complex)
    for side, values in enumerate(sides):
        along = -z if side else z  # the second port's half is the first's mirror image
        is_meshed = (along >= -radius) & ((along <= 0) | (not odd))
        wanted = across[:, None], along[None, is_meshed]
        known = nodes.places.real, nodes.places.imag
        field[:, is_meshed] = griddata(known, values, wanted, "cubic", fill_value=0, rescale=True)
        beyond = -radius - along[along < -radius]
        waves = (modes.overlaps @ values[nodes.on_port])[:, None] * np.exp(-np.outer(gamma, beyond))
        if not side:
            waves[0] += 2 * np.sinh(gamma[0] * beyond)  # the incident wave runs the other way
        field[:, along < -radius] = shapes.T @ waves
    return x, z, field / modes.peak


def sampled_field(
    system: RodSystem, geometry: RodsInGuide, height: float, point: Points
) -> SampledField:
    """In the plane y = 0; it is the same at every height. H comes from differences of E."""
    frequency = float(point["f"][0])
    width = geometry.width
    x, z, field = rod_field(system, geometry, point, width / 4, _FINE_SAMPLES)
    beta = float(np.sqrt(wavenumber(frequency) ** 2 - (np.pi / width) ** 2))
    field = field * one_watt_in_guide(frequency, beta) * np.sqrt(2 / (width * height))
    across, along = (line.ravel() for line in np.meshgrid(x, z, indexing="ij"))
    eps, mu = np.ones((2, field.size), complex)
    for rod in geometry.rods:
        inside = np.hypot(across - rod.position, along) < rod.radius
        eps[inside], mu[inside] = filling(point, rod.medium)
    by_x, by_z = (each.ravel() for each in np.gradient(field, x, z, edge_order=2))
    zero = np.zeros(field.size)
    impedivity = 2j * np.pi * frequency * VACUUM_PERMEABILITY * mu
    return SampledField(
        np.c_[across, zero, along],
        grid_cells(*(np.ones(len(line) - 1, bool) for line in (x, z))),
        np.c_[zero, field.ravel(), zero],
        np.c_[by_z, zero, -by_x] / impedivity[:, None],
        np.tile(eps[:, None], 3),
        mu,
    )


def _lines(start: float, end: float, rods: tuple[float, float], samples: int) -> np.ndarray:
    """Half of them cross the rods, however thin those are."""
    density = np.linspace(start, end, 20 * samples)
    on_rods = (density.clip(*rods) - rods[0]) / (rods[1] - rods[0])
    return np.interp(
        np.linspace(0, 2, samples), (density - start) / (end - start) + on_rods, density
    )
