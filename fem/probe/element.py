"""A continuous hierarchical triangle of any polynomial order, as a scikit-fem element.

Hierarchical means that the functions of one order include those of all lower orders. So the order
can be lowered in some cells, as near a singular corner, just by leaving functions out.
"""

from functools import cache

import numpy as np
from scipy.special import roots_jacobi
from skfem.element import ElementH1
from skfem.refdom import RefTri


class ElementTriHierarchical(ElementH1):
    """A triangle with vertex, edge and interior (bubble) functions made of Jacobi polynomials.

    `degrees` holds each function's polynomial degree. Odd edge functions change sign with the
    edge's direction, on which neighbours agree only if each triangle lists its vertices in
    increasing order.
    """

    nodal_dofs = 1
    refdom = RefTri

    def __init__(self, order: int) -> None:
        # An edge function is given by its two vertices and a Jacobi degree; a bubble by two
        # degrees.
        self._edges = [(a, b, n) for a, b in RefTri.facets for n in range(order - 1)]
        self._bubbles = [(i, n - i) for n in range(order - 2) for i in range(n + 1)]
        self.maxdeg = order
        self.facet_dofs = order - 1
        self.interior_dofs = len(self._bubbles)
        self.dofnames = ["u"] * (1 + self.facet_dofs + self.interior_dofs)
        self.degrees = np.array(
            [1] * 3 + [n + 2 for *_, n in self._edges] + [i + j + 3 for i, j in self._bubbles]
        )
        self.doflocs = np.full((len(self.degrees), 2), np.nan)
        self.doflocs[:3] = RefTri.p.T

    def lbasis(self, X: np.ndarray, i: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the i-th function and its gradient, at points X of the reference triangle."""
        step = 1e-30  # a complex step differentiates a polynomial to rounding error
        along_x = self._shape_function(X[0] + 1j * step, X[1], i)
        along_y = self._shape_function(X[0], X[1] + 1j * step, i)
        return along_x.real, np.array([along_x.imag, along_y.imag]) / step

    def tabulate(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return all values (functions, points) and all gradients (functions, 2, points)."""
        values, gradients = zip(*(self.lbasis(X, i) for i in range(len(self.degrees))), strict=True)
        return np.array(values), np.array(gradients)

    def _shape_function(self, x: np.ndarray, y: np.ndarray, i: int) -> np.ndarray:
        """Evaluate the i-th function.

        Those of the vertices come first, then edges, then bubbles.
        """
        barycentric = (1 - x - y, x, y)
        if i < 3:
            return barycentric[i]
        if i < 3 + len(self._edges):
            a, b, n = self._edges[i - 3]
            return _edge_function(barycentric[a], barycentric[b], n)
        m, n = self._bubbles[i - 3 - len(self._edges)]
        return (
            _edge_function(barycentric[0], x, m) * y * _scaled_jacobi(n, 2 * m + 3, 2 * y - 1, 1.0)
        )


@cache
def triangle_quadrature(points: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the points, of shape (2, n), and weights of a Gauss rule on the reference triangle.

    It is a square's Gauss-Jacobi rule of `points`² points, collapsed onto the triangle, and is
    exact to the degree 2·points - 1. scikit-fem's own tables end at degree 19.
    """
    # The weight (1 - u) is the Jacobian of the collapse. The rule in v is plain Gauss-Legendre.
    u, u_weights = roots_jacobi(points, alpha=1, beta=0)
    v, v_weights = roots_jacobi(points, alpha=0, beta=0)
    x = np.repeat((1 + u) / 2, points)
    y = np.outer((1 - u) / 2, (1 + v) / 2).ravel()
    # The Jacobian of the map from [-1, 1]² to the triangle is (1 - u)/8.
    return np.array([x, y]), np.outer(u_weights, v_weights).ravel() / 8


def _edge_function(first: np.ndarray, second: np.ndarray, n: int) -> np.ndarray:
    """Return an edge's function of degree n + 2, from the barycentric coordinates of its ends."""
    return first * second * _scaled_jacobi(n, 1, second - first, first + second)


def _scaled_jacobi(degree: int, alpha: int, x: np.ndarray, t: np.ndarray | float) -> np.ndarray:
    """Return tⁿ·Pₙ^(α,1)(x/t) for the Jacobi polynomial P of degree n.

    It uses the standard three-term recurrence, multiplied through by t so that it stays finite at t
    = 0.
    """
    previous = np.ones_like(x)
    current = ((alpha + 3) * x + (alpha - 1) * t) / 2
    for n in range(2, degree + 1):
        c = 2 * n + alpha + 1
        following = (c - 1) * (c * (c - 2) * x + (alpha**2 - 1) * t) * current
        following -= 2 * (n + alpha - 1) * n * c * t**2 * previous
        previous = current
        current = following / (2 * n * (n + alpha + 1) * (c - 2))
    return current if degree else previous
