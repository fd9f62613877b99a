"""The weighted least-squares problem of a whole-sweep fit.

The fit minimises Σ |weight·(modelled - measured)|² over all *rows*. A row is one complex value:
one S-parameter of one sample at one frequency. `x` is the real vector of fitted variables, which
unknowns.py converts into the forward model's inputs, called its *axes*.

*Points* are values of those inputs, as arrays by name with one entry for each row. The forward
model maps them to the S-parameters that the probe or line would show.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from campaigns.cases.derivatives import differentiate_model, has_exact_derivatives
from measuring.whole_sweep.unknowns import Unknowns
from metrology.base.points import Points, select_points
from metrology.methods.smoothing import evenly_spaced_rows
from surrogates.model import Forward

# The relative step of forward differences: far above rounding, and too small to see curvature.
_STEP = 1e-6
_MIN_STEP = 1e-12  # In metres, so that a length of zero has a step too.
# Where the response has several S-parameters, this entry of the points says which a row holds.
OUTPUT_INDEX = "which output"


@dataclass(frozen=True)
class Rows:
    """The data to fit, with the rows of all samples one after another.

    Attributes:
        given: The frequency and the other known values of each row.
        measured: The calibrated response.
        weight: Inversely proportional to each row's noise. It is 1 for an uncalibrated reading,
            and 0 for a row that is left out.
        index: The position of each row in the full data, of which these may be a selection.
        recalibrate: If the probe's radii are unknown, so are the standards' reflections. This then
            gives the calibrated response for trial points and row positions.
    """

    given: Points
    measured: np.ndarray
    weight: np.ndarray
    index: np.ndarray
    recalibrate: Callable[[Points, np.ndarray], np.ndarray] | None

    def thin(self, max_rows: int) -> "Rows":
        """Return an evenly spaced selection of at most `max_rows` rows."""
        rows = evenly_spaced_rows(len(self.measured), max_rows)
        given = select_points(self.given, rows)
        return Rows(
            given, self.measured[rows], self.weight[rows], self.index[rows], self.recalibrate
        )

    def calibrated_response(self, points: Points) -> np.ndarray:
        """Return the measured response, calibrated with any fitted radii in `points`."""
        return self.recalibrate(points, self.index) if self.recalibrate else self.measured


@dataclass(frozen=True)
class Fit:
    """A local minimum of the problem.

    Attributes:
        x: The fitted variables.
        residual: The weighted complex residual of each row.
        jacobian: Its derivative by `x`, with shape (rows, variables).
    """

    x: np.ndarray
    residual: np.ndarray
    jacobian: np.ndarray

    @property
    def cost(self) -> float:
        """The sum of the squared residuals."""
        return squared_norm(self.residual)

    def covariance(self, noise: float, prior_width: np.ndarray) -> np.ndarray:
        """Return the covariance of `x`, which is (Re(JᴴJ)/noise² + diag(1/prior_width²))⁻¹.

        J is the Jacobian, and `noise` the standard deviation of each part of a residual. The wide
        prior keeps the result finite where the data do not determine a variable.
        """
        information = (self.jacobian.conj().T @ self.jacobian).real / noise**2
        return np.linalg.inv(information + np.diag(prior_width**-2.0))


@dataclass(frozen=True)
class LeastSquares:
    """The unknowns, the data, and the forward model that connects them."""

    unknowns: Unknowns  # the materials and lengths that are sought
    rows: Rows  # the readings, each of one sample at one frequency
    forward: Forward  # maps the parameters' values to Γ or S-parameters

    def points(self, x: np.ndarray) -> Points:
        """Return the model's inputs at every row, both the known ones and those that `x` sets."""
        return {**self.rows.given, **self.unknowns.axes(x, self.rows.given["f"])}

    def response(self, points: Points) -> np.ndarray:
        """Return the modelled value of the S-parameter that each row measured."""
        return select_output(_evaluate_distinct(self.forward, points), points)

    def difference(self, points: Points) -> np.ndarray:
        """Return the modelled response minus the measured one.

        An undefined value becomes 2, the most by which two passive responses can differ, so that
        the optimiser turns away from it.
        """
        return np.nan_to_num(self.response(points) - self.rows.calibrated_response(points), nan=2.0)

    def _difference_quotient(self, points: Points, axis: str, difference: np.ndarray) -> np.ndarray:
        """Return the derivative of the `difference`, which is given at `points`, by one axis."""
        step = np.maximum(_STEP * abs(points[axis]), _MIN_STEP)
        return (self.difference({**points, axis: points[axis] + step}) - difference) / step

    def slopes(self, points: Points, axes: Sequence[str]) -> dict[str, np.ndarray]:
        """Return the derivative of the `difference` by each axis.

        A reduced model gives them all from one solve at each point. A table is differenced, and so
        is a calibration that depends on the unknowns.
        """
        if self.rows.recalibrate or not has_exact_derivatives(self.forward):
            difference = self.difference(points)
            return {axis: self._difference_quotient(points, axis, difference) for axis in axes}

        def differentiate(inputs: Points) -> np.ndarray:
            """Return the derivatives, with shape (points, axes) and any last axis of outputs."""
            return differentiate_model(self.forward, inputs, axes)[1:].swapaxes(0, 1)

        slopes = np.nan_to_num(_evaluate_distinct(differentiate, points))
        return {axis: select_output(slopes[:, i], points) for i, axis in enumerate(axes)}

    def residual(self, x: np.ndarray) -> np.ndarray:
        """Return the weighted complex residual of each row."""
        return self.difference(self.points(x)) * self.rows.weight

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        """Return the derivative of the residual by `x`, with shape (rows, variables).

        By the chain rule, the model is differentiated only once for each axis, however many
        variables describe a material. One complex slope is enough, since the response is
        holomorphic in ε.
        """
        points = self.points(x)
        frequency = points["f"]
        axes = self.unknowns.axes(x, frequency)
        slopes = self.slopes(points, list(axes))
        columns = []
        for direction in np.eye(len(x)):
            moved = self.unknowns.axes(x + _STEP * direction, frequency)
            columns.append(sum(slopes[axis] * (moved[axis] - axes[axis]) for axis in axes) / _STEP)
        return (np.array(columns) * self.rows.weight).T

    def minimise(
        self, start: np.ndarray, bounds: Sequence[np.ndarray], max_evaluations: int
    ) -> Fit:
        """Find a local minimum within the (lower, upper) `bounds`, by a trust-region method."""
        from scipy.optimize import least_squares

        def to_real(values: np.ndarray) -> np.ndarray:
            return np.concatenate([values.real, values.imag])

        def to_complex(values: np.ndarray) -> np.ndarray:
            real, imaginary = np.split(values, 2)
            return real + 1j * imaginary

        result = least_squares(
            lambda x: to_real(self.residual(x)),
            np.clip(start, *bounds),
            lambda x: to_real(self.jacobian(x)),
            bounds,
            # Stop once a step lowers the cost by under a millionth, far less than noise does.
            ftol=1e-6,
            gtol=None,
            max_nfev=max_evaluations,
        )
        return Fit(result.x, to_complex(result.fun), to_complex(result.jac))


