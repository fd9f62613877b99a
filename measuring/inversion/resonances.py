"""Choose among the many roots that one reflection has when the sample can resonate.

A single row cannot tell them apart, but the sweep can. A false root sits on a resonance, so it
falls as 1/f², whereas a material changes slowly. The *branch* is the path through the roots of all
rows that changes most slowly with frequency.

A *row* is one frequency. `candidates.slope` is the residual's derivative by the unknown, which
turns an error in the reflection into one in the root. A `Branch` has the expected `value` at each
row, and the relative `spread` about it within which the true root may lie.
"""

import numpy as np

from measuring import limits
from measuring.inversion.equations import Equations
from metrology.methods.branches import Branch, find_smoothest_branch
from metrology.methods.root_finding import (
    SAME_ROOT,
    Residual,
    Roots,
    SearchRegion,
    WithinPiece,
    iterate_from_starts,
)
from metrology.methods.smoothing import evenly_spaced_rows


def choose_along_sweep(
    candidates: Roots,
    residual: Residual,
    region: SearchRegion,
    equations: Equations,
    model_error: np.ndarray,
    in_piece: WithinPiece | None,
) -> tuple[Roots, np.ndarray] | None:
    """Return each row's root on the slowest branch, and whether that choice is in doubt.

    `candidates` has the shape (rows, roots). None is returned if the sweep is too short to tell.

    `model_error` bounds the model's error in the reflection at each row. `in_piece` is given only
    for a fitted table that is made of pieces, and keeps an iteration from crossing between them.
    """
    noise = 2 * equations.estimate_noise().level  # a calibration about doubles the noise
    error = np.hypot(noise, equations.check_error) + model_error
    start = _find_steadiest_root(candidates, residual, equations.given["f"])
    candidates = candidates.concatenate(iterate_from_starts(residual, start, region.real, in_piece))
    for _ in range(2):  # a scan misses narrow roots, so they are also sought from the branch
        branch = find_smoothest_branch(
            equations.given["f"], *_select_credible(candidates, region, error)
        )
        if branch is None:
            return None
        on_branch = iterate_from_starts(residual, branch.value[:, None], region.real, in_piece)
        candidates = candidates.concatenate(on_branch)
    assert branch
    values, _ = _select_credible(candidates, region, error)
    distance = np.nan_to_num(abs(np.log(values / branch.value[:, None] + 0j)), nan=np.inf)
    choice = np.where(np.isfinite(values).any(axis=1), distance.argmin(axis=1), -1)
    chosen = candidates.at(equations.rows, choice)
    # The chosen roots now show the real noise, unless they are so rough that they jump.
    observed = equations.estimate_noise(chosen, region.real)
    if observed.origin == "roughness":
        noise = np.minimum(observed.level, 10 * noise)
        error = np.hypot(noise, equations.check_error) + model_error
    u = _relative_uncertainty(candidates, error)
    return chosen, _find_doubtful_rows(equations.given["f"], values, u, distance, choice, branch)


def _find_steadiest_root(candidates: Roots, residual: Residual, f: np.ndarray) -> np.ndarray:
    """Return, as a start for every row, the root of a few rows that best fits the whole sweep.

    The scan may have found the true root at only some rows. That root also fits the other rows.
    """
    order = np.argsort(f)
    donors = order[evenly_spaced_rows(len(f), 6)]
    trials = np.append(candidates.value[donors][candidates.converged[donors]], 1)
    rows = order[evenly_spaced_rows(len(f), 16)]
    misfits = abs(residual(rows, np.tile(trials, (len(rows), 1)))[..., 0]).mean(axis=0)
    return np.full((len(f), 1), trials[np.nan_to_num(misfits, nan=np.inf).argmin()])


def _select_credible(
    candidates: Roots, region: SearchRegion, error: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the candidates and their relative uncertainties, for this `error` in the response.

    A candidate is NaN unless it fits, and lies in the region to within its uncertainty.
    """
    value = candidates.value
    u = _relative_uncertainty(candidates, error)
    # However certain or uncertain a root is, it may lie from 2 % to 30 % outside the region.
    allowed = np.clip(limits.STATUS_COVERAGE_FACTOR * u, 0.02, 0.3) * abs(value)
    fits = candidates.converged & (
        candidates.misfit <= limits.STATUS_COVERAGE_FACTOR * error[:, None]
    )
    is_inside = region.excess(np.arange(len(error)), value) <= allowed
    return np.where(fits & is_inside, value, np.nan), u


def _relative_uncertainty(candidates: Roots, error: np.ndarray) -> np.ndarray:
    """Return the relative change of each root that this `error` in the response would cause."""
    return error[:, None] / abs(candidates.slope[..., 0] * candidates.value)


def _find_doubtful_rows(
    f: np.ndarray,
    values: np.ndarray,
    u: np.ndarray,
    distance: np.ndarray,
    choice: np.ndarray,
    branch: Branch,
) -> np.ndarray:
    """Return the rows whose chosen root is off the branch, or has a rival that could be on it.

    `values`, their relative uncertainties `u` and their relative `distance` from the branch all
    have the shape (rows, roots). `choice` is the index of each row's chosen root.
    """
    rows = np.arange(len(choice))
    on_branch = distance <= branch.spread[:, None] + limits.STATUS_COVERAGE_FACTOR * np.minimum(
        u, 0.1
    )
    chosen = values[rows, choice, None]
    chosen_u = u[rows, choice, None]
    separation = abs(values / chosen - 1)
    is_distinct = separation > np.maximum(SAME_ROOT, chosen_u)
    # Where two roots nearly meet, the response is too curved for a linear uncertainty.
    is_rival = is_distinct & (on_branch | (separation < limits.STATUS_COVERAGE_FACTOR * chosen_u))
    has_other_roots = (separation > SAME_ROOT).any(axis=1)
    is_branch_doubtful = branch.is_steep | (branch.contested & has_other_roots)
    # On a coarse grid a conductive sample bends away from the smoothed branch. A row's only root is
    # believed if it is no further off than such a sample changes in half a step of frequency.
    log_f = np.log(np.unique(f))
    half_step = np.interp(np.log(f), log_f, np.gradient(log_f)) / 2
    is_lone_neighbour = ~has_other_roots & (distance[rows, choice] <= branch.spread + half_step)
    is_off_branch = ~(on_branch[rows, choice] | is_lone_neighbour)
    is_doubtful = is_branch_doubtful | is_rival.any(axis=1) | is_off_branch
    return np.isfinite(chosen[:, 0]) & is_doubtful
