"""The growth of a polynomial's set of terms, for fits that choose their terms adaptively.

A term is a tuple with one degree for each variable, so that (2, 1) stands for x²·y. Sets of terms
are kept downward closed: a term may join only after all the terms that divide it.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from surrogates.variables import replace_item

Term = tuple[int, ...]


def successors(terms: Iterable[Term], chosen: set[Term], highest: Sequence[int]) -> list[Term]:
    """Return the terms one degree above `terms` that may join the set `chosen`.

    `highest` limits the degree of each variable.
    """

    def shift(term: Term, axis: int, step: int) -> Term:
        return replace_item(term, axis, term[axis] + step)

    def has_all_divisors(term: Term) -> bool:
        return all(shift(term, axis, -1) in chosen for axis in axes if term[axis])

    axes = range(len(highest))
    raised = set()
    for term in terms:
        raised |= {shift(term, axis, 1) for axis in axes if term[axis] < highest[axis]}
    return sorted(filter(has_all_divisors, raised - chosen))


def next_terms(degrees: np.ndarray, highest: np.ndarray) -> np.ndarray:
    """Return every term that may join the rows of `degrees`, the lowest total degree first."""
    chosen = set(map(tuple, degrees.tolist()))
    found = successors(chosen, chosen, highest.tolist())
    return np.array(sorted(found, key=sum), int).reshape(-1, len(highest))


def total_degree_terms(highest: np.ndarray, at_most: int) -> np.ndarray:
    """Return all terms up to the highest total degree that gives no more than `at_most` terms."""
    degrees = np.zeros((1, len(highest)), int)
    while 0 < len(more := next_terms(degrees, highest)) <= at_most - len(degrees):
        degrees = np.vstack([degrees, more])
    return degrees
