"""A partitioned table continued across its seams, where it jumps by up to twice its error."""

import numpy as np

from measuring.models.protocol import BoundedModel
from metrology.base.points import Points, select_points
from surrogates.model import Model
from surrogates.partition import Partition

_WIDEST_JUMP = 4.0  # in stated errors: each side has its part, and a search may find only half


def has_seams(forward: BoundedModel) -> bool:
    return isinstance(forward.response, Partition)


def continued(forward: BoundedModel, anchors: Points, points: Points) -> np.ndarray:
    """Each point by its anchor's piece, for as long as that agrees with the piece it lies in."""
    model = forward.response
    response = forward.response(points)
    if not isinstance(model, Partition):
        return response
    crossed = model.by_piece(_identity, points) != model.by_piece(_identity, anchors)
    if not crossed.any():
        return response
    anchors, points = (
        {name: np.broadcast_to(values, crossed.shape)[crossed] for name, values in each.items()}
        for each in (anchors, points)
    )
    beyond = model.by_piece(
        lambda piece, part: piece(select_points(points, part["row"])),
        {**anchors, "row": np.arange(crossed.sum())},
    )
    jump = abs(beyond - response[crossed]).reshape(len(beyond), -1).max(axis=1)
    agrees = jump <= _WIDEST_JUMP * forward.absolute
    crossed[crossed.copy()] = agrees
    response[crossed] = beyond[agrees]
    return response


def _identity(piece: Model, points: Points) -> np.ndarray:
    return np.full(np.broadcast(*points.values()).shape, id(piece))
