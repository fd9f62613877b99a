"""The search for zeros of a rational fit's denominator inside its box.

A passive fixture's response has no pole in its domain, so such a zero is a fault of the fit. The
zeros form curves or surfaces that most straight lines through the box miss, but Newton's method
converges to them from afar.

The "box" is the range of inputs, such as f and ε, that the fit covers, and the "fixture" is the
probe or sample holder that it models. The "unit cube" has a coordinate from 0 to 1 for each real
quantity that varies.
"""

import numpy as np

from metrology.base.points import Points, count_points
from surrogates.domain import Domain
from surrogates.kinds.budget import Budget
from surrogates.kinds.piecewise.quotient import Quotient
from surrogates.model import Forward

# The size of the search is a judgement that trades the chance of missing a zero against time.
_STARTS = 1500
_FEWEST_POINTS = 40  # each step drops the least promising third of the points, down to this
_STEPS = 10
# These three are lengths in the box's unit cube.
_DIFFERENCE_STEP = 1e-7
_LONGEST_STEP = 0.15
_CONVERGED = 1e-7


def find_denominator_zeros(
    quotient: Quotient, box: Domain, budget: Budget, rng: np.random.Generator
) -> tuple[np.ndarray, bool]:
    """Return the result of `find_zeros` for a quotient's denominator, and charge the budget."""

    def evaluate_denominator(points: Points) -> np.ndarray:
        budget.count_evaluations(count_points(points), quotient.size)
        return quotient.sum_series(points)[0]

    return find_zeros(evaluate_denominator, box, rng)


def find_zeros(function: Forward, box: Domain, rng: np.random.Generator) -> tuple[np.ndarray, bool]:
    """Run Newton's method on a complex function Q from many random points, staying inside the box.

    The result is the points of the box's unit cube that came nearest to a zero of Q, and whether
    any of them reached one.
    """
    if not box.dimensions:
        return np.zeros((0, 0)), False
    u = (1 - np.cos(np.pi * rng.random((_STARTS, box.dimensions)))) / 2  # crowded towards faces
    # The first offset is zero, and each of the others is a small step along one dimension.
    offsets = _DIFFERENCE_STEP * np.eye(box.dimensions + 1, box.dimensions, -1)
    for _ in range(_STEPS):
        inward = np.where(u > 0.5, -1.0, 1.0)
        stencil = (u[:, None] + inward[:, None] * offsets).reshape(-1, box.dimensions)
        values = function(box.from_unit(stencil)).reshape(len(u), -1)
        q = values[:, 0]
        gradient = inward * (values[:, 1:] - q[:, None]) / _DIFFERENCE_STEP
        step = _newton_step(q, gradient)
        # The step is short where it cannot cancel Q, so |Q|/|∇Q| bounds the distance too.
        least_distance = abs(q) / (np.linalg.norm(gradient, axis=1) + 1e-100)
        distance = np.maximum(np.linalg.norm(step, axis=1), least_distance)
        # A point that would leave through a face moves along that face instead.
        is_blocked = ((u == 0) & (step < 0)) | ((u == 1) & (step > 0))
        step = _newton_step(q, gradient * ~is_blocked)
        step /= np.maximum(1, np.linalg.norm(step, axis=1, keepdims=True) / _LONGEST_STEP)
        nearest = np.argsort(distance)[: max(2 * len(u) // 3, _FEWEST_POINTS)]
        u = (u + step).clip(0, 1)[nearest]
    return u, distance.min() < _CONVERGED


def _newton_step(q: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """Return the shortest real step d for which q + gradient·d = 0, or comes nearest to it.

    The real and imaginary parts are two equations J·d = r, whose regularised minimum-norm
    solution is d = Jᵀ·(J·Jᵀ + 1e-9·I)⁻¹·r. Each row of the arguments is a separate problem.
    """
    scale = np.linalg.norm(gradient, axis=1) + 1e-100
    jacobian = np.stack([gradient.real, gradient.imag], axis=1) / scale[:, None, None]
    normal = jacobian @ jacobian.swapaxes(1, 2) + 1e-9 * np.eye(2)
    residual = -np.stack([q.real, q.imag], axis=1) / scale[:, None]
    return (jacobian * np.linalg.solve(normal, residual[..., None])).sum(axis=1)
