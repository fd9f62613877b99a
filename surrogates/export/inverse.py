"""What the exported inverse needs to know. The search itself is in templates/inverse.*.j2.

Each piece is searched within its own box, where it is smooth: a grid gives starting points, and
damped Gauss–Newton steps find the least |Γ - gamma| near each. A resonance narrower than the grid
shows as a half turn in the phase of Γ's denominator along the edge of least loss, and is then
closed in on by bisection. Every minimum within the tolerance is a solution.

A root need not show as a minimum on the grid, so the roots are also isolated. Γ - gamma times the
denominator has no poles, and its phase goes once around each root. Three points around zero have
two that are a third of a turn apart, so a cell whose corners are closer in phase holds no root.
The other cells are quartered a few times, and what is left of them gives further starts.
"""

from dataclasses import dataclass

import numpy as np

from metrology.base.errors import InputError
from surrogates.axis_names import is_permittivity
from surrogates.domain import PermittivityAxis
from surrogates.export.layout import Layout
from surrogates.model import REFLECTION
from surrogates.table import FittedTable

_ROUNDING_OF_GAMMA = 1e-8
# A table that is poor in one corner must not pass off an edge as the answer everywhere else.
_LARGEST_ACCEPTED_MISS = 2e-3


@dataclass(frozen=True)
class Inverse:
    axis: int
    boxes: np.ndarray  # each piece's limits of that axis
    tolerance: float  # a minimum of |Γ - gamma| under this is a solution
    accepted: float  # the best solution must be this close
    exact: float  # a solution this close is a root, rather than the nearest point of an edge
    real_lines: int = 25
    loss_lines: int = 5
    turn: float = 1.0  # radians between neighbours on the grid that mean a resonance
    around: float = 2.0  # radians between a cell's corners that may mean a root; under 2π/3
    quarterings: int = 3
    bisections: int = 24
    steps: int = 60
    beyond: float = 9.0  # stands for Γ where a universal table has none
    difference: float = 1e-6  # as a share of a box
    apart: float = 0.005  # roots further apart, relative to |ε|, are never taken for one


def inverse_of(table: FittedTable, layout: Layout) -> Inverse:
    if table.outputs != REFLECTION:
        raise InputError(
            "an inverse is exported for probes only, and this is a waveguide's table; "
            "leave out `inverse=True`"
        )
    axes = table.region.axes
    unknowns = [a for a in axes if isinstance(a, PermittivityAxis) and is_permittivity(a.name)]
    if not unknowns:
        raise InputError(
            f"it has no eps axis to solve for, only {', '.join(table.axes)}; "
            "leave out `inverse=True`"
        )
    axis = axes.index(unknowns[0])
    # Twice the error is also the largest jump at a seam.
    tolerance = 2 * table.largest_found + _ROUNDING_OF_GAMMA
    if not np.isfinite(tolerance) or unknowns[0].eps_real[0] <= 0:
        raise InputError("an inverse needs a finite error and a positive eps_real")
    boxes = np.array([_without_empty_ends(box[axis]) for box in layout.boxes])
    accepted = min(tolerance, _LARGEST_ACCEPTED_MISS)
    return Inverse(axis, boxes, tolerance, accepted, max(1e-3 * tolerance, _ROUNDING_OF_GAMMA))


def _without_empty_ends(box: np.ndarray) -> list[float]:
    """Limits on both ε″/ε′ and ε″ may leave no ε″ at one end of the range of ε′."""
    low, high, least_tangent, most_tangent, least_loss, most_loss = box[:6]
    if most_tangent > 0:
        low = min(max(low, least_loss / most_tangent), high)
    if least_tangent > 0:
        high = max(min(high, most_loss / least_tangent), low)
    return [low, high, *box[2:]]
