"""Any scikit-learn regressor as a forward model: real features in, and complex responses out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from metrology.base.points import Points
from surrogates.dataset import Dataset
from surrogates.domain import Domain, PermittivityAxis
from surrogates.kinds.gaussian.model import features
from surrogates.kinds.polynomial.fit import choose_variables
from surrogates.model import REFLECTION
from surrogates.variables import Target, Variable

_STEP = 1e-2  # relative; wide enough to bridge the kinks of a network


@dataclass(frozen=True)
class Regression:
    """The features span -1 to 1, and the fitted quantity has zero mean and unit variance."""

    estimators: tuple[Any, ...]  # one for all columns, or one for each
    domain: Domain
    target: Target
    variables: tuple[Variable, ...]
    spans: np.ndarray  # (least or largest, features)
    mean: np.ndarray
    spread: float

    @classmethod
    def fitted(cls, regressor: Any, data: Dataset) -> "Regression":
        """`regressor` itself is left unfitted."""
        from sklearn.base import clone

        response = data.response.reshape(len(data), -1)
        is_probe = data.outputs == REFLECTION
        target, variables = choose_variables(data.points, response[:, 0], is_probe)
        target = min(target, Target(), key=lambda t: _worth(t, data.points, response[:, 0]))
        t = target.of(data.response, data.points).reshape(len(data), -1)
        x = features(variables, data.points)
        mean = t.mean(axis=0)
        spans = np.array([x.min(axis=0), x.max(axis=0)])
        spread = float((t - mean).std()) or 1.0
        x = _scaled(x, spans)
        y = np.ascontiguousarray((t - mean) / spread).view(float)
        try:
            estimators = [clone(regressor).fit(x, y)]
        except ValueError:  # most likely it takes one output; if not, it says so again
            estimators = [clone(regressor).fit(x, column) for column in y.T]
        return cls(tuple(estimators), data.domain, target, variables, spans, mean, spread)

    @property
    def size(self) -> int:
        return sum(map(_numbers_in, self.estimators))

    def __call__(self, **points: np.ndarray) -> np.ndarray:
        """Where the loss was fixed in its data, Γ is continued analytically to any other."""
        for axis in self.domain.axes:
            if isinstance(axis, PermittivityAxis) and axis.varying == (True, False):
                return self._continued(points, axis)
        return self._predicted(points)

    def _continued(self, points: Points, axis: PermittivityAxis) -> np.ndarray:
        eps = points[axis.name]
        below, known, above = (
            real - 1j * axis.loss_limits(real, points["f"])[0]
            for real in np.multiply.outer([1 - _STEP, 1, 1 + _STEP], eps.real)
        )
        low, here, high = (self._predicted({**points, axis.name: e}) for e in (below, known, above))
        return here + ((high - low).T * (eps - known) / (above - below)).T

    def _predicted(self, points: Points) -> np.ndarray:
        x = _scaled(features(self.variables, points), self.spans)
        y = np.column_stack([estimator.predict(x) for estimator in self.estimators])
        t = np.ascontiguousarray(y, float).view(complex) * self.spread + self.mean
        return self.target.response(t[:, 0] if t.shape[1] == 1 else t, points)


def is_regressor(thing: object) -> bool:
    return all(callable(getattr(thing, name, None)) for name in ("fit", "predict", "get_params"))


def _worth(target: Target, points: Points, response: np.ndarray) -> float:
    """The error in the response, for an error of one in the standardised quantity."""
    t = target.of(response, points)
    return float(t.std() * np.sqrt(np.mean(target.slope(t, response) ** 2)))


def _scaled(x: np.ndarray, spans: np.ndarray) -> np.ndarray:
    width = np.diff(spans, axis=0)[0]
    return ((2 * x - spans.sum(axis=0)) / np.where(width > 0, width, np.inf)).reshape(len(x), -1)


def _numbers_in(thing: Any) -> int:
    """By scikit-learn's convention, what was learnt is in attributes that end in an underscore."""
    if isinstance(thing, np.ndarray):
        return thing.size if thing.dtype != object else sum(map(_numbers_in, thing.flat))
    if isinstance(thing, list | tuple):
        return sum(map(_numbers_in, thing))
    if hasattr(thing, "node_count"):
        return int(thing.node_count)
    learnt = getattr(thing, "__dict__", {}).items() if hasattr(thing, "get_params") else ()
    return sum(_numbers_in(value) for name, value in learnt if name.endswith(("_", "steps")))
