"""A short separable approximation of 1/ρ across a ring whose radii vary.

Across a ring, ρ = width·(r + t), where r is the inner radius over the width and t runs from 0 to 1.
The weak forms contain 1/ρ, which is not a product of a function of r and one of t. Approximating it
by a short sum of such products lets one set of matrices serve all radii.
"""

from collections.abc import Callable

import numpy as np

# The relative error allowed in 1/ρ, which is well below the solvers' usual tolerances.
_INTERPOLATION_ERROR = 1e-7
# Each node adds terms to the system, so their number is limited even if the error is not met.
_MAX_NODES = 14


def reciprocal_interpolation(
    min_ratio: float, max_ratio: float
) -> tuple[np.ndarray, Callable[[np.ndarray, int], np.ndarray]]:
    """Return nodes tₖ and a function ℓ(t, k) such that 1/(r + t) ≈ Σ ℓ(t, k)/(r + tₖ).

    This holds for 0 ≤ t ≤ 1, and for r between the two ratios. It is the cross approximation of the
    Cauchy matrix 1/(r + t), with each pivot (rₖ, tₖ) chosen where the error is largest. The
    relative error is Π (r - rₖ)(t - tₖ)/((r + tₖ)(t + rₖ)), and ℓ(t, k) is the rational function
    with poles at every -rₖ that is one at tₖ and zero at the other nodes.
    """
    if not max_ratio:  # the ring starts on the axis, where one term is exact
        return np.ones(1), lambda t, index: 1 / t
    # Candidate pivots: r over its range widened by 10 % and kept above zero, and t crowded towards
    # both ends.
    r = np.geomspace(max(min_ratio / 1.1, 1e-4), 1.1 * max_ratio + 1e-4, 200)
    t = np.sin(np.linspace(0, np.pi / 2, 200)) ** 2
    error = np.ones((len(r), len(t)))
    poles = list[float]()
    nodes = list[float]()
    while len(nodes) < _MAX_NODES and abs(error).max() > _INTERPOLATION_ERROR:
        i, j = np.unravel_index(abs(error).argmax(), error.shape)
        poles.append(r[i])
        nodes.append(t[j])
        error *= np.outer((r - r[i]) / (r + t[j]), (t - t[j]) / (t + r[i]))

    def cardinal_function(position: np.ndarray, index: int) -> np.ndarray:
        """Return ℓ(t, k) at the positions t, for the node k = `index`."""
        values = np.ones(position.shape)
        for k, (pole, node) in enumerate(zip(poles, nodes, strict=True)):
            values *= (nodes[index] + pole) / (position + pole)
            if k != index:
                values *= (position - node) / (nodes[index] - node)
        return values

    return np.array(nodes), cardinal_function
