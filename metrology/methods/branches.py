"""Which of several roots is the sample's, judged along the whole sweep.

A material changes slowly with frequency. A root that sits on a resonance does not: it must fall as
1/f² to stay there. So the slowest path through the roots is taken, and each row is then judged by
how many of its roots could lie on that path.
"""

from dataclasses import dataclass

import numpy as np

from metrology.methods.smoothing import evenly_spaced_rows, running_median

_MOST_ANCHORS = 48
_FEWEST_ANCHORS = 4
_DISPERSION = 0.3  # a usual |d ln ε / d ln f|
_STEEPEST = 1.3  # the same, beyond any relaxation's 1
_JUMP = 0.3  # relative: a step between rows that leads to another branch
_LEAST_SCALE = 2e-3  # relative: a step between rows that is never suspect
_MOST_NOISE = 0.05  # relative: a noisier root gets no more licence to jump
_SKIP = 7.0  # the cost of passing over a row; costs are natural logarithms of odds
_MOST_SKIPPED = 3
_MARGIN = 6.0  # by which the best path must win: odds of 400 to 1


@dataclass(frozen=True)
class Branch:
    """At each row: the value expected, and how far from it the sample may be."""

    value: np.ndarray
    spread: np.ndarray  # relative
    contested: np.ndarray  # another path is nearly as slow
    is_steep: np.ndarray  # it changes as a resonance does, or has jumped from the main branch


def slowest_branch(frequency: np.ndarray, roots: np.ndarray, noise: np.ndarray) -> Branch | None:
    """`roots` has shape (rows, k), NaN where unused. `noise` is their relative uncertainty."""
    usable = np.flatnonzero(np.isfinite(roots).any(axis=1))
    usable = usable[np.unique(frequency[usable], return_index=True)[1]]
    if len(usable) < _FEWEST_ANCHORS:
        return None
    rows = usable[evenly_spaced_rows(len(usable), _MOST_ANCHORS)]
    x = np.log(frequency[rows])
    logs = np.log(roots[rows] + 0j)
    noise = np.minimum(noise[rows], _MOST_NOISE)
    through = _costs(x, logs, noise) + _costs(x[::-1], logs[::-1], noise[::-1])[::-1]
    on_path = through.min(axis=1) < through.min() + 1e-6
    if on_path.sum() < _FEWEST_ANCHORS:
        return None
    x = x[on_path]
    logs = logs[on_path]
    through = through[on_path]
    noise = noise[on_path]
    path = logs[np.arange(len(x)), through.argmin(axis=1)]
    smooth = _without_outliers(path)
    steps = np.diff(smooth)
    spread = 2 * running_median(abs(np.diff(path)), 7) + _LEAST_SCALE
    is_steep = abs(running_median(steps.real / np.diff(x), 5)) > _STEEPEST
    is_steep &= running_median(abs(np.diff(path, 2, prepend=path[0])), 5) < abs(steps)
    is_steep |= _is_cut_off(abs(steps) > _JUMP + _STEEPEST * np.diff(x))
    apart = abs(logs - smooth[:, None]) > np.append(spread, spread[-1])[:, None] + 4 * noise
    contested = (apart & (through < through.min() + _MARGIN)).any(axis=1)
    contested &= abs(path - smooth) < np.append(spread, spread[-1]) + 4 * _MOST_NOISE
    at = np.log(frequency)
    middles = (x[1:] + x[:-1]) / 2
    value = np.exp(np.interp(at, x, smooth))
    undecided = np.interp(at, x, contested) > 0.5, np.interp(at, middles, is_steep) > 0
    value = value if np.iscomplexobj(roots) else value.real
    return Branch(value, np.interp(at, middles, spread), *undecided)


def _is_cut_off(is_jump: np.ndarray) -> np.ndarray:
    """For each step, whether it lies outside the longest run without a jump."""
    run = np.cumsum(is_jump)
    return is_jump | (run != np.bincount(run).argmax())


def _costs(x: np.ndarray, logs: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Of the cheapest path from the first row to each root. A path may pass over a few rows."""
    cost = np.full(logs.shape, np.inf)
    for row in range(len(x)):
        if row <= _MOST_SKIPPED:
            cost[row] = _SKIP * row
        for before in range(max(0, row - 1 - _MOST_SKIPPED), row):
            scale = np.hypot(noise[row, :, None], noise[before]) + _LEAST_SCALE
            scale += _DISPERSION * abs(x[row] - x[before])
            step = abs(logs[row, :, None] - logs[before]) / scale + _SKIP * (row - before - 1)
            cost[row] = np.fmin(cost[row], np.fmin.reduce(cost[before] + step, axis=1))
        cost[row, np.isnan(logs[row])] = np.inf
    return cost


def _without_outliers(path: np.ndarray) -> np.ndarray:
    """A running median leaves a monotonic curve as it is; the ends follow its slope."""
    smooth = running_median(path.real, 5) + 1j * running_median(path.imag, 5)
    for end, inner, inward in ((0, 2, 1), (-1, -3, -1)) if len(path) > 6 else ():
        slope = (smooth[inner] - smooth[inner + 2 * inward]) / 2
        smooth[end], smooth[end + inward] = smooth[inner] + 2 * slope, smooth[inner] + slope
    return smooth
