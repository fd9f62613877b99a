"""The equations in ε and μ at each row of a two-port sweep.

A *pair* is the ε and μ of one row. Arrays of pairs have the shape (rows, 2).

A *row* is one frequency. The model's *axes* are the inputs that it leaves open, and *points* are
values of its inputs, as arrays by name. *Training points* are those at which a fast reduced model
of the finite-element solver is made accurate.
"""

from dataclasses import dataclass

import numpy as np

from measuring.experiment import Setup
from measuring.inversion.local_models import choose_training_rows, scatter_values
from measuring.models.protocol import BoundedModel
from metrology.base.errors import InputError
from metrology.base.points import Points, select_points
from metrology.methods.objectives import difference
from metrology.methods.root_finding import Roots, newton_multivariate
from surrogates.axis_names import is_permeability, is_permittivity


def find_pair_axes(setup: Setup) -> tuple[str, str] | None:
    """Return the names of ε and μ, if the model leaves one of each open and has two ports."""
    model = setup.model
    unknowns = [unknown.name for unknown in model.unknowns]
    open_axes = unknowns + [name for name in model.axes if name not in setup.known]
    eps = list(filter(is_permittivity, open_axes))
    mu = list(filter(is_permeability, open_axes))
    if len(model.outputs) == 1 or len(eps) != 1 or len(mu) != 1:
        return None
    for name in open_axes:
        if name in eps + mu:
            continue
        if name in unknowns:
            raise InputError(f"{model.label}: two ports give ε and μ, but not {name} too; state it")
        raise InputError(
            f"{model.label}: it ranges over {name}; give that value with "
            f'`known={{"{name}": VALUE}}`'
        )
    return eps[0], mu[0]


@dataclass(frozen=True)
class PairEquations:
    """The equations model(given, ε, μ) = measured, at every row."""

    given: Points  # the frequency, and whatever else is known
    names: tuple[str, str]  # of the model's axes for ε and μ
    measured: np.ndarray  # with the shape (rows, S-parameters)

    @property
    def rows(self) -> np.ndarray:
        return np.arange(len(self.measured))

    def points(self, rows: np.ndarray, pairs: np.ndarray) -> Points:
        """Return the model's points for one pair at each of `rows`."""
        return {**select_points(self.given, rows), **dict(zip(self.names, pairs.T, strict=True))}

    def sample_near(self, pairs: np.ndarray, width: float) -> Points:
        """Return passive training points within a relative `width` of each row's pair."""
        rng = np.random.default_rng(0)
        rows = choose_training_rows(self.rows)
        eps = scatter_values(self.names[0], pairs[rows, 0], width, rng)
        mu = scatter_values(self.names[1], pairs[rows, 1], width, rng)
        return self.points(rows, np.transpose([eps, mu]))

    def solve(
        self, forward: BoundedModel, starts: np.ndarray, rows: np.ndarray | None = None
    ) -> Roots:
        """Apply Newton's method from one starting pair at each of `rows`, by default at all."""

        def residual(rows: np.ndarray, pairs: np.ndarray) -> np.ndarray:
            return difference(forward.response(self.points(rows, pairs)), self.measured[rows])

        return newton_multivariate(residual, self.rows if rows is None else rows, starts)
