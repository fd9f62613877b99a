"""ε and μ as a function of the readings and the influence quantities, for the budget."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from measuring.budget.influences import Parabola
from measuring.experiment import Experiment
from measuring.per_row.pair.equations import PairEquations
from measuring.per_row.pair.finding import FoundPairs
from metrology.methods.propagation import Shifts
from metrology.methods.root_finding import corrections

_LINEAR = 1e-4  # a relative step that needs no second one
_WIDTH = 0.01  # relative, around the roots, in which a shifted model must hold
_TOLERANCE = 1e-4  # of such a model, in S


@dataclass(frozen=True)
class PairEstimator:
    """The estimate has shape (2, n)."""

    experiment: Experiment
    equations: PairEquations
    found: FoundPairs

    def __call__(self, readings: np.ndarray, shifts: Shifts) -> np.ndarray:
        pairs = self.found.pairs
        added = sum(self._added[name](by) for name, by in shifts.items())
        measured = self.experiment.response(readings, shifts) - added
        step = corrections(
            np.nan_to_num(self.equations.measured - measured), self.found.roots.slope
        )
        if not (abs(step) > _LINEAR * abs(pairs)).any():
            return (pairs + step).T
        moved = replace(self.equations, measured=measured).solved(self.found.forward, pairs)
        return np.where(moved.converged[:, None], moved.value, pairs + step).T

    @cached_property
    def _added(self) -> dict[str, Parabola]:
        """What each influence adds to the model's response at each root."""
        setup = replace(self.experiment.setup, model=self.found.model)
        pairs = np.where(np.isfinite(self.found.pairs), self.found.pairs, self.found.trend)

        def response(name: str, by: float) -> np.ndarray:
            model, known = setup.shifted(name, by)
            moved = replace(self.equations, given={**self.equations.given, **known})
            forward = model.near(moved.around(pairs, _WIDTH), _TOLERANCE)
            return forward.response(moved.points(moved.rows, pairs))

        return {
            name: Parabola.through(response(name, -u), None, response(name, u))
            for name, u in setup.uncertainties.items()
        }
