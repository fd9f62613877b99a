"""Where a denominator vanishes. A passive response has no pole in its domain, so a fit may not.

Such zeros form curves that most lines through the domain miss, but that Newton's method falls into.
"""

import numpy as np

from surrogates.domain import Domain
from surrogates.kinds.piecewise.quotient import Quotient
from surrogates.kinds.piecewise.work import Work

_STARTS = 1500
_FEWEST = 40
_STEPS = 10
_NUDGE = 1e-7  # these three are lengths in the unit cube
_LONGEST_STEP = 0.15
_REACHED = 1e-7


def nearest_to_zeros(
    quotient: Quotient, box: Domain, work: Work, rng: np.random.Generator
) -> tuple[np.ndarray, bool]:
    """Points of the unit cube nearest to the denominator's zeros, and whether any is at one."""
    if not box.dimensions:
        return np.zeros((0, 0)), False
    u = (1 - np.cos(np.pi * rng.random((_STARTS, box.dimensions)))) / 2
    offsets = _NUDGE * np.eye(box.dimensions + 1, box.dimensions, -1)
    for _ in range(_STEPS):
        inward = np.where(u > 0.5, -1.0, 1.0)
        tried = (u[:, None] + inward[:, None] * offsets).reshape(-1, box.dimensions)
        work.count_evaluations(len(tried), quotient.size)
        q = quotient.sums(box.from_unit(tried))[0].reshape(len(u), -1)
        slope = inward * (q[:, 1:] - q[:, :1]) / _NUDGE
        step = _shortest_step(q[:, 0], slope)
        distance = np.maximum(
            np.linalg.norm(step, axis=1), abs(q[:, 0]) / (np.linalg.norm(slope, axis=1) + 1e-100)
        )
        blocked = ((u == 0) & (step < 0)) | ((u == 1) & (step > 0))
        step = _shortest_step(q[:, 0], slope * ~blocked)
        step /= np.maximum(1, np.linalg.norm(step, axis=1, keepdims=True) / _LONGEST_STEP)
        u = (u + step).clip(0, 1)[np.argsort(distance)[: max(2 * len(u) // 3, _FEWEST)]]
    return u, bool(distance.min() < _REACHED)


def _shortest_step(q: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """The real step that cancels a complex `q`, or as much of it as can be."""
    scale = np.linalg.norm(slope, axis=1) + 1e-100
    jacobian = np.stack([slope.real, slope.imag], axis=1) / scale[:, None, None]
    normal = jacobian @ jacobian.swapaxes(1, 2) + 1e-9 * np.eye(2)
    wanted = -np.stack([q.real, q.imag], axis=1) / scale[:, None]
    return (jacobian * np.linalg.solve(normal, wanted[..., None])).sum(axis=1)
