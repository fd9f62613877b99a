"""Interpolates a result to the frequencies that the user chose with the option `at`.

A *row* is one frequency of the result, and it is *flagged* if its status is not "ok". The *budget*
holds the uncertainty from each source. `checks` holds the deviation from its reference of each
known material that tested the calibration.
"""

import numpy as np

from measuring.findings import OK
from measuring.series.spectrum import (
    Columns,
    Spectrum,
    extra_columns,
    replace_columns,
    value_columns,
)
from metrology.base.errors import InputError
from metrology.reading.grids import describe_grid


def snap_to_grid(grid: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Replace each wanted frequency that is within 1 ppm of a point of the grid by that point.

    The grid must be increasing. A frequency outside it is refused.
    """
    nearest = grid[np.searchsorted((grid[1:] + grid[:-1]) / 2, wanted)]
    snapped = np.where(np.isclose(nearest, wanted, rtol=1e-6, atol=0), nearest, wanted)
    outside = (snapped < grid[0]) | (snapped > grid[-1])
    if outside.any():
        raise InputError(
            f"`at`: {wanted[outside][0] / 1e9:g} GHz is outside the result ({describe_grid(grid)})"
        )
    return snapped


def interpolate_spectrum(spectrum: Spectrum, wanted: np.ndarray) -> Spectrum:
    """Return the spectrum at the wanted frequencies, in hertz.

    A value between two rows lies on the cubic through the four nearest rows, or on the straight
    line if any of those is flagged. It is flagged if either neighbour is. Half the difference
    between the cubic and the line enters the budget as the source "interpolation". Uncertainties
    are interpolated linearly.
    """
    grid, rows = np.unique(spectrum.frequency, return_index=True)
    status = spectrum.status[rows]
    frequency = snap_to_grid(grid, wanted)
    above = np.searchsorted(grid, frequency)
    below = np.where(grid[above] == frequency, above, above - 1)
    is_between = above > below
    weight = (frequency - grid[below]) / np.where(is_between, grid[above] - grid[below], 1)

    def linear(column: np.ndarray) -> np.ndarray:
        """Interpolate a column along the straight line between the two neighbouring rows."""
        return column[rows[below]] * (1 - weight) + column[rows[above]] * weight

    def all_linear(columns: Columns) -> Columns:
        return {name: linear(column) for name, column in columns.items()}

    def cubic(column: np.ndarray) -> np.ndarray:
        """Interpolate linearly, and then improve each value that has four "ok" rows near it."""
        result = linear(column)
        for index in np.flatnonzero(is_between & (len(grid) > 2)):
            # Take two rows on each side, or the four at the end of the grid.
            first = max(min(below[index] - 1, len(grid) - 4), 0)
            near = slice(first, first + 4)
            if (status[near] == OK).all():
                degree = len(grid[near]) - 1
                curve = np.polynomial.Polynomial.fit(grid[near], column[rows[near]], degree)
                result[index] = curve(frequency[index])
        return result

    measured = value_columns(spectrum)
    values = {name: cubic(column) for name, column in measured.items()}
    uncertainty = all_linear(spectrum.uncertainty or {})
    error = {name: abs(values[name] - linear(measured[name])) / 2 for name in uncertainty}
    budget = {source: all_linear(shares) for source, shares in spectrum.budget.items()}
    if weight.any():
        budget["interpolation"] = error
    extras = all_linear(extra_columns(spectrum))
    if "n" in extras:  # the number of repeats, which must stay whole
        counts = extra_columns(spectrum)["n"][rows]
        extras["n"] = np.minimum(counts[below], counts[above])
    checks = spectrum.checks
    if len(wanted) != len(spectrum.frequency):
        nearest = abs(spectrum.frequency - wanted[:, None]).argmin(axis=1)
        checks = {name: deviation[nearest] for name, deviation in checks.items()}
    return replace_columns(
        spectrum,
        values,
        extras,
        frequency=wanted,
        status=np.where(status[below] == OK, status[above], status[below]),
        uncertainty={name: np.hypot(u, error[name]) for name, u in uncertainty.items()},
        budget=budget,
        checks=checks,
    )
