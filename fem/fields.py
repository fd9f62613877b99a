"""E and H at the corners of small cells, in SI units, for a wave of one watt into port 1."""

from dataclasses import dataclass

import numpy as np

from fem.media import permeability_of
from metrology.base.constants import VACUUM_PERMEABILITY, VACUUM_PERMITTIVITY
from metrology.base.points import Points

_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]  # in VTK's order


@dataclass(frozen=True)
class SampledField:
    """Peak phasors. Where E may jump, the cells on either side have points of their own."""

    points: np.ndarray  # (points, 3)
    cells: np.ndarray  # (cells, corners): triangles, quadrilaterals or hexahedra
    electric: np.ndarray  # (points, 3)
    magnetic: np.ndarray  # (points, 3)
    eps: np.ndarray  # (points, 3), along each axis
    mu: np.ndarray  # (points,)

    def absorbed(self, frequency: float) -> np.ndarray:
        """In W/m³."""
        in_eps = VACUUM_PERMITTIVITY * (self.eps.imag * abs(self.electric) ** 2).sum(axis=1)
        in_mu = VACUUM_PERMEABILITY * self.mu.imag * (abs(self.magnetic) ** 2).sum(axis=1)
        return 0.0 - np.pi * frequency * (in_eps + in_mu)


def filling(point: Points, medium: str) -> tuple[complex, complex]:
    """Its ε and μ."""
    return point[medium][0], point.get(permeability_of(medium), np.ones(1))[0]


def grid_cells(*is_joined: np.ndarray) -> np.ndarray:
    """Of a tensor grid, given for each axis which of its lines a cell joins to the next."""
    shape = [len(each) + 1 for each in is_joined]
    first = np.array(np.meshgrid(*map(np.flatnonzero, is_joined), indexing="ij")).reshape(
        len(shape), -1
    )
    steps = _SQUARE if len(shape) == 2 else [(*step, up) for up in (0, 1) for step in _SQUARE]
    return np.transpose([np.ravel_multi_index(tuple(first + np.c_[list(s)]), shape) for s in steps])


def one_watt_in_guide(frequency: float, beta: float) -> float:
    """The amplitude of a TE mode whose ∫|e|² over the cross-section is one."""
    return float(np.sqrt(4 * np.pi * frequency * VACUUM_PERMEABILITY / beta))
