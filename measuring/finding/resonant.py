"""One equation has many roots in a resonant sample; the sweep as a whole chooses among them."""

import numpy as np

from measuring.finding.equations import Equations
from metrology.methods.branches import Branch, slowest_branch
from metrology.methods.propagation import ASSUMED_NOISE, noise_from_roughness
from metrology.methods.root_finding import (
    Residual,
    Roots,
    SearchRegion,
    WithinPiece,
    roots_from,
)

_COVERAGE, _SAME_ROOT = 4.0, 1e-3


def along_sweep(
    found: Roots,
    residual: Residual,
    region: SearchRegion,
    equations: Equations,
    model_error: np.ndarray,
    within_piece: WithinPiece | None,
) -> tuple[Roots, np.ndarray] | None:
    """Each row's root and whether it is in doubt, unless the sweep is too short to tell."""
    f, rows = equations.given["f"], np.arange(len(model_error))
    noise = 2 * (ASSUMED_NOISE if equations.noise is None else equations.noise)
    error = np.hypot(noise, equations.doubt) + model_error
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
    gain = (1 if region.real else 2) / abs(chosen.slope[:, 0]) ** 2
    rough = noise_from_roughness(f, np.where(chosen.converged, chosen.value, np.nan), gain)
    if rough is not None:
        error = np.hypot(np.minimum(rough, 10 * noise), equations.doubt) + model_error
    return chosen, _in_doubt(found, values, distance, choice, branch, error)


def _credible(
    found: Roots, region: SearchRegion, error: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The roots that the error could have put where they are, and their relative uncertainty."""
    value, rows = found.value, np.arange(len(error))
    u = _uncertainty(found, error)
    slack = np.clip(_COVERAGE * u, 0.02, 0.3) * abs(value)
    fits = found.converged & (found.misfit <= _COVERAGE * error[:, None])
    return np.where(fits & (region.excess(rows, value) <= slack), value, np.nan), u


def _uncertainty(found: Roots, error: np.ndarray) -> np.ndarray:
    return error[:, None] / abs(found.slope[..., 0] * found.value)


def _in_doubt(
    found: Roots,
    values: np.ndarray,
    distance: np.ndarray,
    choice: np.ndarray,
    branch: Branch,
    error: np.ndarray,
) -> np.ndarray:
    """Off the branch, or beside a second root that could be on it too."""
    rows, u = np.arange(len(choice)), _uncertainty(found, error)
    on_branch = distance <= branch.spread[:, None] + _COVERAGE * np.minimum(u, 0.1)
    own, own_u = values[rows, choice, None], u[rows, choice, None]
    gap = abs(values / own - 1)
    distinct = gap > np.maximum(_SAME_ROOT, own_u)
    # Where two roots nearly meet, the response is too curved for a linear uncertainty.
    rival = distinct & (on_branch | (gap < _COVERAGE * own_u))
    is_alone = ~(gap > _SAME_ROOT).any(axis=1)
    undecided = branch.is_steep | (branch.contested & ~is_alone)
    return np.isfinite(own[:, 0]) & (undecided | rival.any(axis=1) | ~on_branch[rows, choice])
