"""Evaluate a table that is made of pieces without the small jumps at the seams between them.

At a seam the table jumps by up to twice its error, which would spoil a derivative or stall
Newton's method. So each row is given an *anchor*, a point whose piece is extended a little beyond
its own edges.

A *table* is a fit to the solver's results. If it is a `Partition`, its range is divided into
*pieces*, each with a fit of its own. A *point* is one set of the table's inputs. The table's stated
error is the largest that its *audit*, a comparison with full solutions, has found.
"""

import numpy as np

from measuring.models.protocol import BoundedModel
from metrology.base.points import Points, select_points
from surrogates.model import Model
from surrogates.partition import Partition

# The largest jump that is bridged, as a multiple of the stated error. Each of the two pieces may be
# off by that error, and an audit may find only half of the true one.
_WIDEST_JUMP = 4.0


def has_seams(forward: BoundedModel) -> bool:
    """Tell whether the model is a table that is made of pieces."""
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
    # A point whose two values disagree is too far beyond the seam, and keeps its own piece.
    crossed[crossed.copy()] = agrees
    response[crossed] = extended[agrees]
    return response


def _label_piece(piece: Model, points: Points) -> np.ndarray:
    """Return, at each point, a number that identifies the piece."""
    return np.full(np.broadcast(*points.values()).shape, id(piece))


def _select_broadcast(points: Points, mask: np.ndarray) -> Points:
    """Return the points that `mask` selects, after broadcasting them to its shape."""
    return {name: np.broadcast_to(values, mask.shape)[mask] for name, values in points.items()}
