"""The equation of every row of a sweep, and its solution."""

from dataclasses import dataclass, field, replace

import numpy as np

from measuring.finding.seams import continued
from measuring.sensors.model import BoundedModel
from metrology.methods.objectives import Objective
from metrology.methods.root_finding import Residual, Roots
from surrogates.domain import Points, select
from surrogates.kinds.polynomial.model import Held, Polynomial


@dataclass(frozen=True)
class Equations:
    """objective(model(given, unknown), measured) = 0, at every row."""

    given: Points  # frequency and whatever else is known
    unknown: str
    measured: np.ndarray
    objective: Objective
    noise: float | None = None  # on each part of what was measured, if that is known
    anchors: Points | None = None  # each row keeps to the piece of a table that holds its anchor
    doubt: np.ndarray | float = 0.0  # a further error in it, which a check has shown
    _held: dict[int, tuple[Points, Polynomial, Held | None]] = field(default_factory=dict)

    def response(self, forward: BoundedModel, rows: np.ndarray, trial: np.ndarray) -> np.ndarray:
        """With shape (rows, trials, outputs)."""
        if held := self._holding(forward):
            return held(rows, trial)[..., None]
        points = {name: values[rows, None] for name, values in self.given.items()}
        points[self.unknown] = trial
        if self.anchors is None:
            return forward.response(points).reshape(*trial.shape, -1)
        anchors = {name: values[rows, None] for name, values in self.anchors.items()}
        return continued(forward, anchors, points).reshape(*trial.shape, -1)

    def _holding(self, forward: BoundedModel) -> Held | None:
        """Copies of these equations share what is held, by the identity of what is given."""
        if not isinstance(model := forward.response, Polynomial):
            return None
        if id(self.given) not in self._held or self._held[id(self.given)][1] is not model:
            self._held[id(self.given)] = self.given, model, model.holding(self.given, self.unknown)
        return self._held[id(self.given)][2]

    def anchored(self, value: np.ndarray) -> "Equations":
        """Smooth around each row's `value`, even where that lies on a seam."""
        return replace(self, anchors={**self.given, self.unknown: value})

    def residual(self, forward: BoundedModel) -> Residual:
        measured = self.measured.reshape(len(self.measured), 1, -1)
        return lambda rows, trial: self.objective(
            self.response(forward, rows, trial), measured[rows]
        )

    def rows(self, rows: np.ndarray) -> "Equations":
        if np.array_equal(rows, np.arange(len(self.measured))):
            return self
        given, anchors = select(self.given, rows), self.anchors and select(self.anchors, rows)
        doubt = np.broadcast_to(self.doubt, len(self.measured))[rows]
        return replace(
            self, given=given, measured=self.measured[rows], anchors=anchors, doubt=doubt
        )


@dataclass(frozen=True)
class RowSolutions:
    roots: Roots
    forward: BoundedModel
    ambiguous: np.ndarray
    excess: np.ndarray  # how far each root is outside the searched region
    unexplained_sweep: bool = False  # then the rows that fit do so by chance
    mesh_error: np.ndarray | float = 0.0  # in the unknown, where `forward` leaves that out
    level: int | None = None  # of that mesh

    def model_error(self, measured: np.ndarray) -> np.ndarray:
        """In the response."""
        worth = np.linalg.norm(self.roots.slope, axis=-1) * self.mesh_error
        return self.forward.error(measured) + np.nan_to_num(worth)

    @property
    def value(self) -> np.ndarray:
        """NaN where there is no root."""
        return np.where(self.roots.converged, self.roots.value, np.nan * self.roots.value)

    @property
    def poor_fit(self) -> np.ndarray:
        """With more equations than unknowns: a misfit worth over 2 % of the unknown."""
        steepness = np.linalg.norm(self.roots.slope, axis=-1)
        allowed = np.minimum(0.02 * steepness * abs(self.roots.value), 0.05)
        own = min(self.forward.absolute, 1) + np.minimum(steepness * self.mesh_error, 0.1)
        return self.roots.misfit > allowed + 3 * own

    @property
    def unexplained(self) -> np.ndarray:
        """No root, a poor one, or one beyond the top of the range. Negative loss is only noise."""
        value = self.roots.value
        below = value.imag.clip(0) + (1 - value.real).clip(0)
        return ~self.roots.converged | self.poor_fit | (self.excess > below + 1e-3 * abs(value))
