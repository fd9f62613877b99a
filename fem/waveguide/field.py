"""The field of a solved guide: |E| in a plane for a picture, or all of E and H."""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from fem.affine import wavenumber, weights
from fem.fields import SampledField, filling, grid_cells, one_watt_in_guide
from fem.waveguide.geometry import Guide
from fem.waveguide.line import Line
from fem.waveguide.space import along_axes
from fem.waveguide.system import GuideSystem
from metrology.base.constants import VACUUM_PERMEABILITY
from metrology.base.errors import InputError
from metrology.base.points import Points

_RADIANS_PER_STEP = 0.2
_MOST_STEPS = 16  # in one cell


def guide_field(
    system: GuideSystem, point: Points, normal: int, position: float
) -> tuple[list[np.ndarray], np.ndarray]:
    """Sample positions along each axis, and |E| over the peak of a wave incident on port 1."""
    space = system.space
    lines = system.space.lines
    start = lines[normal].x[0] - lines[normal].weight[0]
    if not start <= position <= lines[normal].x[-1] + lines[normal].weight[-1]:
        raise InputError(
            f"the cut at {position * 1e3:g} mm is outside the guide or too far from the sample"
        )
    solution = system.solve(weights(system.terms, point)[0])[:, 0].reshape(space.mass.shape)
    rows = [
        [int(np.argmin(abs(line.x - position)))] if axis == normal else slice(None)
        for axis, line in enumerate(lines)
    ]
    squared = np.zeros(())
    for component, coefficients in enumerate(space.cartesian(solution)):
        samplers = [
            ((line.psi if axis == component else line.phi) / np.sqrt(line.weight)[:, None])[
                rows[axis]
            ]
            for axis, line in enumerate(lines)
        ]
        squared = squared + abs(along_axes(samplers, coefficients)) ** 2
    beta = np.sqrt(wavenumber(point["f"][0]) ** 2 - system.ports.cutoff_wavenumber**2)
    peak = np.sqrt(2 / (lines[0].weight.sum() * lines[1].weight.sum()))
    return [line.x for line in lines], 2 * beta * np.sqrt(squared) / peak


class _Resampled(NamedTuple):
    """A line's functions at evenly spaced places in each of its cells, both ends included."""

    x: np.ndarray
    phi: np.ndarray
    psi: np.ndarray
    cell: np.ndarray  # the middle of the one that each place belongs to


def sampled_field(
    system: Any, order: int, guide: Guide, short: float | None, point: Points
) -> SampledField:
    space = system.space
    frequency = float(point["f"][0])
    beta = float(np.sqrt(wavenumber(frequency) ** 2 - system.ports.cutoff_wavenumber**2))
    fillings = [filling(point, block.medium) for block in guide.blocks]
    fastest = wavenumber(frequency) * max(1, *(abs(eps * mu) ** 0.5 for eps, mu in fillings))
    lines = [_resampled(line, order, fastest) for line in space.lines]
    amplitude = 2j * beta * one_watt_in_guide(frequency, beta)
    amplitude *= np.exp(1j * beta * (guide.faces[0] - lines[2].x[0]))
    if short is not None:  # the rest is the sample's image, which was driven too
        is_real = lines[2].x <= guide.faces[1] + short + 1e-9
        lines[2] = _Resampled(*(part[is_real] for part in lines[2]))
        amplitude = amplitude * 2**0.5
    x = system.solve(weights(system.terms, point)[0])[:, 0].reshape(space.mass.shape)
    field = amplitude * space.cartesian(x)

    def on_grid(vector: np.ndarray, is_edge: bool) -> np.ndarray:
        def samplers(component: int) -> list[np.ndarray]:
            return [
                x.psi if (axis == component) == is_edge else x.phi for axis, x in enumerate(lines)
            ]

        return np.transpose([along_axes(samplers(c), vector[c]).ravel() for c in range(3)])

    places, cells = (
        np.array(np.meshgrid(*each, indexing="ij")).reshape(3, -1).T
        for each in ([line.x for line in lines], [line.cell for line in lines])
    )
    eps, mu = np.ones((2, len(places)), complex)
    for block, values in zip(guide.blocks, fillings, strict=True):
        inside = ((block.corner < cells) & (cells < block.far_corner)).all(axis=1)
        eps[inside], mu[inside] = values
    curl = on_grid(np.cross(space.kappa, field, axis=0), False)
    return SampledField(
        places,
        grid_cells(*(np.diff(line.cell) == 0 for line in lines)),
        on_grid(field, True),
        curl / (-2j * np.pi * frequency * VACUUM_PERMEABILITY * mu[:, None]),
        np.tile(eps[:, None], 3),
        mu,
    )


def _resampled(line: Line, order: int, fastest: float) -> _Resampled:
    """In a cell the functions are polynomials, and along a uniform axis nearly so."""
    is_uniform = len(line.kappa) == 1
    samples, degree = (len(line.x), 10) if is_uniform else (2 * order + 1, order)
    parts = []
    for rows in np.arange(len(line.x)).reshape(-1, samples):
        middle = line.x[rows].mean()
        half = line.weight[rows].sum() / 2
        steps = 2 * np.clip(np.ceil(fastest * half / _RADIANS_PER_STEP), 1, _MOST_STEPS // 2)
        u = np.linspace(-1, 1, int(steps) + 1)
        change = legvander(u, degree) @ np.linalg.pinv(
            legvander((line.x[rows] - middle) / half, degree)
        )
        change /= np.sqrt(line.weight[rows])
        parts.append(
            (middle + half * u, change @ line.phi[rows], change @ line.psi[rows], middle + 0 * u)
        )
    return _Resampled(*map(np.concatenate, zip(*parts, strict=True)))
