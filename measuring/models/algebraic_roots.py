"""Every root of a piecewise table, however narrow the resonance that it lies on.

In a piece, each output's equation is a polynomial in the unknown. A value that fits all outputs
is near a root of each, so these roots are a complete set of starts.
"""

import numpy as np

from metrology.base.points import Points, select_points
from surrogates.domain import Domain
from surrogates.kinds.piecewise.quotient import Quotient
from surrogates.model import Model
from surrogates.partition import pieces_of

_NEAR = 0.03  # relative: how far beyond its piece noise or a seam may put a root
_ROWS_AT_ONCE = 4096


def algebraic_roots(
    model: Model, domain: Domain, given: Points, axis: str, measured: np.ndarray
) -> np.ndarray:
    """With shape (rows, k), NaN where unused."""
    found = np.zeros((len(measured), 0), complex)
    for piece, box in pieces_of(model, domain):
        if not (isinstance(piece, Quotient) and any(v.axis == axis for v in piece.variables)):
            continue
        f = given["f"]
        meets = [
            box[name].excess(at, f) <= domain[name].excess(at, f) for name, at in given.items()
        ]
        rows = np.flatnonzero(np.all(meets, axis=0) & np.isfinite(measured[:, 0]))
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            block = rows[first : first + _ROWS_AT_ONCE]
            points = {**select_points(given, block), axis: np.ones(len(block), complex)}
            roots = piece.solutions(points, axis, measured[block])
            outside = box[axis].excess(roots, f[block, None])
            roots = np.where(outside < _NEAR * abs(roots), roots, np.nan)
            both = np.sort(np.hstack([found[block], roots]), axis=1)  # which puts NaN last
            more = max(np.isfinite(both).sum(axis=1).max() - found.shape[1], 0)
            if more:
                found = np.pad(found, [(0, 0), (0, more)], constant_values=np.nan)
            found[block] = both[:, : found.shape[1]]
    return found
