"""A quadrilateral element of any order, with Lagrange functions at the Gauss-Lobatto points."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy.special import spherical_jn

# The quadrature has this many points more than the order, since a curved cell's weights are not
# polynomials.
_EXTRA_POINTS = 3


class SquareElement:
    """The element on the unit square, whose coordinates are s and t.

    `nodes` and `points` are the positions of the nodes and of the quadrature points along either
    axis. The first `interior` basis functions belong to nodes inside the square. `sequence` gives
    each function's place in the grid of nodes, counted by rows.
    """

    def __init__(self, order: int) -> None:
        self.order = order
        inner_nodes = legendre.legroots(legendre.legder(np.eye(order + 1)[order]))
        nodes = np.concatenate([[-1.0], inner_nodes, [1.0]])
        points, weights = legendre.leggauss(order + _EXTRA_POINTS)
        self.nodes = (nodes + 1) / 2
        self.points = (points + 1) / 2
        self._legendre_coefficients = np.linalg.inv(
            legendre.legvander(nodes, order)
        )  # (degrees, functions)
        values = legendre.legval(points, self._legendre_coefficients).T
        slopes = 2 * legendre.legval(points, legendre.legder(self._legendre_coefficients)).T
        self._weights = np.outer(weights, weights) / 4
        is_interior = np.pad(np.ones((order - 1, order - 1), bool), 1).ravel()
        self.interior = int(is_interior.sum())
        self.sequence = np.argsort(~is_interior, kind="stable")
        factors = {"u": (values, values), "s": (slopes, values), "t": (values, slopes)}
        self._functions = {name: np.kron(*pair)[:, self.sequence] for name, pair in factors.items()}

    def integrals(self, pair: str, weight: np.ndarray) -> np.ndarray:
        """Return each cell's matrix of weighted products, with shape (cells, nodes, nodes).

        Each letter of `pair` selects the function itself ("u") or a derivative ("s" or "t"). So
        "uu" gives ∫ weight·u·v, and "st" gives ∫ weight·∂u/∂s·∂v/∂t. The weight is given at the
        quadrature points, and broadcasts to the shape (cells, s, t).
        """
        first, second = (self._functions[name] for name in pair)
        weighted = (weight * self._weights).reshape(-1, len(first), 1) * second
        return np.asarray(first.T @ weighted)

    def wave_integrals(self, phase: np.ndarray) -> np.ndarray:
        """Return ∫ exp(j·phase·(s - ½))·u ds along an edge, with a last axis over its nodes.

        It is exact for any phase, since a Legendre polynomial transforms to a spherical Bessel
        function.
        """
        degrees = np.arange(self.order + 1)
        return np.asarray(
            1j**degrees * spherical_jn(degrees, phase[..., None] / 2) @ self._legendre_coefficients
        )


square_element = cache(SquareElement)
