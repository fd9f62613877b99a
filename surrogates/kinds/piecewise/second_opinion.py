"""A reduced model's spurious poles, which a fit must not follow.

Projection leaves narrow poles that move whenever the basis changes. True resonances stay.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from metrology.base.points import Points, count_points
from surrogates.model import Model
from surrogates.partition import Partition

_AGREEMENT = 0.3  # between the leaner models, as a share of their distance from the solver


@runtime_checkable
class Projected(Protocol):
    def leaner(self, dropped: int) -> Model:
        """The same model on a basis that lacks its last few solutions."""


@dataclass(frozen=True)
class SecondOpinion:
    solver: Model

    def corrected(self, points: Points) -> np.ndarray:
        """The response, with shape (points, outputs). Two leaner models that agree outvote it."""
        given, first, second = (
            model(points).reshape(count_points(points), -1)
            for model in (self.solver, *self._leaner)
        )
        apart = abs(first - second).max(axis=1)
        is_outvoted = apart < _AGREEMENT * abs(given - first).max(axis=1)
        return np.where(is_outvoted[:, None], first, given)

    @cached_property
    def _leaner(self) -> tuple[Model, Model]:
        return _leaner(self.solver, 1), _leaner(self.solver, 2)


def _leaner(model: Model, dropped: int) -> Model:
    if isinstance(model, Partition):
        return Partition(model.cut, _leaner(model.below, dropped), _leaner(model.above, dropped))
    return model.leaner(dropped) if isinstance(model, Projected) else model
