"""The choice among several roots of an inversion, made along the whole sweep.

At one frequency, several permittivities may explain the same reading. A real material changes
slowly with frequency, whereas a spurious root that follows a resonance of the fixture falls as
1/f². Dynamic programming therefore finds the path through the roots along which ln ε changes least.
Costs are natural logarithms of odds. The thresholds below are judgements.

A *row* is one frequency. A *path* takes one root from each row, and a *branch* is a run of roots
that continue each other smoothly. The *fixture* is the probe or line with its sample.
"""

from dataclasses import dataclass

import numpy as np

from metrology.methods.smoothing import evenly_spaced_rows, running_median

# The path is found on at most this many evenly spaced rows, and interpolated to the others.
_MAX_PATH_ROWS = 48
_MIN_PATH_ROWS = 4  # fewer show no trend
# A typical |d ln ε / d ln f| of a material.
_TYPICAL_SLOPE = 0.3
# The steepest plausible |d ln ε / d ln f|. No relaxation exceeds 1.
_MAX_SLOPE = 1.3
# A relative step between rows that is larger than this leads to another branch.
_BRANCH_JUMP = 0.3
# A relative step between rows that is never suspicious.
_NEGLIGIBLE_STEP = 2e-3
# Relative noise is capped here, so that a very noisy root cannot excuse any jump.
_MAX_NOISE = 0.05
# The cost of passing over one row, whose roots may all be wrong.
_SKIP_COST = 7.0
_MAX_SKIPPED_ROWS = 3  # in succession
# The best path must be this much cheaper than any rival: odds of 400 to 1.
_COST_MARGIN = 6.0


@dataclass(frozen=True)
class Branch:
    """The path chosen through the roots, at every row of the sweep.

    `value` is the expected root, and `spread` the relative distance from it at which the true root
    may lie. `contested` marks rows where another path is almost as smooth. `is_steep` marks rows
    where the path changes as fast as a resonance, or has jumped off its main branch.
    """

    value: np.ndarray
    spread: np.ndarray
    contested: np.ndarray
    is_steep: np.ndarray


def find_smoothest_branch(
    frequency: np.ndarray, roots: np.ndarray, noise: np.ndarray
) -> Branch | None:
    """Return the smoothest path through the roots, or None if too few rows have a root.

    `roots` has shape (rows, k), with NaN where a row has fewer, and `noise` is their relative
    uncertainty.
    """
    usable = np.flatnonzero(np.isfinite(roots).any(axis=1))
    usable = usable[np.unique(frequency[usable], return_index=True)[1]]
    if len(usable) < _MIN_PATH_ROWS:
        return None
    rows = usable[evenly_spaced_rows(len(usable), _MAX_PATH_ROWS)]
    log_f = np.log(frequency[rows])
    log_roots = np.log(roots[rows] + 0j)
    noise = np.minimum(noise[rows], _MAX_NOISE)
    # Adding the costs from both ends gives that of the best path through each root.
    path_cost = (
        _cheapest_path_costs(log_f, log_roots, noise)
        + _cheapest_path_costs(log_f[::-1], log_roots[::-1], noise[::-1])[::-1]
    )
    # A row is on the path if the best path through it is the best of all, to within rounding.
    on_path = path_cost.min(axis=1) < path_cost.min() + 1e-6
    if on_path.sum() < _MIN_PATH_ROWS:
        return None
    log_f = log_f[on_path]
    log_roots = log_roots[on_path]
    path_cost = path_cost[on_path]
    noise = noise[on_path]
    path = log_roots[np.arange(len(log_f)), path_cost.argmin(axis=1)]
    smooth = _smooth_path(path)
    steps = np.diff(smooth)
    # The true root may be up to two typical steps from the smoothed path.
    spread = 2 * running_median(abs(np.diff(path)), 7) + _NEGLIGIBLE_STEP
    is_steep = abs(running_median(steps.real / np.diff(log_f), 5)) > _MAX_SLOPE
    # A steep slope counts only where the path is smooth, since scatter is no resonance.
    is_steep &= running_median(abs(np.diff(path, 2, prepend=path[0])), 5) < abs(steps)
    is_steep |= _is_off_main_branch(abs(steps) > _BRANCH_JUMP + _MAX_SLOPE * np.diff(log_f))
    row_spread = np.append(spread, spread[-1])
    # A row is contested if a root well away from the path, by four times its noise, lies on a path
    # that is nearly as cheap. A row that is itself an outlier of the path does not count.
    is_elsewhere = abs(log_roots - smooth[:, None]) > row_spread[:, None] + 4 * noise
    contested = (is_elsewhere & (path_cost < path_cost.min() + _COST_MARGIN)).any(axis=1)
    contested &= abs(path - smooth) < row_spread + 4 * _MAX_NOISE

    # Interpolate to every row. Whatever belongs to a step is placed midway between its rows.
    all_log_f = np.log(frequency)
    midpoints = (log_f[1:] + log_f[:-1]) / 2
    value = np.exp(np.interp(all_log_f, log_f, smooth))
    return Branch(
        value if np.iscomplexobj(roots) else value.real,
        np.interp(all_log_f, midpoints, spread),
        np.interp(all_log_f, log_f, contested) > 0.5,
        np.interp(all_log_f, midpoints, is_steep) > 0,
    )


def _is_off_main_branch(is_jump: np.ndarray) -> np.ndarray:
    """Return, for each step, whether it lies outside the longest run of steps without a jump."""
    run = np.cumsum(is_jump)
    return is_jump | (run != np.bincount(run).argmax())


def _cheapest_path_costs(log_f: np.ndarray, log_roots: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return the cost of the cheapest path from the first row to each root, with shape (rows, k).

    A step costs its change of ln ε divided by the change that noise and ordinary dispersion would
    explain. A path may skip a few rows at a fixed cost each.
    """
    cost = np.full(log_roots.shape, np.inf)
    for row in range(len(log_f)):
        if row <= _MAX_SKIPPED_ROWS:
            cost[row] = _SKIP_COST * row
        for previous in range(max(0, row - 1 - _MAX_SKIPPED_ROWS), row):
            expected_step = np.hypot(noise[row, :, None], noise[previous]) + _NEGLIGIBLE_STEP
            expected_step += _TYPICAL_SLOPE * abs(log_f[row] - log_f[previous])
            step_cost = abs(
                log_roots[row, :, None] - log_roots[previous]
            ) / expected_step + _SKIP_COST * (row - previous - 1)
            cost[row] = np.fmin(cost[row], np.fmin.reduce(cost[previous] + step_cost, axis=1))
        cost[row, np.isnan(log_roots[row])] = np.inf
    return cost


def _smooth_path(path: np.ndarray) -> np.ndarray:
    """Return a complex path with its outliers removed by a running median.

    The median preserves a monotonic curve, except at the two rows of each end, which are
    extrapolated from the slope further in.
    """
    # A median of five removes up to two neighbouring outliers. A wider one would blunt real peaks.
    smooth = running_median(path.real, 5) + 1j * running_median(path.imag, 5)
    if len(path) > 6:
        for view in smooth, smooth[::-1]:
            slope = (view[2] - view[4]) / 2
            view[0] = view[2] + 2 * slope
            view[1] = view[2] + slope
    return smooth
