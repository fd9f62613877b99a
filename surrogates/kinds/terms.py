"""Sets of terms: rows of degrees, in which every term comes after all that divide it."""

from collections.abc import Iterable, Sequence

import numpy as np

Degrees = tuple[int, ...]


def successors(
    terms: Iterable[Degrees], chosen: set[Degrees], highest: Sequence[int]
) -> list[Degrees]:
    """The terms one degree above `terms` that are not yet chosen, though all their divisors are.

    `highest` limits the degree of each variable.
    """

    def moved(term: Degrees, axis: int, by: int) -> Degrees:
        return (*term[:axis], term[axis] + by, *term[axis + 1 :])

    axes = range(len(highest))
    above = {moved(term, i, 1) for term in terms for i in axes if term[i] < highest[i]} - chosen
    return sorted(t for t in above if all(moved(t, i, -1) in chosen for i in axes if t[i]))


def next_terms(degrees: np.ndarray, highest: np.ndarray) -> np.ndarray:
    """All successors of a set of terms, the lowest total degree first."""
    chosen = set(map(tuple, degrees.tolist()))
    found = successors(chosen, chosen, highest.tolist())
    return np.array(sorted(found, key=sum), int).reshape(-1, len(highest))


def total_degree(highest: np.ndarray, at_most: int) -> np.ndarray:
    """Every term up to the highest total degree that gives no more than so many."""
    degrees = np.zeros((1, len(highest)), int)
    while 0 < len(more := next_terms(degrees, highest)) <= at_most - len(degrees):
        degrees = np.vstack([degrees, more])
    return degrees
