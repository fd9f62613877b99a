"""A filter for the spurious poles of a reduced FEM model, which a fit must not follow.

A reduced model is the FEM system projected onto a small basis. The projection leaves narrow poles
that move whenever the basis changes, whereas true resonances stay where they are. A value can
therefore be checked against the same model on slightly smaller bases.

The "solver" is the reduced model that supplies a fit's data. It may be a `Partition`, which has a
separate model, or "piece", for each part of the parameters' ranges.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from metrology.base.points import Points, count_points
from surrogates.model import Model
from surrogates.partition import Partition

_AGREEMENT = 0.3
"""Two smaller models agree if they differ by less than this share of their distance from the
solver. The value is a judgement: a larger one replaces more of the solver's values."""


@runtime_checkable
class Projected(Protocol):
    """A reduced model whose basis can be made smaller."""

    def leaner(self, dropped: int) -> Model:
        """Return the same model on a basis that lacks its last `dropped` solutions."""


@dataclass(frozen=True)
class SpuriousPoleFilter:
    """A solver, together with two copies of the solver that have smaller bases."""

    solver: Model  # the reduced FEM model that supplies the training responses

    def correct_response(self, points: Points) -> np.ndarray:
        """Return the solver's response, with shape (points, outputs), without spurious poles.

        Where the two smaller models agree with each other but not with the solver, the value of
        the first of them is used instead.
        """
        full, first, second = (
            model(points).reshape(count_points(points), -1)
            for model in (self.solver, *self._smaller_models)
        )
        is_spurious = abs(first - second).max(axis=1) < _AGREEMENT * abs(full - first).max(axis=1)
        return np.where(is_spurious[:, None], first, full)

    def estimate_error(self, points: Points) -> np.ndarray:
        """Return the solver's difference from the nearer of the two smaller models.

        It has the shape (points, outputs), and is large beside a spurious pole of the solver.
        """
        full = self.solver(points)
        first, second = (
            (full - model(points)).reshape(len(full), -1) for model in self._smaller_models
        )
        return np.where(abs(first) < abs(second), first, second)

    @cached_property
    def _smaller_models(self) -> tuple[Model, Model]:
        return _shrink_basis(self.solver, dropped=1), _shrink_basis(self.solver, dropped=2)


def _shrink_basis(model: Model, dropped: int) -> Model:
    """Return the model with so many solutions dropped from the basis of each reduced piece."""
    if isinstance(model, Partition):
        below = _shrink_basis(model.below, dropped)
        return Partition(model.cut, below, _shrink_basis(model.above, dropped))
    return model.leaner(dropped) if isinstance(model, Projected) else model
