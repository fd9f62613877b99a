"""The equations that an inversion solves, one set for each row of a sweep, and their roots.

A row is one frequency. A one-port row has one complex equation for its unknown. A two-port row has
up to four, of which all but one are *spare*, and the root is then a least-squares solution.

The model is the finite-element solver or a *table*, which is a fit to that solver's results. A
table may consist of *pieces*, each for a part of its range, and jumps slightly at the *seams*
between them. A `BoundedModel` is either kind, with a bound on its error. *Points* are its inputs,
as arrays by name. In `Roots`, `slope` is the residual's derivative by the unknown, with shape
(rows, equations), and `misfit` is the residual's norm.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from measuring import limits
from measuring.inversion.seams import evaluate_across_seams
from measuring.models.protocol import BoundedModel, RowResponse
from measuring.noise import Noise, estimate_noise
from metrology.base.points import Points, select_points
from metrology.methods.objectives import Objective
from metrology.methods.root_finding import Residual, Roots, splice_rows
from surrogates.model import Forward


@dataclass(frozen=True)
class Equations:
    """The equations objective(model(given, unknown), measured) = 0, at every row."""

    given: Points  # the frequency, and whatever else is known
    unknown: str  # the name of the model's axis that is solved for
    measured: np.ndarray
    objective: Objective
    stated_noise: float | None = None
    repeats: np.ndarray | None = None  # the scatter of the sample's repeated sweeps
    anchors: Points | None = None  # each row keeps to the piece of a table that holds its anchor
    check_error: np.ndarray | float = 0.0  # in `measured`, as known check materials bound it

    @property
    def rows(self) -> np.ndarray:
        return np.arange(len(self.measured))

    @property
    def spare(self) -> int:
        """How many more equations than unknowns each row has."""
        return int(np.isfinite(self.measured[0]).sum()) - 1

    def estimate_noise(self, roots: Roots | None = None, is_real: bool = False) -> Noise:
        """Estimate the noise on what was measured, from the roughness of `roots` if given."""
        value, gain = np.zeros((2, len(self.measured)))
        if roots:
            value = np.where(roots.converged, roots.value, np.nan)
            # The root's variance per unit variance of each part of the measured response.
            gain = (1 if is_real else 2) / abs(roots.slope[:, 0]) ** 2
        return estimate_noise(self.given["f"], value, gain, self.stated_noise, self.repeats)

    def smooth_response(self, forward: BoundedModel) -> Forward:
        """Return the model as a function of one point for each row, free of a table's seams."""
        if self.anchors:
            return partial(evaluate_across_seams, forward, self.anchors)
        return forward.response

    def row_response(self, forward: BoundedModel) -> RowResponse:
        """Return the model as a function of rows and of trial values of their unknown.

        That function's result has the shape (rows, trials, outputs).
        """
        fast_response = forward.row_response(self.given, self.unknown)

        def evaluate(rows: np.ndarray, trial: np.ndarray) -> np.ndarray:
            if fast_response:
                return fast_response(rows, trial)
            points = {**select_points(self.given, rows[:, None]), self.unknown: trial}
            if self.anchors is None:
                return forward.response(points)
            anchors = select_points(self.anchors, rows[:, None])
            return evaluate_across_seams(forward, anchors, points)

        return lambda rows, trial: evaluate(rows, trial).reshape(*trial.shape, -1)

    def residual(self, forward: BoundedModel) -> Residual:
        """Return the function of rows and trial values whose zeros are the roots."""
        measured = self.measured.reshape(len(self.measured), 1, -1)
        response = self.row_response(forward)
        return lambda rows, trial: self.objective(response(rows, trial), measured[rows])

    def anchor_at(self, value: np.ndarray) -> Self:
        """Return equations that are smooth around each row's `value`, even on a table's seam."""
        return replace(self, anchors={**self.given, self.unknown: value})

    def select(self, rows: np.ndarray) -> Self:
        """Return the equations of some of the rows."""
        if np.array_equal(rows, self.rows):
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
class RowRoots:
    """The root that was chosen for each row, and the model in which it was found."""

    roots: Roots
    forward: BoundedModel
    ambiguous: np.ndarray  # whether another root fits as well
    excess: np.ndarray  # how far each root lies outside the searched region
    mesh_error: np.ndarray | float = 0.0  # the root's error from the mesh, if not in `forward`'s
    order: int | None = None  # the polynomial order of that mesh's elements

    def replace_rows(self, rows: np.ndarray, other: "RowRoots", taken: np.ndarray) -> Self:
        """Take over roots from `other`, which covers only `rows`, wherever `taken` is true."""
        return replace(
            self,
            roots=self.roots.replace_rows(rows[taken], other.roots.at(taken)),
            ambiguous=splice_rows(self.ambiguous, rows[taken], other.ambiguous[taken]),
            excess=splice_rows(self.excess, rows[taken], other.excess[taken]),
        )

    def model_error(self, measured: np.ndarray) -> np.ndarray:
        """Return the bound on the error of the model's response, with that of its mesh."""
        from_mesh = np.linalg.norm(self.roots.slope, axis=-1) * self.mesh_error
        return self.forward.error(measured) + np.nan_to_num(from_mesh)

    @property
    def value(self) -> np.ndarray:
        """Each row's root, or NaN if it has none."""
        return np.where(self.roots.converged, self.roots.value, np.nan * self.roots.value)

    @property
    def is_poor_fit(self) -> np.ndarray:
        """Whether the spare equations miss by more than the model's and the bench's errors explain.

        A misfit is also accepted if it corresponds to only a small change of the unknown.
        """
        steepness = np.linalg.norm(self.roots.slope, axis=-1)
        harmless = np.minimum(
            limits.MAX_MISFIT_SHARE * steepness * abs(self.roots.value), limits.MAX_S_MISFIT
        )
        # The caps, in units of S, keep an unknown or very large error from excusing any misfit.
        from_model = min(self.forward.absolute_error, 1) + np.minimum(
            steepness * self.mesh_error, 0.1
        )
        typical = np.median(np.nan_to_num(self.roots.misfit))
        from_noise = min(limits.MAX_MISFIT_OVER_MEDIAN * typical, limits.MAX_S_MISFIT_FROM_NOISE)
        from_bench = max(from_noise, 3 * limits.ORDINARY_S_MISFIT)
        return self.roots.misfit > np.maximum(harmless, from_bench) + 3 * from_model

    @property
    def is_sweep_unexplained(self) -> bool:
        """Whether so many rows fail their spare equations that the others fit only by chance."""
        has_spare = self.roots.slope.shape[-1] > 1
        failed = self.is_poor_fit | ~self.roots.converged
        return has_spare and bool(failed.mean() > limits.MAX_UNEXPLAINED_ROW_SHARE)

    @property
    def is_unexplained(self) -> np.ndarray:
        """Whether a row has no root, a poor one, or one beyond the top of the range.

        A root with a little gain, or with ε′ under 1, is only noise, and searching on is no help.
        """
        value = self.roots.value
        # This is the part of the excess that gain, or an ε′ under 1, accounts for.
        below_range = value.imag.clip(0) + (1 - value.real).clip(0)
        is_beyond = self.excess > below_range + 1e-3 * abs(value)
        return ~self.roots.converged | self.is_poor_fit | is_beyond
