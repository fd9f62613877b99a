"""Greedy choice of a polynomial's terms, judged by leave-one-out error."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from metrology.base.points import Points
from metrology.base.progress import check_cancelled
from surrogates.kinds.polynomial.model import MAX_DEGREE, design_matrix
from surrogates.kinds.terms import Degrees, successors
from surrogates.variables import Variable

_MARGIN = 0.7  # the worst point of a domain is a little worse than the worst of its samples


@dataclass(frozen=True)
class Step:
    degrees: np.ndarray  # (terms, variables), in the order chosen
    left_out: np.ndarray  # each point's weighted residual, had it been left out of the fit


def fewest_terms(
    variables: tuple[Variable, ...],
    points: Points,
    t: np.ndarray,
    weight: np.ndarray,
    to_response: np.ndarray | float,
    tolerance: float,
    limit: int,
    highest: list[int] | None = None,
) -> np.ndarray:
    """That meet `tolerance`, or else the best. `to_response` scales a weighted residual."""
    terms = np.zeros((1, len(variables)), int)
    least = np.inf
    for step in grow(variables, points, t, weight, limit, highest):
        error = (step.left_out * to_response).max()
        if error < least:
            terms = step.degrees
            least = error
        if least <= _MARGIN * tolerance or len(step.degrees) > 2 * len(terms) + 100:
            break
    return terms


def grow(
    variables: tuple[Variable, ...],
    points: Points,
    t: np.ndarray,
    weight: np.ndarray,
    limit: int,
    highest: list[int] | None = None,
) -> Iterator[Step]:
    """Ever larger sets of terms, up to `limit`. A term comes only after all those below it."""
    highest = highest or [_highest_degree(points[variable.axis]) for variable in variables]
    basis = np.empty((limit, len(t)), complex)  # orthonormal rows
    residual = t * weight
    leverage = np.zeros(len(t))
    chosen: list[Degrees] = []
    waiting: list[Degrees] = []
    columns = np.empty((0, len(t)), complex)  # of the waiting terms, orthogonal to the basis
    fresh = [(0,) * len(variables)]
    while len(chosen) < limit:
        check_cancelled()
        if fresh:
            new = design_matrix(variables, np.array(fresh), points).T * weight
            new /= np.linalg.norm(new, axis=1, keepdims=True)
            columns = np.vstack([columns, _without(new, basis[: len(chosen)])])
            waiting += fresh
        norms = np.linalg.norm(columns, axis=1)
        gain = abs(columns @ residual.conj()) / np.maximum(norms, 1e-300)
        batch = min(limit - len(chosen), 1 + len(chosen) // 10, 1 + len(waiting) // 4)
        best = [i for i in np.argsort(-gain) if norms[i] > 1e-11][:batch]
        if not best:
            return
        added = _without(columns[best] / norms[best, None], basis[: len(chosen)])
        added = np.linalg.qr(added.T)[0].T
        basis[len(chosen) : len(chosen) + len(best)] = added
        residual = _without(residual[None], added)[0]
        leverage += (abs(added) ** 2).sum(axis=0)
        taken = [waiting[i] for i in best]
        chosen += taken
        waiting = [term for term in waiting if term not in taken]
        columns = _without(np.delete(columns, best, axis=0), added)
        fresh = successors(taken, set(chosen), highest)
        yield Step(np.array(chosen), abs(residual) / np.maximum(1 - leverage, 1e-9))


def _without(rows: np.ndarray, orthonormal: np.ndarray) -> np.ndarray:
    return rows - (rows.conj() @ orthonormal.T).conj() @ orthonormal


def _highest_degree(values: np.ndarray) -> int:
    """On a grid, leaving a point out cannot reveal swings between the lines; so leave room."""
    distinct = len(np.unique(values))
    return min(MAX_DEGREE, distinct - 1 - distinct // 5)
