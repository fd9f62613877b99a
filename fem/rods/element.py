"""A square of any order, with Lagrange functions at the Gauss-Lobatto points of [0, 1]²."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy.special import spherical_jn

_EXTRA_POINTS = 3  # of the quadrature, since a curved cell's weights are no polynomials


class Square:
    """Its first coordinate is s, and its second t. Its `interior` nodes come first."""

    def __init__(self, order: int) -> None:
        self.order = order
        inner = legendre.legroots(legendre.legder(np.eye(order + 1)[order]))
        nodes = np.concatenate([[-1.0], inner, [1.0]])
        points, weights = legendre.leggauss(order + _EXTRA_POINTS)
        self.nodes = (nodes + 1) / 2
        self.points = (points + 1) / 2
        self._series = np.linalg.inv(legendre.legvander(nodes, order))  # (degrees, functions)
        values = legendre.legval(points, self._series).T
        slopes = 2 * legendre.legval(points, legendre.legder(self._series)).T
        self._weights = np.outer(weights, weights) / 4
        is_interior = np.pad(np.ones((order - 1, order - 1), bool), 1).ravel()
        self.interior = int(is_interior.sum())
        self.sequence = np.argsort(~is_interior, kind="stable")  # from the grid of nodes, by rows
        factors = {"u": (values, values), "s": (slopes, values), "t": (values, slopes)}
        self._functions = {name: np.kron(*pair)[:, self.sequence] for name, pair in factors.items()}

    def integrals(self, pair: str, weight: np.ndarray) -> np.ndarray:
        """∫ weight·u·v for "uu", ∫ weight·∂u/∂s·∂v/∂t for "st", and so on.

        The weight is given at the `points`, and broadcasts to the shape (cells, s, t).
        """
        first, second = (self._functions[name] for name in pair)
        weighted = (weight * self._weights).reshape(-1, len(first), 1) * second
        return np.asarray(first.T @ weighted)

    def waves(self, phase: np.ndarray) -> np.ndarray:
        """∫ exp(j·phase·(s - ½))·u along an edge, with a last axis over its nodes. It is exact."""
        degrees = np.arange(self.order + 1)
        return np.asarray(1j**degrees * spherical_jn(degrees, phase[..., None] / 2) @ self._series)


square = cache(Square)
