"""Faults that belong to the whole sweep, and so must not leave a few of its rows `ok`.

A wrong length, a wrong sign or a wrong root spoils every row. Some rows look plausible all the
same, by chance.
"""

import numpy as np

from measuring import findings, limits
from measuring.budget.combination import Budget
from measuring.findings import Flags
from metrology.base.notices import notify


def spread_flags(flags: Flags) -> Flags:
    """If many rows have an impossible material, give the commoner of those flags to the others."""
    counts = {
        status: np.mean(flags.get(status, False))
        for status in (findings.UNPHYSICAL, findings.NEGATIVE_LOSS)
    }
    if sum(counts.values()) <= limits.MAX_UNEXPLAINED_ROW_SHARE:
        return flags
    commoner = max(counts, key=counts.__getitem__)
    return flags | {commoner: flags[commoner] | find_unflagged(flags)}


def find_unflagged(flags: Flags) -> np.ndarray:
    return ~np.any(list(flags.values()), axis=0)


def is_false_branch(
    name: str, frequency: np.ndarray, eps: np.ndarray, budget: Budget, rows: np.ndarray
) -> bool:
    """Tell whether ε′ changes over the selected `rows` by more than its own loss allows.

    Any sum of relaxations obeys -ε″ ≤ dε′/d(ln f) ≤ 0. A false root of a resonant sample does not:
    it must fall to stay on its resonance, though it has little loss. The medians of the lowest and
    the highest third of the rows are compared.
    """
    rows = np.flatnonzero(rows & np.isfinite(eps))
    rows = rows[np.argsort(frequency[rows])]
    third = len(rows) // 3
    if not third:
        return False
    ends = np.array([rows[:third], rows[-third:]])
    low, high = np.median(eps[ends].real, axis=1)
    span = np.ptp(np.median(np.log(frequency[ends]), axis=1))
    loss = np.quantile(abs(eps[rows].imag), 0.8)
    u = np.hypot(*np.median(budget.total_without("gap", "gaps", "length")[0, ends], axis=1))
    margin = limits.STATUS_COVERAGE_FACTOR * u + limits.MIN_FALSE_BRANCH_CHANGE * low
    if -margin <= low - high <= loss * span + margin:
        return False
    notify(
        findings.AMBIGUOUS.code,
        f"{name}: eps_real goes from {low:.3g} to {high:.3g} along the sweep, which no material of "
        "so little loss does, so these are false roots; check the sample's dimensions, or give a "
        "[search] range that holds its permittivity",
    )
    return True
