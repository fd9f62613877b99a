"""Values on one grid of frequencies, carried over to another."""

from dataclasses import dataclass

import numpy as np

_SAME = 1e-5  # relative differences of frequency: the same point
_ROUNDED = 6e-5  # one point, rounded to five digits
_COARSELY_ROUNDED = 2.5e-3  # a whole grid, rounded more coarsely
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
        if measured.shape == wanted.shape and _alike(measured, wanted, _COARSELY_ROUNDED).all():
            return cls(measured, wanted, np.arange(len(measured)), np.full(len(measured), True))
        order = np.argsort(measured, kind="stable")
        nearest = order[np.searchsorted((measured[order][1:] + measured[order][:-1]) / 2, wanted)]
        return cls(measured, wanted, nearest, _alike(measured[nearest], wanted, _ROUNDED))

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


def _alike(first: np.ndarray, second: np.ndarray, most: float) -> np.ndarray:
    """Equal, or one is the other rounded, by no more than `most`."""
    gap = abs(first - second)
    alike = gap <= _SAME * second
    if not alike.all():
        step = np.maximum(_last_digit(first), _last_digit(second))
        alike |= gap <= np.minimum(0.5001 * step, most * second)
    return alike


def _last_digit(frequency: np.ndarray) -> np.ndarray:
    """The place value of the last digit written, going by the whole grid."""
    steps = 10.0 ** np.arange(12)
    multiples = frequency[:, None] / steps
    finest = np.where(abs(multiples - np.round(multiples)) < 1e-9 * multiples, steps, 0).max(axis=1)
    decade = 10 ** np.floor(np.log10(frequency))
    return np.maximum(
        finest.min(), decade * (finest / decade).min()
    )  # fixed decimals, or fixed digits


def _spline(grid: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    from scipy.interpolate import CubicSpline

    return CubicSpline(grid, np.nan_to_num(values))(wanted) + 0 * values[0]  # NaN stays NaN
