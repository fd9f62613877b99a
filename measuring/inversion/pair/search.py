"""Find each row's ε and μ from a start on the coarsest mesh, and then refine that mesh.

Every branch of the transmission's phase has a root, so the start decides which one is found.

A *row* is one frequency, and a *pair* is its ε and μ. Arrays of pairs have the shape (rows, 2). NRW
is the Nicolson-Ross-Weir formula, which gives the first start. A *reduced model* is a fast
projection of the finite-element system that holds only near the pairs that it was trained on. The
*case* is the user's description of the line and its sample.
"""

from dataclasses import dataclass, replace

import numpy as np

from measuring import limits
from measuring.inversion.line_search import (
    COARSEST_ORDER,
    CONVERGENCE_RATIO,
    FINEST_ORDER,
    MESH_TOLERANCE,
    is_mesh_too_large,
)
from measuring.inversion.pair.equations import PairEquations
from measuring.inversion.pair.starts import NrwStart, pair_trend, search_for_starts
from measuring.models.full_wave import FemModel
from measuring.models.protocol import BoundedModel, ResponseModel
from measuring.models.refinement import refine_with_local_models
from metrology.base.errors import InputError
from metrology.methods.root_finding import Roots

_WINDOW = 0.05  # relative, around the trend of the roots, in which a reduced model is trained
# These are tolerances in S. The first is for a model that only leads to the roots. The second is
# for one that gives them, and is close because two unknowns magnify its error more than one does.
_LOOSE_TOLERANCE = 2e-3
_CLOSE_TOLERANCE = 1e-4
_TYPICAL_ABSORBER = np.array([4 - 0.4j, 1.5 - 0.5j])  # the start if there is no better one


@dataclass(frozen=True)
class PairRoots:
    """The ε and μ that were found at each row, and the model in which they were found."""

    roots: Roots
    model: ResponseModel  # fixed to the mesh that was used
    forward: BoundedModel
    trend: np.ndarray  # a running median of the pairs, which is finite at every row
    ambiguous: np.ndarray | bool = False
    mesh_error: np.ndarray | float = 0.0  # of ε and of μ

    @property
    def pairs(self) -> np.ndarray:
        """Each row's ε and μ, or NaN if it has no root."""
        return np.where(self.roots.converged[:, None], self.roots.value, np.nan * self.trend)

    @property
    def misfit(self) -> np.ndarray:
        """Each row's misfit in S, or zero if it has no root."""
        return np.where(self.roots.converged, self.roots.misfit, 0.0)

    @property
    def is_credible(self) -> np.ndarray:
        """Whether each row has a root that fits, and that a material might have."""
        pairs = self.pairs
        is_passive = (pairs.imag < limits.MAX_PLAUSIBLE_GAIN_SHARE * abs(pairs)).all(axis=1)
        fits = self.roots.misfit < limits.MAX_S_MISFIT
        return fits & is_passive & (pairs[:, 0].real > limits.MIN_PLAUSIBLE_EPS_REAL)


def search_pairs(model: ResponseModel, equations: PairEquations, nrw: NrwStart | None) -> PairRoots:
    """Follow the roots from NRW's estimate, and search the ranges if they do not confirm it.

    A row is marked as ambiguous if its branch is in doubt. If neither way gives a start, a typical
    absorber is tried, and every row is so marked.
    """
    coarse = model.with_order(COARSEST_ORDER) if isinstance(model, FemModel) else model
    found = None
    is_verified = False
    if nrw and nrw.is_finite.any():
        start = pair_trend(equations.given["f"], nrw.pairs, nrw.is_finite)
        if nrw.is_opaque:  # neither a search nor a finer mesh would tell more
            return replace(_follow_pairs(coarse, equations, start, rounds=1), ambiguous=True)
        found = _follow_pairs(coarse, equations, start)
        doubtful = nrw.is_branch_undecided | ~nrw.is_on_branch(found.trend)
        is_verified = (doubtful | ~found.is_credible).mean() < limits.MAX_UNEXPLAINED_ROW_SHARE
        found = replace(found, ambiguous=doubtful | (not is_verified))
    if not is_verified:
        credible = found.pairs[found.is_credible] if found else np.empty((0, 2))
        searched = search_for_starts(model, equations, credible)
        if searched:
            start, has_rival = searched
            found = replace(_follow_pairs(coarse, equations, start), ambiguous=has_rival)
    if found is None:
        start = np.tile(_TYPICAL_ABSORBER, (len(equations.rows), 1))
        found = replace(_follow_pairs(coarse, equations, start), ambiguous=True)
    return _refine_mesh(model, equations, found) if isinstance(model, FemModel) else found