def _evaluate_distinct(function: Forward, points: Points) -> np.ndarray:
    """Evaluate a function of the model's inputs at every row, but only once at each point."""
    inputs = drop_output_index(points)
    row_shape = points["f"].shape[:1]
    if OUTPUT_INDEX not in points or any(np.shape(each) != row_shape for each in points.values()):
        return function(inputs)
    # A sample's S-parameters at one frequency need only one solve.
    table = np.array([*inputs.values()]).T
    _, distinct, inverse = np.unique(table, axis=0, return_index=True, return_inverse=True)
    return function(select_points(inputs, distinct))[inverse.ravel()]


def squared_norm(values: np.ndarray) -> float:
    """Return the sum of the squared magnitudes."""
    return float(np.sum(abs(values) ** 2))


def drop_output_index(points: Points) -> Points:
    """Return the points without `OUTPUT_INDEX`, which is not an input of any forward model."""
    return {name: values for name, values in points.items() if name != OUTPUT_INDEX}


def select_output(outputs: np.ndarray, points: Points) -> np.ndarray:
    """Pick, from all S-parameters at each point, the one that its row measured."""
    if OUTPUT_INDEX not in points:
        return outputs
    index = np.broadcast_to(points[OUTPUT_INDEX], outputs.shape[:-1])
    return np.take_along_axis(outputs, index[..., None], axis=-1)[..., 0]
