"""Each row's ε and μ: followed from a start on the coarsest mesh, which is then refined."""

from dataclasses import dataclass, replace

import numpy as np

from measuring import limits
from measuring.models.full_wave import FemModel
from measuring.models.polishing import polish
from measuring.models.protocol import BoundedModel, ResponseModel
from measuring.per_row.in_line import COARSEST, FINEST, NEXT_CHANGE, WANTED
from measuring.per_row.pair.equations import PairEquations
from measuring.per_row.pair.starts import AsFilled, searched, trend
from metrology.methods.root_finding import Roots

_WINDOW = 0.05  # relative, around the trend, in which a model holds
_ROUGH = 2e-3  # in S, the tolerance of a model that only leads to the roots
_CLOSE = 1e-4  # and of one that gives them; two unknowns magnify its error more than one does
_NOMINAL = np.array([4 - 0.4j, 1.5 - 0.5j])  # to show what comes nearest, with no other start


@dataclass(frozen=True)
class FoundPairs:
    roots: Roots
    model: ResponseModel  # on the mesh that was used
    forward: BoundedModel
    trend: np.ndarray  # finite at every row
    ambiguous: np.ndarray | bool = False
    mesh_error: np.ndarray | float = 0.0  # in each pair

    @property
    def pairs(self) -> np.ndarray:
        """NaN where there is no root."""
        return np.where(self.roots.converged[:, None], self.roots.value, np.nan * self.trend)

    @property
    def is_credible(self) -> np.ndarray:
        """Whether each row has a root that fits, and that a material might have."""
        pairs = self.pairs
        is_passive = (pairs.imag < limits.GAIN_SHARE * abs(pairs)).all(axis=1)
        fits = self.roots.misfit < limits.LARGEST_MISFIT
        return fits & is_passive & (pairs[:, 0].real > limits.LEAST_REAL)


def found_pairs(
    model: ResponseModel, equations: PairEquations, filled: AsFilled | None
) -> FoundPairs:
    """Every branch of the phase has a root. NRW tells which it is, or else the ranges do."""
    coarse = model.at_order(COARSEST) if isinstance(model, FemModel) else model
    found = None
    is_vouched = False
    if filled and (usable := np.isfinite(filled.pairs).all(axis=1)).any():
        start = trend(equations.given["f"], filled.pairs, usable)
        if filled.is_opaque:  # no search and no finer mesh would tell more
            return replace(_followed(coarse, equations, start, _ROUGH, rounds=1), ambiguous=True)
        found = _followed(coarse, equations, start, _ROUGH)
        doubtful = filled.undecided | ~filled.is_on_branch(found.trend)
        is_vouched = (doubtful | ~found.is_credible).mean() < limits.UNEXPLAINED_SHARE
        found = replace(found, ambiguous=doubtful | (not is_vouched))
    seen = found.pairs[found.is_credible] if found else np.empty((0, 2))
    if not is_vouched and (candidates := searched(model, equations, seen)):
        found = replace(
            _followed(coarse, equations, candidates[0], _ROUGH), ambiguous=candidates[1]
        )
    if found is None:
        start = np.tile(_NOMINAL, (len(equations.rows), 1))
        found = replace(_followed(coarse, equations, start, _ROUGH), ambiguous=True)
    return _refined(model, equations, found) if isinstance(model, FemModel) else found


def _followed(
    model: ResponseModel,
    equations: PairEquations,
    start: np.ndarray,
    tolerance: float | None,
    rounds: int = 5,
) -> FoundPairs:
    """With a model made around `start`, and made again if the roots lead out of its window."""

    def solve(forward: BoundedModel, start: np.ndarray) -> tuple[FoundPairs, np.ndarray | None]:
        found = FoundPairs(equations.solved(forward, start), model, forward, start)
        for _ in range(2):  # a row that strayed starts again from its neighbours
            usable = found.is_credible if found.is_credible.any() else found.roots.converged
            if not usable.any():
                return found, None
            along = trend(equations.given["f"], found.roots.value, usable)
            found = FoundPairs(equations.solved(forward, along), model, forward, along)
        has_left = np.quantile(abs(found.trend / start - 1).max(axis=1), 0.9) > _WINDOW
        return found, found.trend if has_left and found.is_credible.any() else None

    def around(start: np.ndarray) -> BoundedModel:
        return model.near(equations.around(start, _WINDOW), tolerance)

    return polish(start, around, solve, rounds)[0]


def _refined(model: FemModel, equations: PairEquations, found: FoundPairs) -> FoundPairs:
    from fem.accuracy import TooLargeError

    ambiguous = found.ambiguous
    found = replace(found, mesh_error=limits.MISFIT_SHARE * abs(found.trend))
    if not found.is_credible.any():  # nothing that is worth a finer mesh
        return found
    if model.case.settings.tolerance:
        return replace(_followed(model, equations, found.trend, None), ambiguous=ambiguous)
    for order in range(COARSEST + 1, FINEST + 1):
        try:
            finer = _followed(model.at_order(order), equations, found.trend, _CLOSE)
        except ValueError as error:
            if not isinstance(error.__cause__, TooLargeError):
                raise
            break
        change = abs(finer.pairs - found.pairs)
        if not np.isfinite(change).any():
            break
        error_left = NEXT_CHANGE * np.fmax(change, np.nanmedian(change, axis=0))
        found = replace(finer, ambiguous=ambiguous, mesh_error=error_left)
        # Where the response hardly tells, as through an opaque sample, no mesh would help.
        gain = np.linalg.norm(np.linalg.pinv(np.nan_to_num(found.roots.slope)), axis=2)
        wanted = np.maximum(WANTED * abs(found.trend), limits.LEAST_RESIDUAL * gain)
        if np.quantile((error_left / wanted).max(axis=1), 0.75) < 1:
            break
    return found
