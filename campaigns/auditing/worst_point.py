"""The search for where a model is furthest from the truth."""

import numpy as np

from campaigns.auditing.reference import AUDIT_SEED, Reference
from surrogates.model import Forward

_CLIMBERS, _CLIMBERS_IN_FULL, _CONFIRMED = 48, 16, 4


def worst_points(
    model: Forward, reference: Reference, u: np.ndarray, error: np.ndarray
) -> np.ndarray:
    """Points in the unit cube where the model is likely to be at its worst."""
    rng, domain, scout = np.random.default_rng(AUDIT_SEED), reference.domain, reference.scout

    def around(centres: np.ndarray, spread: float, points: int) -> np.ndarray:
        chosen = centres[np.arange(points) % len(centres)]
        return (chosen + spread * rng.normal(size=chosen.shape)).clip(0, 1)

    if scout is model:
        return around(u[np.argsort(-error)[:_CONFIRMED]], 0.15, _CONFIRMED)
    more, truth = reference.scouted
    u, error = (
        np.vstack([u, more]),
        np.append(error, response_distance(model(domain.from_unit(more)), truth)),
    )
    climbers, scout = (_CLIMBERS, scout) if scout else (_CLIMBERS_IN_FULL, reference.solve)
    for spread in (0.1, 0.05, 0.02):
        new = around(u[np.argsort(-error)[: climbers // 6]], spread, climbers)
        points = domain.from_unit(new)
        u, error = (
            np.vstack([u, new]),
            np.append(error, response_distance(model(points), scout(points))),
        )
    return u[np.argsort(-error)[:_CONFIRMED]]


def response_distance(response: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return abs(response - truth).reshape(len(truth), -1).max(axis=1)
