"""Sets of terms: rows of degrees, in which every term comes after all that divide it."""

import numpy as np


def next_terms(degrees: np.ndarray, highest: np.ndarray) -> np.ndarray:
    """The terms that could join, lowest first; `highest` limits the degree of each variable."""
    present = set(map(tuple, degrees.tolist()))
    raised = (degrees[:, None] + np.eye(len(highest), dtype=int)).reshape(-1, len(highest))
    found = [
        term
        for term in set(map(tuple, raised[(raised <= highest).all(axis=1)].tolist())) - present
        if all((*term[:i], n - 1, *term[i + 1 :]) in present for i, n in enumerate(term) if n)
    ]
    return np.array(sorted(found, key=lambda t: (sum(t), t)), int).reshape(-1, len(highest))


def total_degree(highest: np.ndarray, at_most: int) -> np.ndarray:
    """Every term up to the highest total degree that gives no more than so many."""
    degrees = np.zeros((1, len(highest)), int)
    while 0 < len(more := next_terms(degrees, highest)) <= at_most - len(degrees):
        degrees = np.vstack([degrees, more])
    return degrees
