"""Values on one grid of frequencies, carried over to another."""

from dataclasses import dataclass

import numpy as np

from metrology.reading.rounding import FIVE_DIGITS, THREE_DIGITS, alike, is_rounded

MAX_INTERPOLATION_ERROR = 5e-4
_LEAST_POINTS = 8


@dataclass(frozen=True)
class Regridding:
    """Takes the row at each wanted frequency, and interpolates where there is none."""

    measured: np.ndarray
    wanted: np.ndarray
    nearest: np.ndarray
    exact: np.ndarray

    @classmethod
    def between(cls, measured: np.ndarray, wanted: np.ndarray) -> "Regridding":
        if are_one_grid(measured, wanted):
            return cls(measured, wanted, np.arange(len(measured)), np.full(len(measured), True))
        order = np.argsort(measured, kind="stable")
        nearest = order[np.searchsorted((measured[order][1:] + measured[order][:-1]) / 2, wanted)]
        return cls(measured, wanted, nearest, alike(measured[nearest], wanted, FIVE_DIGITS))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        result = values[self.nearest]
        if not self.exact.all():
            grid, rows = np.unique(self.measured, return_index=True)
            result[~self.exact] = _spline(grid, values[rows], self.wanted[~self.exact])
        return result

    def error(self, values: np.ndarray) -> np.ndarray:
        """Estimated at each wanted frequency; infinite where the grid is too sparse or ends."""
        grid, rows = np.unique(self.measured, return_index=True)
        error = np.where(self.exact, 0.0, np.inf)
        inside = ~self.exact & (grid[0] < self.wanted) & (self.wanted < grid[-1])
        if inside.any() and len(grid) >= max(_LEAST_POINTS, 0.8 * len(np.unique(self.wanted))):
            known = values[rows].reshape(len(grid), -1)[:, 0]
            # A cubic spline's error falls 16-fold with half the step; 10 leaves a margin.
            miss = abs(_spline(grid[::2], known[::2], grid[1:-1:2]) - known[1:-1:2]) / 10
            error[inside] = np.interp(self.wanted[inside], grid[1:-1:2], miss)
        return error


def described(frequency: np.ndarray) -> str:
    return f"{len(frequency)} points, {frequency[0] / 1e9:.6g} to {frequency[-1] / 1e9:.6g} GHz"


def are_one_grid(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether they pair off row by row, one being the other or a rounding of it."""
    if first.shape != second.shape:
        return False
    # Two even grids that are well apart were set so, and round numbers in one prove nothing.
    are_even = len(first) > 2 and all(
        np.ptp(np.diff(grid)) <= 1e-6 * grid.max() for grid in (first, second)
    )
    if alike(first, second, THREE_DIGITS / 2 if are_even else THREE_DIGITS).all():
        return True
    return bool(alike(first, second, np.inf).all()) and (is_rounded(first) or is_rounded(second))


def _spline(grid: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    from scipy.interpolate import CubicSpline

    return CubicSpline(grid, np.nan_to_num(values))(wanted) + 0 * values[0]  # NaN stays NaN
