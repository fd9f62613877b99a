"""One equation has many roots in a resonant sample; the sweep as a whole chooses among them."""

import numpy as np

from measuring import limits
from measuring.per_row.equations import Equations
from metrology.methods.branches import Branch, slowest_branch
from metrology.methods.root_finding import (
    SAME_ROOT,
    Residual,
    Roots,
    SearchRegion,
    WithinPiece,
    roots_from,
)


def along_sweep(
    found: Roots,
    residual: Residual,
    region: SearchRegion,
    equations: Equations,
    model_error: np.ndarray,
    within_piece: WithinPiece | None,
) -> tuple[Roots, np.ndarray] | None:
    """Each row's root and whether it is undecided, unless the sweep is too short to tell."""
    f = equations.given["f"]
    rows = np.arange(len(model_error))
    noise = 2 * equations.noise().level  # a calibration about doubles it
    error = np.hypot(noise, equations.check_error) + model_error
    for _ in range(2):  # a scan misses the narrow roots, so they are sought from the branch too
        branch = slowest_branch(f, *_credible(found, region, error))
        if branch is None:
            return None
        found = found.beside(roots_from(residual, branch.value[:, None], region.real, within_piece))
    assert branch
    values, _ = _credible(found, region, error)
    distance = np.nan_to_num(abs(np.log(values / branch.value[:, None] + 0j)), nan=np.inf)
    choice = np.where(np.isfinite(values).any(axis=1), distance.argmin(axis=1), -1)
    chosen = found.at(rows, choice)
    shown = equations.noise(chosen, region.real)
    if shown.origin == "roughness":
        error = np.hypot(np.minimum(shown.level, 10 * noise), equations.check_error) + model_error
    return chosen, _undecided(found, values, distance, choice, branch, error)


def _credible(
    found: Roots, region: SearchRegion, error: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The roots that the error could have put where they are, and their relative uncertainty."""
    value = found.value
    rows = np.arange(len(error))
    u = _uncertainty(found, error)
    slack = np.clip(limits.COVERAGE * u, 0.02, 0.3) * abs(value)
    fits = found.converged & (found.misfit <= limits.COVERAGE * error[:, None])
    return np.where(fits & (region.excess(rows, value) <= slack), value, np.nan), u


def _uncertainty(found: Roots, error: np.ndarray) -> np.ndarray:
    return error[:, None] / abs(found.slope[..., 0] * found.value)


def _undecided(
    found: Roots,
    values: np.ndarray,
    distance: np.ndarray,
    choice: np.ndarray,
    branch: Branch,
    error: np.ndarray,
) -> np.ndarray:
    """Off the branch, or beside a second root that could be on it too."""
    rows = np.arange(len(choice))
    u = _uncertainty(found, error)
    on_branch = distance <= branch.spread[:, None] + limits.COVERAGE * np.minimum(u, 0.1)
    chosen = values[rows, choice, None]
    chosen_u = u[rows, choice, None]
    gap = abs(values / chosen - 1)
    distinct = gap > np.maximum(SAME_ROOT, chosen_u)
    # Where two roots nearly meet, the response is too curved for a linear uncertainty.
    rival = distinct & (on_branch | (gap < limits.COVERAGE * chosen_u))
    is_alone = ~(gap > SAME_ROOT).any(axis=1)
    undecided = branch.is_steep | (branch.contested & ~is_alone)
    return np.isfinite(chosen[:, 0]) & (undecided | rival.any(axis=1) | ~on_branch[rows, choice])
