"""The equation of every row of a sweep, and its solution."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from measuring import limits
from measuring.models.protocol import BoundedModel, RowResponse
from measuring.noise import Noise, estimate_noise
from measuring.per_row.seams import continued
from metrology.base.points import Points, select_points
from metrology.methods.objectives import Objective
from metrology.methods.root_finding import Residual, Roots, spliced
from surrogates.model import Forward


@dataclass(frozen=True)
class Equations:
    """objective(model(given, unknown), measured) = 0, at every row."""

    given: Points  # frequency and whatever else is known
    unknown: str
    measured: np.ndarray
    objective: Objective
    stated_noise: float | None = None
    repeats: np.ndarray | None = None  # the scatter of the sample's
    anchors: Points | None = None  # each row keeps to the piece of a table that holds its anchor
    check_error: np.ndarray | float = 0.0  # a further error in what was measured

    @property
    def spare(self) -> int:
        """How many more equations than unknowns each row has."""
        return int(np.isfinite(self.measured[0]).sum()) - 1

    def noise(self, roots: Roots | None = None, real: bool = False) -> Noise:
        """On each part of what was measured, as far as these roots' roughness tells too."""
        value, gain = np.zeros((2, len(self.measured)))
        if roots:
            value = np.where(roots.converged, roots.value, np.nan)
            gain = (1 if real else 2) / abs(roots.slope[:, 0]) ** 2
        return estimate_noise(self.given["f"], value, gain, self.stated_noise, self.repeats)

    def smooth(self, forward: BoundedModel) -> Forward:
        """The response at one point for each row, continued from that row's anchor."""
        return partial(continued, forward, self.anchors) if self.anchors else forward.response

    def response(self, forward: BoundedModel) -> RowResponse:
        """With shape (rows, trials, outputs)."""
        by_row = forward.by_row(self.given, self.unknown)

        def response(rows: np.ndarray, trial: np.ndarray) -> np.ndarray:
            if by_row:
                return by_row(rows, trial).reshape(*trial.shape, -1)
            points = {**select_points(self.given, rows[:, None]), self.unknown: trial}
            if self.anchors is None:
                return forward.response(points).reshape(*trial.shape, -1)
            anchors = select_points(self.anchors, rows[:, None])
            return continued(forward, anchors, points).reshape(*trial.shape, -1)

        return response

    def anchored(self, value: np.ndarray) -> "Equations":
        """Smooth around each row's `value`, even where that lies on a seam."""
        return replace(self, anchors={**self.given, self.unknown: value})

    def residual(self, forward: BoundedModel) -> Residual:
        measured = self.measured.reshape(len(self.measured), 1, -1)
        response = self.response(forward)
        return lambda rows, trial: self.objective(response(rows, trial), measured[rows])

    def rows(self, rows: np.ndarray) -> "Equations":
        if np.array_equal(rows, np.arange(len(self.measured))):
            return self
        return replace(
            self,
            given=select_points(self.given, rows),
            measured=self.measured[rows],
            repeats=None if self.repeats is None else self.repeats[rows],
            anchors=self.anchors and select_points(self.anchors, rows),
            check_error=np.broadcast_to(self.check_error, len(self.measured))[rows],
        )


@dataclass(frozen=True)
class RowSolutions:
    roots: Roots
    forward: BoundedModel
    ambiguous: np.ndarray
    excess: np.ndarray  # how far each root is outside the searched region
    mesh_error: np.ndarray | float = 0.0  # in the unknown, where `forward` leaves that out
    order: int | None = None  # of that mesh

    def with_rows(
        self, rows: np.ndarray, other: "RowSolutions", taken: np.ndarray
    ) -> "RowSolutions":
        """`other` holds only `rows`, and replaces those of them that are `taken`."""
        return replace(
            self,
            roots=self.roots.with_rows(rows[taken], other.roots.at(taken)),
            ambiguous=spliced(self.ambiguous, rows[taken], other.ambiguous[taken]),
            excess=spliced(self.excess, rows[taken], other.excess[taken]),
        )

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
        """With more equations than unknowns: a misfit worth too much of the unknown."""
        steepness = np.linalg.norm(self.roots.slope, axis=-1)
        allowed = np.minimum(
            limits.MISFIT_SHARE * steepness * abs(self.roots.value), limits.LARGEST_MISFIT
        )
        of_model = min(self.forward.absolute, 1) + np.minimum(steepness * self.mesh_error, 0.1)
        # Where the response is flat, ordinary noise is worth much of the unknown.
        usual = np.median(np.nan_to_num(self.roots.misfit))
        of_noise = min(limits.NOISE_MISFIT * usual, limits.MOST_NOISE_MISFIT)
        return self.roots.misfit > np.maximum(allowed, of_noise) + 3 * of_model

    @property
    def unexplained_sweep(self) -> bool:
        """With spare equations, whether so many rows fail that the rest fit by chance."""
        has_spare = self.roots.slope.shape[-1] > 1
        failed = self.poor_fit | ~self.roots.converged
        return has_spare and bool(failed.mean() > limits.UNEXPLAINED_SHARE)

    @property
    def unexplained(self) -> np.ndarray:
        """No root, a poor one, or one beyond the top of the range. Negative loss is only noise."""
        value = self.roots.value
        below = value.imag.clip(0) + (1 - value.real).clip(0)
        return ~self.roots.converged | self.poor_fit | (self.excess > below + 1e-3 * abs(value))
