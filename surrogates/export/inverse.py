"""The settings of the exported inverse function, which finds ε from a measured reflection.

A "table" is a fast model of a probe's Γ, fitted to simulations. It can be exported as stand-alone
Python, C or MATLAB code, together with this inverse. A table may consist of several "pieces", each
a separate formula for its own range of the inputs, which is its "box". A "universal" table serves
probes of any size through dimensionless ratios, and is undefined beyond their limits.

The search itself is in templates/inverse.*.j2. `gamma` is the measured value, and Γ the table's.
Each piece of the table is searched within its own box, where it is smooth. Damped Gauss–Newton
steps minimise |Γ - gamma|, and every minimum within the tolerance is a solution. The steps start
from three kinds of point:

1. The local minima of |Γ - gamma| on a coarse grid.
2. The flanks of resonances that are narrower than the grid. Such a resonance shows as half a turn
   in the phase of Γ's denominator along the edge of least loss, and is located by bisection.
3. Cells of the grid that may hold a root. (Γ - gamma) times the denominator has no poles, and its
   phase goes once around each root. If the values at a cell's corners surround zero, two of them
   are at least a third of a turn apart. Such cells are quartered a few times.
"""

from dataclasses import dataclass, replace

import numpy as np

from metrology.base.errors import InputError
from surrogates.axes import PermittivityAxis
from surrogates.axis_names import is_permittivity
from surrogates.export.layout import Layout
from surrogates.model import REFLECTION
from surrogates.table import FittedTable

_ROUNDING_OF_GAMMA = 1e-8  # allows for a reflection that was printed and read back
# Without this cap, a table that is poor in one corner would return the nearest edge of its domain
# for reflections that no ε in it explains. It is twice the usual tolerance of a table.
_LARGEST_ACCEPTED_RESIDUAL = 2e-3


@dataclass(frozen=True)
class InverseSettings:
    """The numbers that are written into the source code of the inverse function.

    The defaults are judgements. A finer grid, smaller angles and more subdivisions or steps miss
    fewer roots, but make every call slower.

    Attributes
    ----------
    axis
        The index of the permittivity axis that is solved for.
    boxes
        A row for each piece, with the lowest and highest ε′, ε″/ε′ and ε″ of that axis. If the
        table limits the conductivity, the lowest and highest ε″·f follow.
    tolerance
        A minimum of |Γ - gamma| below this is a solution.
    accepted
        The best solution is returned only if its |Γ - gamma| is below this.
    root_residual
        A solution with |Γ - gamma| below this is a true root, rather than the nearest point of an
        edge.
    real_lines, loss_lines
        The size of the grid along ε′ and along ε″.
    resonance_angle
        A larger change of the denominator's phase between grid points, in radians, is a resonance.
    root_angle
        A larger difference of phase between a cell's corners may mean a root. It is under 2π/3.
    quarterings, bisections, steps
        The most subdivisions of a cell, bisections of a resonance, and Gauss–Newton steps.
    outside_gamma
        The impossible reflection that stands for Γ where a universal table is not defined. Any
        value far outside the unit circle would do, since it only has to repel the search.
    difference_step
        The step of the finite differences, as a fraction of the box.
    least_step
        A descent ends with a step that is shorter than this fraction of the box.
    root_separation
        Roots that are further apart than this, relative to |ε|, always count as distinct. The
        measurement is then ambiguous, and the inverse returns NaN.
    """

    axis: int
    boxes: np.ndarray
    tolerance: float
    accepted: float
    root_residual: float
    real_lines: int = 25
    loss_lines: int = 5
    resonance_angle: float = 1.0
    root_angle: float = 2.0
    quarterings: int = 3
    bisections: int = 24
    steps: int = 60
    outside_gamma: float = 9.0
    difference_step: float = 1e-6
    least_step: float = 1e-11
    root_separation: float = 0.005


def inverse_settings(
    table: FittedTable, layout: Layout, rounding_error: float = 0.0
) -> InverseSettings:
    """Return the settings for inverting a probe's table for its first permittivity axis.

    The thresholds follow `table.largest_found`, the largest error in Γ that was seen against full
    simulations, since even a perfect measurement can miss the table by that much. `layout.boxes`
    holds each piece's limits, with a row for each axis. Raise InputError if the table cannot be
    inverted. `rounding_error` is what single precision adds to Γ, if the code is in that.
    """
    if table.outputs != REFLECTION:
        raise InputError(
            "an inverse is exported for probes only, and this is a waveguide's table; "
            "leave out `inverse=True`"
        )
    unknowns = [
        axis
        for axis in table.region.axes
        if isinstance(axis, PermittivityAxis) and is_permittivity(axis.name)
    ]
    if not unknowns:
        raise InputError(
            f"it has no eps axis to solve for, only {', '.join(table.axes)}; "
            "leave out `inverse=True`"
        )
    index = table.region.axes.index(unknowns[0])
    # Two pieces may err in opposite directions where they meet, so Γ can jump by twice the error.
    # A measurement that falls in that jump must still have a solution.
    tolerance = 2 * (table.largest_found + rounding_error) + _ROUNDING_OF_GAMMA
    if not np.isfinite(tolerance) or unknowns[0].eps_real[0] <= 0:
        raise InputError("an inverse needs a finite error and a positive eps_real")
    settings = InverseSettings(
        axis=index,
        boxes=np.array([_trim_real_range(box[index]) for box in layout.boxes]),
        tolerance=tolerance,
        accepted=min(tolerance, _LARGEST_ACCEPTED_RESIDUAL),
        # At a true root the steps converge far below the tolerance, down to the rounding.
        root_residual=max(1e-3 * tolerance, _ROUNDING_OF_GAMMA, rounding_error),
    )
    if not rounding_error:
        return settings
    # Both steps must stay well above the spacing of floats, which is 1e-7 of the box.
    return replace(settings, difference_step=1e-3, least_step=2e-7)


def _trim_real_range(limits: np.ndarray) -> list[float]:
    """Return a permittivity's limits, with the range of ε′ narrowed to where some ε″ is allowed.

    `limits` holds the lowest and highest ε′, ε″/ε′ and ε″, and perhaps then those of ε″·f. Only the
    first two change. If both ε″/ε′ and ε″ are limited, they conflict below
    ε′ = least_loss/most_tangent and above ε′ = most_loss/least_tangent. The search's grid must not
    extend there.
    """
    low, high, least_tangent, most_tangent, least_loss, most_loss = limits[:6]
    if most_tangent > 0:
        low = min(max(low, least_loss / most_tangent), high)
    if least_tangent > 0:
        high = max(min(high, most_loss / least_tangent), low)
    return [low, high, *limits[2:]]
