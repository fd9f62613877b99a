"""Evaluate a table that is made of pieces without the small jumps at the seams between them.

At a seam the table jumps by up to twice its error, which would spoil a derivative or stall
Newton's method. So each row is given an *anchor*, a point whose piece is extended a little beyond
its own edges.
"""

import numpy as np

from measuring.models.protocol import BoundedModel
from metrology.base.points import Points, select_points
from surrogates.model import Model
from surrogates.partition import Partition

# In stated errors. Each side may be off by one, and an audit may find only half of the true error.
_WIDEST_JUMP = 4.0


def has_seams(forward: BoundedModel) -> bool:
    return isinstance(forward.response, Partition)


def evaluate_across_seams(forward: BoundedModel, anchors: Points, points: Points) -> np.ndarray:
    """Evaluate each point by its anchor's piece, as long as that agrees with its own piece."""
    model = forward.response
    response = model(points)
    if not isinstance(model, Partition):
        return response
    crossed = model.apply_to_pieces(_label_piece, points) != model.apply_to_pieces(
        _label_piece, anchors
    )
    if not crossed.any():
        return response
    anchors = _select_broadcast(anchors, crossed)
    points = _select_broadcast(points, crossed)
    # The anchors choose the pieces, and the extra axis "row" says which points each piece gets.
    extended = model.apply_to_pieces(
        lambda piece, part: piece(select_points(points, part["row"])),
        {**anchors, "row": np.arange(crossed.sum())},
    )
    jump = abs(extended - response[crossed]).reshape(len(extended), -1).max(axis=1)
    agrees = jump <= _WIDEST_JUMP * forward.absolute_error
    crossed[crossed.copy()] = agrees
    response[crossed] = extended[agrees]
    return response


def _label_piece(piece: Model, points: Points) -> np.ndarray:
    """Return, at each point, a number that identifies the piece."""
    return np.full(np.broadcast(*points.values()).shape, id(piece))


def _select_broadcast(points: Points, mask: np.ndarray) -> Points:
    return {name: np.broadcast_to(values, mask.shape)[mask] for name, values in points.items()}
