"""The field in the (x, z) plane of a solved guide with rods: E_y for a picture, or E and H for
export.

The solver meshes only part of the plane. The rest follows from mirror symmetry and, beyond the
ports, from the sum of the empty guide's modes.

`point` holds a single value of each parameter, such as the frequency, in arrays of length one.
"""

import numpy as np
from scipy.interpolate import griddata

from fem.affine import wavenumber
from fem.fields import SampledField, grid_cells, medium_constants, one_watt_amplitude
from fem.grading import tensor_points
from fem.rods.geometry import RodsInGuide
from fem.rods.system import RodSystem
from fem.system import solve_first_port
from metrology.base.constants import VACUUM_PERMEABILITY
from metrology.base.points import Points

# Samples along each axis. An export needs more, because H is found by finite differences.
_PICTURE_SAMPLES = 161
_EXPORT_SAMPLES = 401


def rod_field(
    system: RodSystem,
    geometry: RodsInGuide,
    point: Points,
    view: float,
    samples: int = _PICTURE_SAMPLES,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Solve at one point, and return x, z and E_y on their grid, with shape (len(x), len(z)).

    x is measured from the side wall and z from the rods' axis, in metres, up to `view` metres
    beyond the rods. E_y is relative to the peak of the wave incident on port 1.
    """
    nodes = system.nodes
    modes = system.modes
    radius = geometry.radius
    gamma = np.sqrt(modes.cutoffs**2 - wavenumber(point["f"][0]) ** 2 + 0j)
    solution = solve_first_port(system, point)
    # With two ports, there is an even and an odd field, each on the half-plane z ≤ 0.
    # The system has a unit load, whereas an incident wave of unit amplitude gives the load 2γ.
    even, *odd = 2 * gamma[0] * solution.reshape(-1, len(nodes.positions))
    halves = [(even + odd[0]) / 2**0.5, (even - odd[0]) / 2**0.5] if odd else [even]
    x = _sample_positions(
        0.0, geometry.width, (geometry.gaps[0], geometry.position + radius), samples
    )
    z = _sample_positions(
        -radius - view, radius + (view if odd else geometry.short), (-radius, radius), samples
    )
    across = -abs(x - geometry.position) if geometry.is_centred else x - geometry.position
    patterns = modes.patterns(across)
    field = np.zeros((len(x), len(z)), complex)
    for is_second_half, values in enumerate(halves):
        along = -z if is_second_half else z  # the second port's half is the first's mirror image
        is_meshed = (along >= -radius) & ((along <= 0) | (not odd))
        targets = across[:, None], along[None, is_meshed]
        node_positions = nodes.positions.real, nodes.positions.imag
        field[:, is_meshed] = griddata(
            node_positions, values, targets, "cubic", fill_value=0, rescale=True
        )
        # Before the box that touches the rods, continue the field as the empty guide's modes.
        distance = -radius - along[along < -radius]
        amplitudes = modes.overlaps @ values[nodes.on_port]
        waves = amplitudes[:, None] * np.exp(-np.outer(gamma, distance))
        if not is_second_half:
            waves[0] += 2 * np.sinh(gamma[0] * distance)  # the incident wave runs the other way
        field[:, along < -radius] = patterns.T @ waves
    return x, z, field / modes.peak


def sampled_field(
    system: RodSystem, geometry: RodsInGuide, height: float, point: Points
) -> SampledField:
    """Solve at one point, and return E and H for one watt in the plane y = 0.

    The field is the same at every height. H follows from Faraday's law, by finite differences of E.
    """
    frequency = float(point["f"][0])
    width = geometry.width
    x, z, field = rod_field(system, geometry, point, width / 4, _EXPORT_SAMPLES)
    beta = float(np.sqrt(wavenumber(frequency) ** 2 - (np.pi / width) ** 2))
    field = field * one_watt_amplitude(frequency, beta) * np.sqrt(2 / (width * height))
    across, along = tensor_points(x, z).reshape(2, -1)
    eps, mu = np.ones((2, field.size), complex)
    for rod in geometry.rods:
        inside = np.hypot(across - rod.position, along) < rod.radius
        eps[inside], mu[inside] = medium_constants(point, rod.medium)
    x_slope, z_slope = (each.ravel() for each in np.gradient(field, x, z, edge_order=2))
    zero = np.zeros(field.size)
    impedivity = 2j * np.pi * frequency * VACUUM_PERMEABILITY * mu
    return SampledField(
        np.c_[across, zero, along],
        grid_cells(*(np.ones(len(line) - 1, bool) for line in (x, z))),
        np.c_[zero, field.ravel(), zero],
        np.c_[z_slope, zero, -x_slope] / impedivity[:, None],
        np.tile(eps[:, None], 3),
        mu,
    )


def _sample_positions(
    start: float, end: float, rods: tuple[float, float], samples: int
) -> np.ndarray:
    """Return positions from `start` to `end`, at least half of them across the rods' extent.

    `rods` holds the coordinates at which the rods begin and end along this axis.
    """
    # These are twenty times finer than the result, which is interpolated from them.
    positions = np.linspace(start, end, 20 * samples)
    # Equal steps in the sum of these two shares are short within the rods, however thin they are.
    share_of_all = (positions - start) / (end - start)
    share_of_rods = (positions.clip(*rods) - rods[0]) / (rods[1] - rods[0])
    return np.interp(np.linspace(0, 2, samples), share_of_all + share_of_rods, positions)
