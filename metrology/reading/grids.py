"""Comparison of frequency grids, and the transfer of values from one grid to another.

Standards and samples are not always saved on exactly the same frequencies: one file may be rounded,
lack a few rows, or come from another sweep. All frequencies are in hertz.

A *grid* is the list of a sweep's frequencies, and a *row* or *point* is one of them. `FIVE_DIGITS`
and `THREE_DIGITS` are the largest relative errors of rounding to so many digits.
"""

from dataclasses import dataclass

import numpy as np

from metrology.reading.rounding import FIVE_DIGITS, THREE_DIGITS, equal_within_rounding, is_rounded

# A row is not interpolated if the estimated error in Γ is larger than this. It is a judgement:
# a larger value keeps more rows, but lets more error into the result unseen.
MAX_INTERPOLATION_ERROR = 5e-4
_MIN_SPLINE_POINTS = 8  # fewer leave too few to estimate the error from


@dataclass(frozen=True)
class Regridding:
    """A map from values at the `measured` frequencies to values at the `wanted` ones.

    For each wanted frequency, `nearest` is the index of the nearest measured one, and `exact` says
    whether the two are the same apart from rounding. The others are interpolated by a cubic spline.
    """

    measured: np.ndarray
    wanted: np.ndarray
    nearest: np.ndarray
    exact: np.ndarray

    @classmethod
    def between(cls, measured: np.ndarray, wanted: np.ndarray) -> "Regridding":
        """Return the map between two grids, which need not be sorted."""
        if is_same_grid(measured, wanted):
            return cls(measured, wanted, np.arange(len(measured)), np.full(len(measured), True))
        order = np.argsort(measured, kind="stable")
        ascending = measured[order]
        nearest = order[np.searchsorted((ascending[1:] + ascending[:-1]) / 2, wanted)]
        return cls(
            measured, wanted, nearest, equal_within_rounding(measured[nearest], wanted, FIVE_DIGITS)
        )

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Return `values`, whose rows are the measured frequencies, at the wanted frequencies."""
        result = values[self.nearest]
        if not self.exact.all():
            grid, rows = np.unique(self.measured, return_index=True)
            result[~self.exact] = _spline(grid, values[rows], self.wanted[~self.exact])
        return result

    def error(self, values: np.ndarray) -> np.ndarray:
        """Return the estimated interpolation error of the first column at each wanted frequency.

        A spline through every second point is tested on the points between. The error is infinite
        outside the measured range, and where the measured grid is too sparse.
        """
        grid, rows = np.unique(self.measured, return_index=True)
        error = np.where(self.exact, 0.0, np.inf)
        inside = ~self.exact & (grid[0] < self.wanted) & (self.wanted < grid[-1])
        if inside.any() and len(grid) >= max(_MIN_SPLINE_POINTS, 0.8 * len(np.unique(self.wanted))):
            columns = values[rows].reshape(len(grid), -1)
            known = columns[:, np.nan_to_num(columns).any(axis=0).argmax()]  # S21, if S11 is zero
            # A cubic spline's error falls 16-fold with half the step; 10 leaves a margin.
            estimate = abs(_spline(grid[::2], known[::2], grid[1:-1:2]) - known[1:-1:2]) / 10
            error[inside] = np.interp(self.wanted[inside], grid[1:-1:2], estimate)
        return error


def describe_grid(frequency: np.ndarray) -> str:
    """Return a grid's number of points and its range, for a message."""
    return f"{len(frequency)} points, {frequency[0] / 1e9:.6g} to {frequency[-1] / 1e9:.6g} GHz"


def is_same_grid(first: np.ndarray, second: np.ndarray) -> bool:
    """Return whether two grids match row by row, exactly or with one a rounding of the other."""
    if first.shape != second.shape:
        return False
    # Evenly spaced grids get a tighter tolerance: they were more likely set apart than rounded.
    are_even = len(first) > 2 and all(
        np.ptp(np.diff(grid)) <= 1e-6 * grid.max() for grid in (first, second)
    )
    if equal_within_rounding(first, second, THREE_DIGITS / 2 if are_even else THREE_DIGITS).all():
        return True
    return bool(equal_within_rounding(first, second, np.inf).all()) and (
        is_rounded(first) or is_rounded(second)
    )


def _spline(grid: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Interpolate by a cubic spline. An unmeasured column starts with NaN, and stays NaN."""
    from scipy.interpolate import CubicSpline

    return CubicSpline(grid, np.nan_to_num(values))(wanted) + 0 * values[0]
