"""LOESS: local quadratic regression with tricube weights."""

import numpy as np

_MOST_NEIGHBOURS = 2000


def loess(x: np.ndarray, values: np.ndarray, span: float) -> np.ndarray:
    """Each value from the nearest `span` of all points, and at least five of them."""
    if not 0 < span <= 1:
        raise ValueError(f"the smoothing span is a share of the sweep, from 0 to 1, not {span:g}")
    if len(x) < 5:
        return values
    width, smooth = int(np.clip(span * len(x), 5, _MOST_NEIGHBOURS)), np.empty_like(values)
    order, start = np.argsort(x), 0
    x, ordered = x[order], values[order]
    for row, centre in zip(order, x, strict=True):
        while start + width < len(x) and x[start + width] - centre < centre - x[start]:
            start += 1
        offset = x[start : start + width] - centre
        offset /= 1.001 * abs(offset).max() or 1.0
        root_weight = (1 - abs(offset) ** 3) ** 1.5
        matrix = np.vander(offset, 3) * root_weight[:, None]
        smooth[row] = np.linalg.lstsq(matrix, ordered[start : start + width] * root_weight)[0][-1]
    return smooth
