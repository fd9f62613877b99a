"""Least squares over all rows of all samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from measuring.whole_sweep.unknowns import Unknowns
from metrology.base.points import Points, select_points
from metrology.methods.smoothing import evenly_spaced_rows
from surrogates.model import Forward

_STEP = 1e-6
_LEAST_STEP = 1e-12  # metres, for a length of zero
OUTPUT = "which output"  # among a row's given values, where a response has several


@dataclass(frozen=True)
class Rows:
    """The samples' rows, one after another."""

    given: Points  # the frequency, and what else is known
    measured: np.ndarray
    weight: np.ndarray  # inverse to each row's noise, and 1 for a bare reading
    # With unknown radii the standards' Γ are unknown too, and so then is the corrected sample.
    recalibrated: Callable[[Points, np.ndarray], np.ndarray] | None = None
    index: np.ndarray | None = None  # into the rows that these were taken from

    def only(self, rows: np.ndarray) -> "Rows":
        index = rows if self.index is None else self.index[rows]
        return replace(
            self,
            given=select_points(self.given, rows),
            measured=self.measured[rows],
            weight=self.weight[rows],
            index=index,
        )

    def thinned(self, most: int) -> "Rows":
        return self.only(evenly_spaced_rows(len(self.measured), most))

    def corrected(self, points: Points) -> np.ndarray:
        if self.recalibrated is None:
            return self.measured
        index = np.arange(len(self.measured)) if self.index is None else self.index
        return self.recalibrated(points, index)


@dataclass(frozen=True)
class Fit:
    x: np.ndarray
    residual: np.ndarray  # weighted, of each row
    jacobian: np.ndarray  # of that, with shape (rows, numbers)

    @property
    def cost(self) -> float:
        return float(np.sum(abs(self.residual) ** 2))


@dataclass(frozen=True)
class LeastSquares:
    unknowns: Unknowns
    rows: Rows
    forward: Forward

    def points(self, x: np.ndarray) -> Points:
        return {**self.rows.given, **self.unknowns.axes(x, self.rows.given["f"])}

    def response(self, points: Points) -> np.ndarray:
        if OUTPUT not in points or any(
            np.shape(v) != points["f"].shape[:1] for v in points.values()
        ):
            return own_output(self.forward(without_output(points)), points)
        # A sample's S-parameters at one frequency need only one solve.
        axes = without_output(points)
        _, first, which = np.unique(
            np.array([*axes.values()]).T, axis=0, return_index=True, return_inverse=True
        )
        return own_output(self.forward(select_points(axes, first))[which.ravel()], points)

    def difference(self, points: Points) -> np.ndarray:
        return np.nan_to_num(self.response(points) - self.rows.corrected(points), nan=2.0)

    def slope(self, points: Points, axis: str, here: np.ndarray) -> np.ndarray:
        step = np.maximum(_STEP * abs(points[axis]), _LEAST_STEP)
        return (self.difference({**points, axis: points[axis] + step}) - here) / step

    def residual(self, x: np.ndarray) -> np.ndarray:
        return self.difference(self.points(x)) * self.rows.weight

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        """The model is solved once for each axis, however many numbers describe a material."""
        points = self.points(x)
        f = self.rows.given["f"]
        here = self.difference(points)
        axes = self.unknowns.axes(x, f)
        slopes = {axis: self.slope(points, axis, here) for axis in axes}
        moved = (self.unknowns.axes(x + _STEP * unit, f) for unit in np.eye(len(x)))
        columns = [sum(slopes[a] * (nudged[a] - axes[a]) for a in axes) / _STEP for nudged in moved]
        return (np.array(columns) * self.rows.weight).T

    def descend(self, start: np.ndarray, bounds: Sequence[np.ndarray], steps: int) -> Fit:
        from scipy.optimize import least_squares

        def parts(values: np.ndarray) -> np.ndarray:
            return np.concatenate([values.real, values.imag])

        found = least_squares(
            lambda x: parts(self.residual(x)),
            np.clip(start, *bounds),
            lambda x: parts(self.jacobian(x)),
            bounds,
            ftol=1e-6,
            gtol=None,
            max_nfev=steps,
        )
        rows = len(self.rows.measured)
        return Fit(found.x, *(v[:rows] + 1j * v[rows:] for v in (found.fun, found.jac)))


def without_output(points: Points) -> Points:
    return {name: values for name, values in points.items() if name != OUTPUT}


def own_output(response: np.ndarray, points: Points) -> np.ndarray:
    """Of all outputs at each point, the one that its row measured."""
    if OUTPUT not in points:
        return response
    which = np.broadcast_to(points[OUTPUT], response.shape[:-1])
    return np.take_along_axis(response, which[..., None], axis=-1)[..., 0]


def spread_of(fit: Fit, noise: float, widest: np.ndarray) -> np.ndarray:
    """The covariance of the numbers. None is less certain than `widest`."""
    information = (fit.jacobian.conj().T @ fit.jacobian).real / noise**2
    return np.linalg.inv(information + np.diag(widest**-2.0))


def passive(points: Points) -> Points:
    """With any gain turned into as much loss, since the solver is made for passive media."""
    return {n: v.real - 1j * abs(v.imag) if np.iscomplexobj(v) else v for n, v in points.items()}
