"""The equations of every row in ε and μ. An array of pairs has those two along its last axis."""

from dataclasses import dataclass

import numpy as np

from measuring.experiment import Setup
from measuring.models.protocol import BoundedModel
from measuring.per_row.local_models import scattered, training_rows
from metrology.base.errors import InputError
from metrology.base.points import Points, select_points
from metrology.methods.objectives import difference
from metrology.methods.root_finding import Residual, Roots, newton_in_several
from surrogates.axis_names import is_permeability, is_permittivity


def open_pair(setup: Setup) -> tuple[str, str] | None:
    """The axes of ε and μ, if one of each is open and there are two ports to tell them apart."""
    model = setup.model
    unknown = [each.name for each in model.unknowns]
    names = unknown + [name for name in model.axes if name not in setup.known]
    eps, mu = (list(filter(kind, names)) for kind in (is_permittivity, is_permeability))
    if len(model.outputs) == 1 or len(eps) != 1 or len(mu) != 1:
        return None
    for other in (name for name in names if name not in eps + mu):
        if other in unknown:
            raise InputError(
                f"{model.label}: two ports give ε and μ, but not {other} too; state it"
            )
        raise InputError(
            f"{model.label}: it ranges over {other}; give that value with "
            f'`known={{"{other}": VALUE}}`'
        )
    return eps[0], mu[0]


@dataclass(frozen=True)
class PairEquations:
    given: Points  # frequency and whatever else is known
    names: tuple[str, str]
    measured: np.ndarray  # (rows, outputs)

    @property
    def rows(self) -> np.ndarray:
        return np.arange(len(self.measured))

    def points(self, rows: np.ndarray, pairs: np.ndarray) -> Points:
        return {
            **select_points(self.given, rows),
            self.names[0]: pairs[:, 0],
            self.names[1]: pairs[:, 1],
        }

    def around(self, pairs: np.ndarray, width: float) -> Points:
        """Passive points near each row's pair."""
        rng = np.random.default_rng(0)
        rows = training_rows(self.rows)
        near = [scattered(n, x, width, rng) for n, x in zip(self.names, pairs[rows].T, strict=True)]
        return self.points(rows, np.transpose(near))

    def residual(self, forward: BoundedModel) -> Residual:
        def residual(rows: np.ndarray, pairs: np.ndarray) -> np.ndarray:
            return difference(forward.response(self.points(rows, pairs)), self.measured[rows])

        return residual

    def solved(
        self, forward: BoundedModel, starts: np.ndarray, rows: np.ndarray | None = None
    ) -> Roots:
        """From one start for each of `rows`, or of all."""
        return newton_in_several(
            self.residual(forward), self.rows if rows is None else rows, starts
        )
