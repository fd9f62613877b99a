"""Smoothing along a sweep: LOESS, running windows, and the size of a systematic residual.

A *row* is one frequency of the sweep.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from metrology.base.errors import InputError

# When rows times window width exceeds this, neighbouring rows share a window to save time.
_MAX_WINDOW_CELLS = 4_000_000
# Rows share a window only if they are within this fraction of its width of each other.
_SHARING_FRACTION = 0.01


def evenly_spaced_rows(count: int, max_rows: int) -> np.ndarray:
    """Return at most `max_rows` evenly spaced indices below `count`, with the first and last."""
    return np.unique(np.linspace(0, count - 1, max_rows).astype(int))


def loess(x: np.ndarray, values: np.ndarray, span: float) -> np.ndarray:
    """Return `values` smoothed by local quadratic regression (LOESS) with tricube weights.

    Each quadratic is fitted to the nearest fraction `span` of all the points, and to at least five.
    """
    if not 0 < span <= 1:
        raise InputError(f"the smoothing span is a share of the sweep, from 0 to 1, not {span:g}")
    if len(x) < 5:
        return values
    width = max(int(span * len(x)), 5)
    smooth = np.empty_like(values)
    sharing = _SHARING_FRACTION if len(x) * width > _MAX_WINDOW_CELLS else 0
    order = np.argsort(x)
    x = x[order]
    ordered = values[order]
    # Each row's window starts where moving it on would no longer bring it nearer to that row.
    starts = np.searchsorted(x[:-width] + x[width:], 2 * x)
    row = 0
    while row < len(x):
        window = slice(starts[row], starts[row] + width)
        offset = x[window] - x[row]
        radius = 1.001 * abs(offset).max() or 1.0
        # The square root of the tricube weight. The radius is widened so that no weight is zero.
        root_weight = (1 - abs(offset / radius) ** 3) ** 1.5
        matrix = np.vander(offset / radius, 3) * root_weight[:, None]
        quadratic = np.linalg.lstsq(matrix, ordered[window] * root_weight)[0]
        end = max(row + 1, int(np.searchsorted(x, x[row] + sharing * radius, "right")))
        smooth[order[row:end]] = np.polyval(quadratic, (x[row:end] - x[row]) / radius)
        row = end
    return smooth


def running_mean(values: np.ndarray, width: int) -> np.ndarray:
    """Return the mean over `width` neighbours along the first axis.

    Near the ends, the window keeps its width and stops moving.
    """
    width = min(width, len(values))
    total = np.cumsum(np.concatenate([0 * values[:1], values]), axis=0)
    start = (np.arange(len(values)) - width // 2).clip(0, len(values) - width)
    return (total[start + width] - total[start]) / width


def running_median(values: np.ndarray, width: int) -> np.ndarray:
    """Return the median over `width` neighbours of a real vector, with the ends as for the mean."""
    width = min(width, len(values))
    start = (np.arange(len(values)) - width // 2).clip(0, len(values) - width)
    step = max(1, int(_SHARING_FRACTION * width)) if len(values) * width > _MAX_WINDOW_CELLS else 1
    windows = sliding_window_view(values, width)[::step]
    blocks = np.array_split(windows, min(len(windows), 1 + windows.size // _MAX_WINDOW_CELLS))
    medians = np.concatenate([np.median(block, axis=1) for block in blocks])
    return medians[np.minimum((start + step // 2) // step, len(medians) - 1)]


def systematic_residual(
    residual: np.ndarray, noise: np.ndarray, frequency: np.ndarray, has_sign: bool = True
) -> np.ndarray:
    """Return, at each row, the size of the part of a complex residual that noise does not explain.

    `noise` is the standard uncertainty of each of its parts. A bias shows best in the running mean,
    which is used only if the residual `has_sign`, and a ripple shows in the running power. Each
    counts only where it is well above chance. A systematic error may pass through zero while its
    cause remains, so no row is allowed to fall far below its neighbourhood.
    """
    order = np.argsort(frequency, kind="stable")
    # Average over a twelfth of the sweep, and at least five rows. A wider window would show a
    # smaller bias, but blur where it lies.
    width = min(len(order), max(5, len(order) // 12))
    ordered = np.nan_to_num(residual[order])
    variance = running_mean(2 * noise[order] ** 2, width)
    bias = abs(running_mean(ordered, width)) ** 2 if has_sign else 0
    power = running_mean(abs(ordered) ** 2, width)
    # Noise gives `bias` a mean of variance/width, and exceeds 7 times that once in e⁷ ≈ 1100 times.
    # It gives `power` a mean of `variance`, and the threshold adds 50 % and five deviations.
    excess_power = np.maximum(
        np.where(bias > 7 * variance / width, bias - variance / width, 0),
        np.where(power > (1.5 + 5 / np.sqrt(width)) * variance, power - variance, 0),
    )
    excess_power = np.maximum(excess_power, 0.5 * running_median(excess_power, 4 * width + 1))
    return np.sqrt(excess_power)[np.argsort(order)]
