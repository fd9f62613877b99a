"""Smoothing along a sweep: LOESS, running windows, and what is left of a residual beside noise."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from metrology.base.errors import InputError

_AT_ONCE = 4_000_000  # rows times their window's width: beyond it, near rows share one window
_SHARED = 0.01  # of a window: rows this near to each other


def evenly_spaced_rows(count: int, most: int) -> np.ndarray:
    """At most that many of `count` rows, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, most).astype(int))


def loess(x: np.ndarray, values: np.ndarray, span: float) -> np.ndarray:
    """Tricube-weighted quadratics through the nearest `span` of all points, and at least five."""
    if not 0 < span <= 1:
        raise InputError(f"the smoothing span is a share of the sweep, from 0 to 1, not {span:g}")
    if len(x) < 5:
        return values
    width = max(int(span * len(x)), 5)
    smooth = np.empty_like(values)
    shared = _SHARED * (len(x) * width > _AT_ONCE)
    order = np.argsort(x)
    x = x[order]
    ordered = values[order]
    starts = np.searchsorted(x[:-width] + x[width:], 2 * x)
    row = 0
    while row < len(x):
        window = slice(starts[row], starts[row] + width)
        offset = x[window] - x[row]
        reach = 1.001 * abs(offset).max() or 1.0
        root_weight = (1 - abs(offset / reach) ** 3) ** 1.5
        matrix = np.vander(offset / reach, 3) * root_weight[:, None]
        quadratic = np.linalg.lstsq(matrix, ordered[window] * root_weight)[0]
        end = max(row + 1, int(np.searchsorted(x, x[row] + shared * reach, "right")))
        smooth[order[row:end]] = np.polyval(quadratic, (x[row:end] - x[row]) / reach)
        row = end
    return smooth


def running_mean(values: np.ndarray, width: int) -> np.ndarray:
    """Over `width` neighbours along the first axis; at the ends the window stops moving."""
    width = min(width, len(values))
    total = np.cumsum(np.concatenate([0 * values[:1], values]), axis=0)
    start = (np.arange(len(values)) - width // 2).clip(0, len(values) - width)
    return (total[start + width] - total[start]) / width


def running_median(values: np.ndarray, width: int) -> np.ndarray:
    """Like `running_mean`, for one real column."""
    width = min(width, len(values))
    start = (np.arange(len(values)) - width // 2).clip(0, len(values) - width)
    step = max(1, int(_SHARED * width)) if len(values) * width > _AT_ONCE else 1
    windows = sliding_window_view(values, width)[::step]
    blocks = np.array_split(windows, min(len(windows), 1 + windows.size // _AT_ONCE))
    medians = np.concatenate([np.median(block, axis=1) for block in blocks])
    return medians[np.minimum((start + step // 2) // step, len(medians) - 1)]


def beyond_noise(
    residual: np.ndarray, noise: np.ndarray, frequency: np.ndarray, has_sign: bool = True
) -> np.ndarray:
    """The local size of a residual that `noise`, on each of its two parts, does not explain.

    A bias shows best in the residual's mean, and a ripple in its power. Where either happens to
    vanish, what caused it does not, so no row falls far below the sweep's usual size.
    """
    order = np.argsort(frequency, kind="stable")
    width = min(len(order), max(5, len(order) // 12))
    ordered = np.nan_to_num(residual[order])
    variance = running_mean(2 * noise[order] ** 2, width)
    bias = abs(running_mean(ordered, width)) ** 2 * has_sign
    power = running_mean(abs(ordered) ** 2, width)
    size = np.maximum(
        np.where(bias > 7 * variance / width, bias - variance / width, 0),
        np.where(power > (1.5 + 5 / np.sqrt(width)) * variance, power - variance, 0),
    )
    size = np.maximum(size, 0.5 * running_median(size, 4 * width + 1))
    return np.sqrt(size)[np.argsort(order)]
