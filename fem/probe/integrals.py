"""The integrals of products of basis functions over each cell."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from skfem import MeshTri

from fem.probe.element import ElementTriHierarchical, triangle_quadrature
from fem.probe.mesh import Window

Weight = Callable[[np.ndarray], np.ndarray] | None  # a function of ρ under the integral


def cell_integrals(
    topology: MeshTri,
    element: ElementTriHierarchical,
    window: Window,
    cells: np.ndarray,
    weight: Weight = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """∫ ∂ρw·∂ρv/ρ, ∫ ∂zw·∂zv/ρ and ∫ w·v/ρ on every cell, in the window's complex coordinates."""
    rho, z = window.continued(topology.p)[:, topology.t[:, cells]]
    rho_x = rho[1] - rho[0]
    rho_y = rho[2] - rho[0]
    z_x = z[1] - z[0]
    z_y = z[2] - z[0]
    area = rho_x * z_y - rho_y * z_x
    real = topology.p[:, topology.t[:, cells]]
    sides = real[:, 1:] - real[:, :1]
    area *= np.sign(sides[0, 0] * sides[1, 1] - sides[0, 1] * sides[1, 0])
    xx, xy, yy, mass = _over_rho(rho, element, weight)

    def stiffness(along_x: np.ndarray, along_y: np.ndarray) -> np.ndarray:
        a, b = (along[:, None] / np.sqrt(area)[:, None] for along in (along_x, along_y))
        return a * a * xx + a * b * xy + b * b * yy

    return stiffness(z_y, -z_x), stiffness(-rho_y, rho_x), mass * area[:, None]


def _over_rho(rho: np.ndarray, element: ElementTriHierarchical, weight: Weight) -> np.ndarray:
    """Each reference product over ρ, integrated on cells with these vertices: (4, cells, pairs)."""
    # Beside a thin pin, 1/ρ has its pole just outside a cell, which then needs a finer rule.
    nearness = np.where(rho == 0, np.inf, abs(rho)).min(axis=0) / abs(rho).max(axis=0)
    factor = 2 ** np.digitize(nearness, [0.15, 0.04])
    functions = len(element.degrees)
    order = element.maxdeg
    integrals = np.empty((4, len(factor), functions * (functions + 1) // 2), complex)
    for each in np.unique(factor):
        (x, y), rule, products = _reference_products(order, min(each * (order + 3), 40))
        at = np.c_[1 - x - y, x, y] @ rho[:, factor == each]
        measure = rule[:, None] / at * (weight(at) if weight else 1.0)
        integrals[:, factor == each] = (products @ measure.view(float)).view(complex).mT
    return integrals


@lru_cache(12)
def _reference_products(order: int, points: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Products of pairs of reference functions at the quadrature points, (4, pairs, points)."""
    X, weight = triangle_quadrature(points)
    values, gradients = ElementTriHierarchical(order).tabulate(X)
    dx = gradients[:, 0]
    dy = gradients[:, 1]

    def pairs(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        first, second = np.triu_indices(len(u))
        return u[first] * v[second]

    products = [pairs(dx, dx), pairs(dx, dy) + pairs(dy, dx), pairs(dy, dy), pairs(values, values)]
    return X, weight, np.array(products)
