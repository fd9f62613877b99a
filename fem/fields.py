"""Sampled electric and magnetic fields, in the form that every solver exports.

Fields are in SI units, for an incident wave of one watt at port 1. They are sampled at the corners
of small cells, so that they can be written to a VTK file.
"""

from dataclasses import dataclass

import numpy as np

from fem.grading import tensor_points
from fem.media import permeability_key
from metrology.base.constants import VACUUM_PERMEABILITY, VACUUM_PERMITTIVITY
from metrology.base.points import Points

_SQUARE_CORNERS = [(0, 0), (1, 0), (1, 1), (0, 1)]  # in VTK's order


@dataclass(frozen=True)
class SampledField:
    """The peak phasors of E in V/m and H in A/m, with the material at each sample point.

    E jumps at an interface, so the cells on either side of one have separate points.
    """

    points: np.ndarray  # (points, 3), in metres
    cells: np.ndarray  # (cells, corners): triangles, quadrilaterals or hexahedra
    electric: np.ndarray  # (points, 3)
    magnetic: np.ndarray  # (points, 3)
    eps: np.ndarray  # (points, 3), the relative permittivity along each axis
    mu: np.ndarray  # (points,), the relative permeability

    def absorbed_power_density(self, frequency: float) -> np.ndarray:
        """Return the power absorbed per volume in W/m³, ω/2·(ε₀ε″|E|² + μ₀μ″|H|²)."""
        electric_part = VACUUM_PERMITTIVITY * (self.eps.imag * abs(self.electric) ** 2).sum(axis=1)
        magnetic_part = VACUUM_PERMEABILITY * self.mu.imag * (abs(self.magnetic) ** 2).sum(axis=1)
        # Subtracting from zero avoids a negative zero in lossless media.
        return 0.0 - np.pi * frequency * (electric_part + magnetic_part)


def medium_constants(point: Points, medium: str) -> tuple[complex, complex]:
    """Return the relative permittivity and permeability of a medium at a single point.

    `point` maps each parameter's name to an array of one value, and `medium` is the name of the
    permittivity. A permeability that is not given is 1.
    """
    return point[medium][0], point.get(permeability_key(medium), [1.0])[0]


def grid_cells(*is_joined: np.ndarray) -> np.ndarray:
    """Return the point numbers of the cells of a 2D or 3D tensor grid, with shape (cells, corners).

    For each axis, `is_joined` says whether there are cells between each grid line and the next.
    """
    shape = [len(flags) + 1 for flags in is_joined]
    origins = tensor_points(*map(np.flatnonzero, is_joined)).reshape(len(shape), -1)
    cube_corners = [(*corner, level) for level in (0, 1) for corner in _SQUARE_CORNERS]
    offsets = _SQUARE_CORNERS if len(shape) == 2 else cube_corners
    return np.transpose(
        [np.ravel_multi_index(tuple(origins + np.c_[list(offset)]), shape) for offset in offsets]
    )


def one_watt_amplitude(frequency: float, beta: float) -> float:
    """Return the amplitude √(2ωμ₀/β) at which a waveguide's TE mode carries one watt.

    The mode's pattern e is normalised to ∫|e|² = 1 over the cross-section, and `beta` is its
    propagation constant in rad/m.
    """
    return float(np.sqrt(4 * np.pi * frequency * VACUUM_PERMEABILITY / beta))
