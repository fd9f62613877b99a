"""Measure how much worse than ordinary the analyser was, from the ripple of a line's result.

Neither NRW with μ free nor a shorted sample has a spare equation for an error in S. But no material
ripples with frequency, so the distance of ε from a smooth, causal spectrum shows that error. It
belongs to the whole sweep, and moves each row by that row's own sensitivity.
"""

import numpy as np

from measuring import limits
from measuring.solution import Solution
from metrology.methods.causality import fit_causal, select_fit_rows

_FITTED_ROWS = 120  # at most, which bounds the time of the fit


def estimate_ripple(solution: Solution, expected: np.ndarray) -> float:
    """Return the error in each part of S that ε shows, beyond what the budget holds already.

    `expected` is the uncertainty of ε from the noise and an ordinary calibration.
    """
    eps = np.atleast_2d(solution.value)[0]
    sensitivity = np.atleast_2d(solution.sensitivity)[0]
    f = solution.experiment.sample.frequency
    rows = np.flatnonzero(expected < limits.MAX_USEFUL_RELATIVE_U * abs(eps))
    if len(np.unique(f[rows])) < limits.MIN_CAUSAL_FIT_ROWS:
        return 0.0
    rows = rows[np.argsort(f[rows])]
    rows = rows[select_fit_rows(f[rows], _FITTED_ROWS)]
    allowed = np.median(expected[rows] / sensitivity[rows])

    def level(fitted: np.ndarray) -> float:
        # Of complex normal errors, 86 % are within twice the deviation of each part.
        return float(np.quantile(abs(eps[rows] - fitted) / sensitivity[rows], 0.86)) / 2

    u = np.hypot(expected[rows], 1e-6)  # which must not be zero, even for exact data
    observed = level(np.average(eps[rows], weights=u**-2))
    if observed > allowed:  # a constant does not serve, so try a sum of relaxations
        spectrum, _ = fit_causal(f[rows], eps[rows], u, is_check=True)
        observed = min(observed, level(spectrum(f[rows])))
    return float(np.sqrt(max(observed**2 - allowed**2, 0)))
