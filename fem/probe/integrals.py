"""The three integrals of the axisymmetric weak form (`fem.probe.weak_form`) over each triangle.

A straight-sided triangle is an affine image of the reference triangle, with coordinates (x, y). So
products of the reference functions are tabulated once, and the integrals over all cells are one
matrix product with the weight 1/ρ. A "pair" is an entry of the upper triangle of a cell's matrix.

w = ρ·H_φ is the field, and v a test function. The `window` is the rectangle of the (ρ, z) plane
outside which the absorbing layer lies.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from skfem import MeshTri

from fem.probe.element import ElementTriHierarchical, triangle_quadrature
from fem.probe.mesh import Window

Weight = Callable[[np.ndarray], np.ndarray] | None  # an optional further function of ρ to integrate


def cell_integrals(
    topology: MeshTri,
    element: ElementTriHierarchical,
    window: Window,
    cells: np.ndarray,
    weight: Weight = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return ∫ ∂w/∂ρ·∂v/∂ρ/ρ, ∫ ∂w/∂z·∂v/∂z/ρ and ∫ w·v/ρ, each with shape (cells, pairs).

    Outside the `window`, the coordinates are complex, so that outgoing waves decay.
    """
    rho, z = window.complex_coordinates(topology.p)[:, topology.t[:, cells]]
    # The derivatives of ρ and z with respect to the reference coordinates.
    rho_x = rho[1] - rho[0]
    rho_y = rho[2] - rho[0]
    z_x = z[1] - z[0]
    z_y = z[2] - z[0]
    jacobian = rho_x * z_y - rho_y * z_x
    # A complex Jacobian has no absolute value to take, so its sign comes from the real triangle.
    vertices = topology.p[:, topology.t[:, cells]]
    sides = vertices[:, 1:] - vertices[:, :1]
    jacobian *= np.sign(sides[0, 0] * sides[1, 1] - sides[0, 1] * sides[1, 0])
    xx, xy, yy, mass = _reference_integrals(rho, element, weight)

    def stiffness(along_x: np.ndarray, along_y: np.ndarray) -> np.ndarray:
        """Integrate the square of the derivative (along_x·∂/∂x + along_y·∂/∂y)/jacobian."""
        a, b = (along[:, None] / np.sqrt(jacobian)[:, None] for along in (along_x, along_y))
        return a * a * xx + a * b * xy + b * b * yy

    return stiffness(z_y, -z_x), stiffness(-rho_y, rho_x), mass * jacobian[:, None]


def _reference_integrals(
    rho: np.ndarray, element: ElementTriHierarchical, weight: Weight
) -> np.ndarray:
    """Return the integrals of `_reference_products` times weight/ρ, as (4, cells, pairs).

    `rho` holds the radii of each cell's vertices, with shape (3, cells).
    """
    # Beside a thin pin, 1/ρ has its pole just outside a cell, which then needs a finer rule.
    radius_ratio = np.where(rho == 0, np.inf, abs(rho)).min(axis=0) / abs(rho).max(axis=0)
    # The rule has twice the points along each axis if the radii's ratio is under 0.15, and four
    # times under 0.04, up to a limit of 40.
    refinement = 2 ** np.digitize(radius_ratio, [0.15, 0.04])
    functions = len(element.degrees)
    order = element.maxdeg
    integrals = np.empty((4, len(refinement), functions * (functions + 1) // 2), complex)
    for level in np.unique(refinement):
        # Each level adds points, to follow the factor 1/ρ. The cap of 40 a side bounds the cost.
        (x, y), quadrature_weights, products = _reference_products(
            order, min(level * (order + 3), 40)
        )
        rho_at_points = np.c_[1 - x - y, x, y] @ rho[:, refinement == level]
        measure = (
            quadrature_weights[:, None] / rho_at_points * (weight(rho_at_points) if weight else 1.0)
        )
        # The products are real, so a real matrix product on both parts does half the work.
        integrals[:, refinement == level] = (products @ measure.view(float)).view(complex).mT
    return integrals


@lru_cache(maxsize=12)
def _reference_products(order: int, points: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a quadrature's points and weights, and products of the reference functions there.

    The products are ∂w/∂x·∂v/∂x, ∂w/∂x·∂v/∂y + ∂w/∂y·∂v/∂x, ∂w/∂y·∂v/∂y and w·v, with shape (4,
    pairs, points).
    """
    X, weight = triangle_quadrature(points)
    values, gradients = ElementTriHierarchical(order).tabulate(X)
    dx = gradients[:, 0]
    dy = gradients[:, 1]

    def pairs(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        first, second = np.triu_indices(len(u))
        return u[first] * v[second]

    products = [pairs(dx, dx), pairs(dx, dy) + pairs(dy, dx), pairs(dy, dy), pairs(values, values)]
    return X, weight, np.array(products)
