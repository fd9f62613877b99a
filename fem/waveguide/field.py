"""The field of a solved waveguide: |E| in a plane for a picture, or all of E and H for export.

Each component of the field is a sum of products of one-dimensional functions φ and ψ (see
`fem.waveguide.axis_basis`), so it is sampled one axis at a time.

`point` holds a single value of each parameter, such as the frequency, in arrays of length one.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from fem.affine import wavenumber
from fem.fields import SampledField, grid_cells, medium_constants, one_watt_amplitude
from fem.grading import tensor_points
from fem.system import solve_first_port
from fem.waveguide.axis_basis import AxisBasis
from fem.waveguide.geometry import Guide
from fem.waveguide.space import apply_kronecker, component_factors
from fem.waveguide.system import GuideSystem
from metrology.base.constants import VACUUM_PERMEABILITY
from metrology.base.errors import InputError
from metrology.base.points import Points

# The spacing of exported samples, as a phase of the shortest wave, and their limit in one cell.
_RADIANS_PER_STEP = 0.2
_MAX_STEPS_PER_CELL = 16


def guide_field(
    system: GuideSystem, point: Points, normal: int, position: float
) -> tuple[list[np.ndarray], np.ndarray]:
    """Solve at one point, and return the sample positions along each axis with |E| in one plane.

    The plane lies across the axis `normal` (0, 1 or 2 for x, y or z), at the positions nearest to
    `position` metres. |E| is relative to the peak of the wave incident on port 1.
    """
    space = system.space
    bases = space.bases
    cut = bases[normal]
    if not cut.x[0] - cut.weight[0] <= position <= cut.x[-1] + cut.weight[-1]:
        raise InputError(
            f"the cut at {position * 1e3:g} mm is outside the guide or too far from the sample"
        )
    solution = solve_first_port(system, point).reshape(space.mass.shape)
    nearest = np.argmin(abs(cut.x - position))
    squared = np.zeros(())
    for component, coefficients in enumerate(space.to_cartesian(solution)):
        samplers = [
            (basis.psi if axis == component else basis.phi) / np.sqrt(basis.weight)[:, None]
            for axis, basis in enumerate(bases)
        ]
        samplers[normal] = samplers[normal][[nearest]]
        squared = squared + abs(apply_kronecker(samplers, coefficients)) ** 2
    beta = np.sqrt(wavenumber(point["f"][0]) ** 2 - system.ports.cutoff_wavenumber**2)
    peak = np.sqrt(2 / (bases[0].weight.sum() * bases[1].weight.sum()))
    return [basis.x for basis in bases], 2 * beta * np.sqrt(squared) / peak


class _SampledBasis(NamedTuple):
    """One axis's functions at evenly spaced positions `x` in each cell, including both its ends."""

    x: np.ndarray
    phi: np.ndarray  # the functions φ, with shape (positions, functions)
    psi: np.ndarray  # likewise, the functions ψ
    cell: np.ndarray  # the middle of the cell that each position belongs to


def sampled_field(
    system: Any, order: int, guide: Guide, short: float | None, point: Points
) -> SampledField:
    """Solve at one point, and return E and H for one watt throughout the meshed guide.

    `short` is the distance from the sample's last face to a short, or None for two ports. H follows
    from Faraday's law, with the exact curl of the discrete field.
    """
    space = system.space
    frequency = float(point["f"][0])
    beta = float(np.sqrt(wavenumber(frequency) ** 2 - system.ports.cutoff_wavenumber**2))
    materials = [medium_constants(point, block.medium) for block in guide.blocks]
    largest_k = wavenumber(frequency) * max(1, *(abs(eps * mu) ** 0.5 for eps, mu in materials))
    bases = [_resample_basis(basis, order, largest_k) for basis in space.bases]
    # An incident wave of unit amplitude gives the load 2jβ. Its phase is then referred to the
    # sample's first face.
    amplitude = 2j * beta * one_watt_amplitude(frequency, beta)
    amplitude *= np.exp(1j * beta * (guide.faces[0] - bases[2].x[0]))
    if short is not None:  # the rest is the sample's image, which was driven too
        before_short = bases[2].x <= guide.faces[1] + short + 1e-9
        bases[2] = _SampledBasis(*(part[before_short] for part in bases[2]))
        amplitude *= 2**0.5
    solution = solve_first_port(system, point).reshape(space.mass.shape)
    field = amplitude * space.to_cartesian(solution)

    def sample(vector: np.ndarray, is_edge: bool) -> np.ndarray:
        """Return E (if `is_edge`) or curl E from its coefficients, with shape (positions, 3)."""
        factors = component_factors([(basis.phi, basis.psi) for basis in bases], is_edge)
        return np.reshape(list(map(apply_kronecker, factors, vector)), (3, -1)).T

    positions = tensor_points(*(basis.x for basis in bases)).reshape(3, -1).T
    cell_centres = tensor_points(*(basis.cell for basis in bases)).reshape(3, -1).T
    eps, mu = np.ones((2, len(positions)), complex)
    for block, values in zip(guide.blocks, materials, strict=True):
        inside = ((block.corner < cell_centres) & (cell_centres < block.far_corner)).all(axis=1)
        eps[inside], mu[inside] = values
    curl = sample(np.cross(space.kappa, field, axis=0), False)
    return SampledField(
        positions,
        grid_cells(*(np.diff(basis.cell) == 0 for basis in bases)),
        sample(field, True),
        curl / (-2j * np.pi * frequency * VACUUM_PERMEABILITY * mu[:, None]),
        np.tile(eps[:, None], 3),
        mu,
    )


def _resample_basis(basis: AxisBasis, order: int, largest_k: float) -> _SampledBasis:
    """Return an axis's functions at evenly spaced positions, from their quadrature samples.

    In each cell they are polynomials, so a Legendre fit is exact. Along a uniform axis they are a
    sine and a cosine, which degree 10 fits closely.
    """
    is_uniform = len(basis.kappa) == 1
    samples = len(basis.x) if is_uniform else 2 * order + 1  # in each cell
    degree = 10 if is_uniform else order
    parts = []
    for rows in np.arange(len(basis.x)).reshape(-1, samples):
        middle = basis.x[rows].mean()
        half_width = basis.weight[rows].sum() / 2
        # An even number of steps, so that the middle of the cell is sampled too.
        steps = 2 * np.clip(
            np.ceil(largest_k * half_width / _RADIANS_PER_STEP), 1, _MAX_STEPS_PER_CELL // 2
        )
        u = np.linspace(-1, 1, int(steps) + 1)
        fit = np.linalg.pinv(legvander((basis.x[rows] - middle) / half_width, degree))
        interpolation = legvander(u, degree) @ fit
        interpolation /= np.sqrt(basis.weight[rows])
        parts.append(
            (
                middle + half_width * u,
                interpolation @ basis.phi[rows],
                interpolation @ basis.psi[rows],
                middle + 0 * u,
            )
        )
    return _SampledBasis(*map(np.concatenate, zip(*parts, strict=True)))
