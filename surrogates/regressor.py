"""An adapter that turns any scikit-learn regressor into a model of a fixture's response.

Regressors take and return real numbers, and work best when those are of order one. The adapter
converts parameter points to scaled real features, and real predictions back to complex responses.

The "fixture" is the probe or sample holder. An "axis" is one input of the model, such as f or ε,
and a "point" is one value of each.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points
from surrogates.axes import PermittivityAxis
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.kinds.polynomial.fit import choose_variables
from surrogates.variables import Target, Variable, real_features

_DIFFERENCE_STEP = 1e-2  # relative to ε′; wide enough to bridge the kinks of a neural network


@dataclass(frozen=True)
class Regression:
    """Fitted estimators, with the scaling of their inputs and outputs.

    Attributes
    ----------
    estimators
        One estimator for all the real output columns, or one for each column.
    target
        The fitted quantity t, which is the response itself or a scaled admittance or impedance.
    variables
        The transformed axes, whose real and imaginary parts are the features.
    feature_limits
        The least and largest value of each feature in the data, with shape (2, features).
    mean, spread
        The estimators predict (t - mean)/spread, which has zero mean and unit variance.
    """

    estimators: tuple[Any, ...]
    domain: Domain  # the ranges of the axes, over which the fit holds
    target: Target
    variables: tuple[Variable, ...]
    feature_limits: np.ndarray
    mean: np.ndarray
    spread: float

    @classmethod
    def from_dataset(cls, regressor: Any, data: Dataset) -> "Regression":
        """Fit copies of `regressor` to the data. The regressor itself is left unfitted."""
        points = data.points
        first_output = data.response.reshape(len(data), -1)[:, 0]

        def error_gain(target: Target) -> float:
            """Return the rms error in the response for a unit error in the standardised t."""
            t = target.from_response(first_output, points)
            return t.std() * np.sqrt(np.mean(target.slope(t, first_output) ** 2))

        target, variables = choose_variables(points, first_output, data.is_reflection)
        # Fit the plain response instead, if the regressor's errors would be magnified less in it.
        target = min(target, Target(), key=error_gain)
        t = target.from_response(data.response, points).reshape(len(data), -1)
        mean = t.mean(axis=0)
        spread = float((t - mean).std()) or 1.0
        features = real_features(variables, points)
        limits = np.array([features.min(axis=0), features.max(axis=0)])
        columns = np.ascontiguousarray((t - mean) / spread).view(float)
        estimators = _fit_estimators(regressor, _scale_features(features, limits), columns)
        return cls(estimators, data.domain, target, variables, limits, mean, spread)

    @property
    def size(self) -> int:
        """The approximate number of values that the estimators have learnt."""
        return _count_learnt_values(self.estimators)

    def __call__(self, **points: np.ndarray) -> np.ndarray:
        """Return the response at the points, which are given as one keyword for each axis."""
        for axis in self.domain.axes:
            # ε′ varies but ε″ does not vary independently, so the data lie on a line in the ε
            # plane.
            if isinstance(axis, PermittivityAxis) and axis.varying == (True, False):
                return self._continue_analytically(points, axis)
        return self._predict(points)

    def _continue_analytically(self, points: Points, axis: PermittivityAxis) -> np.ndarray:
        """Return the response at any loss, although the data had only one ε″ for each ε′.

        The response is holomorphic in ε, so its derivative along the line of the data also holds
        across that line. The result is a first-order Taylor step from the line.
        """
        eps = points[axis.name]
        reals = np.multiply.outer([1 - _DIFFERENCE_STEP, 1, 1 + _DIFFERENCE_STEP], eps.real)
        on_line = [real - 1j * axis.loss_limits(real, points.get("f"))[0] for real in reals]
        low, middle, high = (self._predict({**points, axis.name: each}) for each in on_line)
        return middle + ((high - low).T * (eps - on_line[1]) / (on_line[2] - on_line[0])).T

    def _predict(self, points: Points) -> np.ndarray:
        """Return the estimators' prediction, converted to the complex response."""
        features = _scale_features(real_features(self.variables, points), self.feature_limits)
        columns = np.column_stack([estimator.predict(features) for estimator in self.estimators])
        t = np.ascontiguousarray(columns, float).view(complex) * self.spread + self.mean
        return self.target.response(t[:, 0] if t.shape[1] == 1 else t, points)


def is_regressor(thing: object) -> bool:
    """Return whether an object has the methods of a scikit-learn regressor."""
    return all(callable(getattr(thing, name, None)) for name in ("fit", "predict", "get_params"))


def _fit_estimators(regressor: Any, features: np.ndarray, columns: np.ndarray) -> tuple[Any, ...]:
    """Fit one copy of the regressor to all the columns or, if it refuses, one copy to each."""
    from sklearn.base import clone

    with suppress(ValueError):  # most likely it takes a single output
        return (clone(regressor).fit(features, columns),)
    try:
        return tuple(clone(regressor).fit(features, column) for column in columns.T)
    except ValueError as error:  # scikit-learn's way of rejecting parameters or data
        raise InputError(str(error)) from error


def _scale_features(features: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Map each feature from its limits to the range -1 to 1, and a constant feature to 0."""
    low, high = limits
    return (2 * features - (low + high)) / np.where(high > low, high - low, np.inf)


def _count_learnt_values(thing: Any) -> int:
    """Count the array elements and tree nodes in an estimator, a pipeline or a list of them.

    By scikit-learn's convention, what was learnt is in attributes that end in an underscore.
    """
    if isinstance(thing, np.ndarray):
        return thing.size if thing.dtype != object else _count_learnt_values(list(thing.flat))
    if isinstance(thing, list | tuple):
        return sum(map(_count_learnt_values, thing))
    if hasattr(thing, "node_count"):
        return int(thing.node_count)
    attributes = getattr(thing, "__dict__", {}).items() if hasattr(thing, "get_params") else ()
    return sum(
        _count_learnt_values(value) for name, value in attributes if name.endswith(("_", "steps"))
    )
