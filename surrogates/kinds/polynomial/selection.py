"""The greedy choice of a polynomial's terms, judged by the leave-one-out error.

The method is orthogonal least squares (forward selection). The leave-one-out residual of a row is
the error that a fit to all the other rows would make there. It equals r/(1 - h), where r is the
row's ordinary residual and h is its leverage, so it needs no further fits.

A "row" is one point of the data, at which `t` holds the value to fit. A "term" is a product of
basis functions, given by its degree in each variable.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from metrology.base.points import Points
from metrology.base.progress import check_cancelled
from surrogates.kinds.convergence import Convergence
from surrogates.kinds.polynomial.model import MAX_DEGREE, design_matrix
from surrogates.kinds.terms import Term, successors
from surrogates.variables import Variables

_TOLERANCE_SHARE = 0.7
"""The share of the tolerance to aim at, since a domain's worst point is worse than its samples."""


class Step(NamedTuple):
    """The state of the selection after a batch of terms has been added.

    Attributes
    ----------
    degrees
        The terms in the order of their choice, with shape (terms, variables).
    left_out
        The modulus of each row's weighted leave-one-out residual.
    """

    degrees: np.ndarray
    left_out: np.ndarray


def select_terms(
    variables: Variables,
    points: Points,
    t: np.ndarray,
    weight: np.ndarray,
    error_scale: np.ndarray | float,
    tolerance: float,
    limit: int,
    highest: list[int] | None = None,
    convergence: Convergence | None = None,
) -> np.ndarray:
    """Return the first set of terms that meets `tolerance`, or else the best set found.

    `error_scale` converts a weighted residual of t into an error in the response. A
    `convergence` may end the search early. The other arguments are those of `grow_term_sets`.
    """
    best_terms = np.zeros((1, len(variables)), int)
    least_error = np.inf
    for terms, left_out in grow_term_sets(variables, points, t, weight, limit, highest):
        error = (left_out * error_scale).max()
        if error < least_error:
            best_terms = terms
            least_error = error
        # Give up once the set has grown far beyond the best one without improving on it.
        has_stalled = len(terms) > 2 * len(best_terms) + 100
        is_hopeless = convergence and convergence.should_abandon(len(terms), limit, error)
        if least_error <= _TOLERANCE_SHARE * tolerance or has_stalled or is_hopeless:
            break
    return best_terms


def grow_term_sets(
    variables: Variables,
    points: Points,
    t: np.ndarray,
    weight: np.ndarray,
    limit: int,
    highest: list[int] | None = None,
) -> Iterator[Step]:
    """Yield ever larger sets of terms for a weighted least-squares fit of the values `t`.

    Each step adds the candidates that reduce the residual most. A term becomes a candidate once
    all the terms that divide it are chosen. `limit` is the most terms, and `highest` is the
    highest degree of each variable.
    """
    highest = highest or [_highest_degree(points[variable.axis]) for variable in variables]
    basis = np.empty((limit, len(t)), complex)  # orthonormal rows that span the chosen terms
    residual = t * weight
    leverage = np.zeros(len(t))
    chosen: list[Term] = []
    candidates: list[Term] = []
    vectors = np.empty((0, len(t)), complex)  # of the candidates, made orthogonal to the basis
    new_candidates = [(0,) * len(variables)]
    while len(chosen) < limit:
        check_cancelled()
        count = len(chosen)
        if new_candidates:
            new_vectors = design_matrix(variables, np.array(new_candidates), points).T * weight
            new_vectors /= np.linalg.norm(new_vectors, axis=1, keepdims=True)
            vectors = np.vstack([vectors, _project_out(new_vectors, basis[:count])])
            candidates += new_candidates
        norms = np.linalg.norm(vectors, axis=1)
        gain = abs(vectors @ residual.conj()) / np.maximum(norms, 1e-300)
        # Adding several terms at once is quicker. Small batches stay close to the one-by-one
        # choice.
        batch_size = min(limit - count, 1 + count // 10, 1 + len(candidates) // 4)
        # A candidate with almost no norm left depends linearly on the chosen terms.
        best = [index for index in np.argsort(-gain) if norms[index] > 1e-11][:batch_size]
        if not best:
            return
        # Projecting a second time restores the orthogonality that rounding has spoilt.
        added = _project_out(vectors[best] / norms[best, None], basis[:count])
        added = np.linalg.qr(added.T)[0].T
        basis[count : count + len(best)] = added
        residual = _project_out(residual[None], added)[0]
        leverage += (abs(added) ** 2).sum(axis=0)
        batch = [candidates[index] for index in best]
        chosen += batch
        candidates = [term for term in candidates if term not in batch]
        vectors = _project_out(np.delete(vectors, best, axis=0), added)
        new_candidates = successors(batch, set(chosen), highest)
        # Dividing by 1 - leverage gives the residual that a row would have if it were left out. The
        # floor is for a row that the fit interpolates.
        yield Step(np.array(chosen), abs(residual) / np.maximum(1 - leverage, 1e-9))


def _project_out(rows: np.ndarray, orthonormal: np.ndarray) -> np.ndarray:
    """Return `rows` without their components along the rows of `orthonormal`."""
    return rows - (rows.conj() @ orthonormal.T).conj() @ orthonormal


def _highest_degree(values: np.ndarray) -> int:
    """Return the highest safe degree for an axis: a fifth below that which interpolates it.

    On a grid, leaving one point out cannot reveal oscillation between the grid's lines.
    """
    distinct = len(np.unique(values))
    return min(MAX_DEGREE, distinct - 1 - distinct // 5)