def _follow_pairs(
    model: ResponseModel,
    equations: PairEquations,
    start: np.ndarray,
    tolerance: float | None = _LOOSE_TOLERANCE,
    rounds: int = 5,
) -> PairRoots:
    """Solve with a model built around `start`, and rebuild it if the roots lead out of it.

    `tolerance` is the reduced model's, in S, or None for the default. It is rebuilt if the trend
    leaves its window at over a tenth of the rows, and at most `rounds` models are built.
    """

    def solve(forward: BoundedModel, start: np.ndarray) -> tuple[PairRoots, np.ndarray | None]:
        found = PairRoots(equations.solve(forward, start), model, forward, start)
        for _ in range(2):  # a row that strayed starts again from its neighbours
            usable = found.is_credible if found.is_credible.any() else found.roots.converged
            if not usable.any():
                return found, None
            trend = pair_trend(equations.given["f"], found.roots.value, usable)
            found = PairRoots(equations.solve(forward, trend), model, forward, trend)
        has_left = np.quantile(abs(found.trend / start - 1).max(axis=1), 0.9) > _WINDOW
        return found, found.trend if has_left and found.is_credible.any() else None

    def build_model(start: np.ndarray) -> BoundedModel:
        return model.prepare_near(equations.sample_near(start, _WINDOW), tolerance)

    return refine_with_local_models(start, build_model, solve, rounds)[0]


def _refine_mesh(model: FemModel, equations: PairEquations, found: PairRoots) -> PairRoots:
    """Raise the order of the elements until ε and μ settle, and record the remaining error.

    If the case states a tolerance of its own, the solver refines to that instead.
    """
    ambiguous = found.ambiguous
    # This error is assumed until a finer mesh has been solved.
    found = replace(found, mesh_error=limits.MAX_MISFIT_SHARE * abs(found.trend))
    if not found.is_credible.any():
        return found
    if model.case.settings.tolerance:
        return replace(_follow_pairs(model, equations, found.trend, None), ambiguous=ambiguous)
    for order in range(COARSEST_ORDER + 1, FINEST_ORDER + 1):
        try:
            finer = _follow_pairs(model.with_order(order), equations, found.trend, _CLOSE_TOLERANCE)
        except InputError as error:
            if is_mesh_too_large(error):
                break
            raise
        change = abs(finer.pairs - found.pairs)
        if not np.isfinite(change).any():
            break
        remaining = CONVERGENCE_RATIO * np.fmax(change, np.nanmedian(change, axis=0))
        found = replace(finer, ambiguous=ambiguous, mesh_error=remaining)
        # Where S hardly depends on the material, as in an opaque sample, no mesh would help.
        sensitivity = np.linalg.norm(np.linalg.pinv(np.nan_to_num(found.roots.slope)), axis=2)
        allowed = np.maximum(
            MESH_TOLERANCE * abs(found.trend), limits.MIN_CALIBRATION_RESIDUAL * sensitivity
        )
        # Stop once three quarters of the rows have settled in both ε and μ.
        if np.quantile((remaining / allowed).max(axis=1), 0.75) < 1:
            break
    return found
