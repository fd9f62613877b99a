"""Derivatives of a response with respect to its parameters, which need no further solve.

The system Σ θᵢ·Aᵢ x = L is complex symmetric, so it is its own adjoint. The port matrix
Z = LᵀA⁻¹L therefore has the differential

    dZ = -Σ dθᵢ · xᵀAᵢx.

The products xᵀAᵢx are computed once, and serve every parameter. The same holds for a reduced model,
which is the system projected on a few of its own solutions. The ports then turn dZ into the change
of Γ or of the S-parameters.

A "point" is one value of every parameter; `points` maps each name to a one-dimensional array. A
"direction" has the same form, and holds the rate at which each parameter changes. A parameter that
was the same at all the points for which a system was assembled is folded into the matrices Aᵢ, and
cannot be differentiated.
"""

from collections.abc import Sequence

import numpy as np

from fem.affine import differentiate_weights
from fem.reduced import ReducedModel
from fem.system import HasProducts, Iterative, System
from fem.threads import map_in_threads
from metrology.base.points import Points, count_points, select_points

_POINTS_PER_CHUNK = 2048  # which limits the memory that the products take
# A derivative errs about as much as an iterative solver's residual. This keeps it within 1e-4.
_MAX_RESIDUAL = 1e-5


def solve_with_derivatives(
    system: System | ReducedModel, points: Points, directions: Sequence[Points]
) -> np.ndarray:
    """Return the response, and then its derivative in each direction, along a first axis.

    The result has the shape (1 + directions, points) and, for two ports, a last axis of four.
    """
    chunks = []
    for start in range(0, max(count_points(points), 1), _POINTS_PER_CHUNK):
        rows = slice(start, start + _POINTS_PER_CHUNK)
        rates = [select_points(direction, rows) for direction in directions]
        chunks.append(_differentiate_chunk(system, select_points(points, rows), rates))
    return np.concatenate(chunks, axis=1)


def _differentiate_chunk(
    system: System | ReducedModel, points: Points, directions: Sequence[Points]
) -> np.ndarray:
    """Return the same as `solve_with_derivatives`, for points that fit in memory together."""
    theta, relative_rates = differentiate_weights(system.terms, points, directions)
    if isinstance(system, ReducedModel):
        x = system.solve(theta)
        port_matrices = system.loads.T @ x
        products = system.term_products(x)
    else:
        solved = map_in_threads(lambda weights: _solve_with_products(system, weights), list(theta))
        port_matrices, products = map(np.array, zip(*solved, strict=True))
    # (points, directions, terms) times (points, terms, ports²).
    flat_products = products.reshape(*theta.shape, system.loads.shape[1] ** 2)
    changes = -(relative_rates @ (theta[..., None] * flat_products)).swapaxes(0, 1)
    frequency = points["f"]
    results = [system.ports.response(port_matrices, frequency)]
    for change, direction in zip(changes, directions, strict=True):
        results.append(
            system.ports.differentiate_response(
                port_matrices, frequency, change.reshape(port_matrices.shape), direction["f"]
            )
        )
    return np.array(results)


def _solve_with_products(system: System, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Solve at one set of weights, and return Z and every xᵀAᵢx, as (terms, ports, ports)."""
    if isinstance(system, Iterative):
        x = system.solve_within(theta, _MAX_RESIDUAL)
    else:
        x = system.solve(theta)
    if isinstance(system, HasProducts):
        return system.loads.T @ x, system.term_products(x)
    products = [system.apply_terms(np.ascontiguousarray(column)) @ x for column in x.T]
    return system.loads.T @ x, np.stack(products, axis=1)
