"""1/ρ across a ring whose radii vary, as a short affine sum."""

from collections.abc import Callable

import numpy as np

_INTERPOLATION_ERROR = 1e-7
_MOST_POINTS = 14


def reciprocal_interpolation(
    least: float, most: float
) -> tuple[np.ndarray, Callable[[np.ndarray, int], np.ndarray]]:
    """tₖ and ℓₖ with 1/(r + t) ≈ Σ ℓₖ(t)/(r + tₖ), for any r in that range.

    That is the skeleton of a Cauchy matrix, whose pivots are chosen greedily. Its error is a
    product over the pivots, and so are the ℓₖ.
    """
    if not most:
        return np.ones(1), lambda t, index: 1 / t
    r = np.geomspace(max(least / 1.1, 1e-4), 1.1 * most + 1e-4, 200)
    t = np.sin(np.linspace(0, np.pi / 2, 200)) ** 2
    error = np.ones((len(r), len(t)))
    poles = list[float]()
    nodes = list[float]()
    while len(nodes) < _MOST_POINTS and abs(error).max() > _INTERPOLATION_ERROR:
        i, j = np.unravel_index(abs(error).argmax(), error.shape)
        poles.append(r[i])
        nodes.append(t[j])
        error *= np.outer((r - r[i]) / (r + t[j]), (t - t[j]) / (t + r[i]))

    def shape(at: np.ndarray, index: int) -> np.ndarray:
        values = np.ones(at.shape)
        for k, (pole, node) in enumerate(zip(poles, nodes, strict=True)):
            values *= (nodes[index] + pole) / (at + pole)
            values *= 1.0 if k == index else (at - node) / (nodes[index] - node)
        return values

    return np.array(nodes), shape
