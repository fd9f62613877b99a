"""Resolution of the phase ambiguity in the transmission through a sample in a line.

The transmission T = exp(-γL) gives γL only up to a multiple of 2πj, so it does not say how many
whole wavelengths the sample holds. Each multiple is a branch. Every plausible branch is followed
along the sweep by predicting the next row's phase for unchanged ε·μ. Dispersion and loss go
together, so the right branch drifts from that prediction only as far as its loss allows. Branches
are compared by a χ² cost, whose thresholds are judgements.

A *row* is one frequency, L is the sample's length, and γ = α + jβ is its propagation constant. A
*path* is the γL of one branch at every row.
"""

from dataclasses import dataclass

import numpy as np

from metrology.base.errors import InputError
from metrology.methods.smoothing import evenly_spaced_rows

# The largest refractive index √(εμ) of anything but a ferroelectric.
_MAX_USUAL_INDEX = 15
# These two limit the number of branches that are followed.
_MAX_INDEX = 100
_MAX_BRANCHES = 400
# A row whose phase is more uncertain than this, in radians, is not used to follow a branch.
MAX_PHASE_UNCERTAINTY = 0.2
# The drift per neper and per unit of ln f: 0 for constant ε·μ, and up to 1 for a relaxation.
_DRIFT_PER_LOSS = (-0.15, 1.1)
# The best branch must beat the next by this much χ², which is 3 σ.
COST_MARGIN = 9.0
# The χ² added for an unusual material, which is 5 σ.
UNUSUAL_MATERIAL_COST = 25.0
# A smooth, systematic misfit is counted as this many independent rows.
INDEPENDENT_ROWS = 8
# The test of the sign uses at most this many rows, which is enough to follow any sample.
_SIGN_ROWS = 401


@dataclass(frozen=True)
class Wavenumbers:
    """Free-space and cutoff wavenumbers, each times the sample's length.

    Lossy walls make both complex, and give each row its own cutoff.
    """

    k0: np.ndarray
    kc: float | np.ndarray

    @property
    def empty(self) -> np.ndarray:
        """γL of the empty line."""
        return 1j * np.sqrt(self.k0**2 - self.kc**2)


def nearest_branch(exponent: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return `exponent` plus the multiple of 2πj that brings it nearest to `expected`."""
    return exponent + 2j * np.pi * np.round((expected - exponent).imag / (2 * np.pi))


def follow_branch(
    wrapped: np.ndarray,
    u: np.ndarray,
    impedances: np.ndarray,
    line: Wavenumbers,
    is_magnetic: bool,
    branch: int | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return γL at each row, and a mask of the rows where another branch would do as well.

    `wrapped` is -ln T, and `u` its uncertainty. `impedances`, with shape (k, n), are the possible
    wave impedances of the sample, relative to the empty line's. `branch` is the number of whole
    wavelengths at the first row, or None to find it.
    """
    if not np.isfinite(wrapped).any():
        raise InputError("nothing is transmitted (S21 is zero); check the file's ports")
    rows = reliable_rows(wrapped, u)
    reliable = Wavenumbers(line.k0[rows], line.kc)
    paths, drift = trace_branches(wrapped[rows], u[rows], reliable, branch)
    cost = _drift_cost(drift, paths.real[:, 0], u[rows], reliable.k0)
    cost += _material_cost(paths, impedances[:, rows], reliable, is_magnetic)
    best, *rivals = np.argsort(cost + 1e-9 * np.arange(len(cost)))  # a tie goes to the lowest
    exponent, may_have_slipped = extend_path(wrapped, rows, paths[:, best], line)
    is_close = bool(rivals) and cost[rivals[0]] < cost[best] + COST_MARGIN
    return exponent, may_have_slipped | is_close


def extend_path(
    wrapped: np.ndarray, rows: np.ndarray, path: np.ndarray, line: Wavenumbers
) -> tuple[np.ndarray, np.ndarray]:
    """Return a `path` through the reliable `rows` at all rows, and where it may have slipped."""
    # The other rows take the branch that an interpolated ε·μ predicts.
    eps_mu = (line.kc**2 - path**2) / line.k0[rows] ** 2
    expected = 1j * np.sqrt(np.interp(line.k0, line.k0[rows], eps_mu) * line.k0**2 - line.kc**2)
    exponent = nearest_branch(wrapped, expected)
    exponent[rows] = path

    undecided = np.zeros(len(wrapped), bool)
    # Across a long run of unreliable rows, a lossy sample's phase may have slipped by a turn.
    # The doubt, in radians, is the advance of the phase times α/β.
    phase_doubt = np.diff(path.imag) * np.minimum(path[1:].real / path[1:].imag, 1)
    slips = rows[1:][(np.diff(rows) > 1) & (phase_doubt > 2)]
    if slips.size:
        undecided[slips[0] :] = True
    return exponent, undecided


def is_sign_reversed(
    wrapped: np.ndarray, u: np.ndarray, impedances: np.ndarray, line: Wavenumbers, is_magnetic: bool
) -> bool:
    """Return whether -T fits a plausible material far better than T does.

    The branches of -T lie half a wavelength from those of T. The arguments are those of
    `follow_branch`.
    """
    rows = reliable_rows(wrapped, u)
    rows = rows[evenly_spaced_rows(len(rows), _SIGN_ROWS)]
    reliable = Wavenumbers(line.k0[rows], line.kc)
    both = [
        trace_branches(wrapped[rows] + turn, u[rows], reliable, None) for turn in (0, 1j * np.pi)
    ]
    paths, drift = map(np.hstack, zip(*both, strict=True))
    cost = _drift_cost(drift, paths.real[:, 0], u[rows], reliable.k0)
    cost += _material_cost(paths, impedances[:, rows], reliable, is_magnetic)
    as_read, negated = cost.reshape(2, -1).min(axis=1)
    return bool(negated + UNUSUAL_MATERIAL_COST < as_read)


def score_paths(paths: np.ndarray, u: np.ndarray, line: Wavenumbers) -> np.ndarray:
    """Return the χ² of paths that each have their own loss, and their own uncertainty `u`.

    Both have the shape (n, branches). The misfit is that of the drift, and of any gain.
    """
    k0 = line.k0[:, None]
    expected = 1j * np.sqrt((line.kc**2 - paths[:-1] ** 2) * (k0[1:] / k0[:-1]) ** 2 - line.kc**2)
    drift = np.cumsum(np.vstack([0 * paths[:1], paths[1:] - expected]).imag, axis=0)
    misfit = _drift_misfit(drift, paths.real, u, line.k0)
    # One error of tracking gives gain at all rows alike, so together they count as one.
    misfit += ((paths.real.clip(max=0) / u) ** 2).sum(axis=0) / min(len(paths), INDEPENDENT_ROWS)
    cost = _scale_misfit(np.nan_to_num(misfit, nan=np.inf), len(paths))
    return cost + _material_cost(paths, np.ones((1, len(paths))), line, is_magnetic=True)


def reliable_rows(wrapped: np.ndarray, u: np.ndarray) -> np.ndarray:
    """Return the rows whose phase can be followed, or all finite rows if there are none."""
    is_reliable = np.isfinite(wrapped) & (u < MAX_PHASE_UNCERTAINTY)
    return np.flatnonzero(is_reliable if is_reliable.any() else np.isfinite(wrapped))


def trace_branches(
    wrapped: np.ndarray, u: np.ndarray, line: Wavenumbers, branch: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Follow every plausible branch along the sweep, or only the given `branch`.

    Return γL and the drift, both with shape (n, branches). The drift is the accumulated phase by
    which a branch has departed from the prediction for constant ε·μ.
    """
    k0 = line.k0
    kc = line.kc
    # `turns` is the sample's length in free-space wavelengths at the first row.
    turns = k0[0] / (2 * np.pi)
    count = int(min(_MAX_USUAL_INDEX * turns + 2, _MAX_INDEX * turns + 1, _MAX_BRANCHES))
    # The lowest branch has a phase from -0.3 to 2π - 0.3, since noise may take it below zero.
    starts = nearest_branch(wrapped[0], np.array(1j * (np.pi - 0.3)))
    starts = starts + 2j * np.pi * (np.arange(count) if branch is None else np.array([branch]))
    paths = np.empty((len(wrapped), len(starts)), complex)
    drift = np.zeros(paths.shape)
    paths[0] = starts
    for row in range(1, len(wrapped)):
        previous = paths[row - 1]
        ratio = k0[row] / k0[row - 1]
        expected = 1j * np.sqrt((kc**2 - previous**2) * ratio**2 - kc**2)
        # Near 0 Hz the phase is all noise, which a large step in frequency would magnify.
        expected = np.where(abs(previous) < 3 * u[row - 1], previous, expected)
        paths[row] = nearest_branch(wrapped[row], expected)
        drift[row] = drift[row - 1] + (paths[row] - expected).imag
    return paths, drift


def _drift_cost(drift: np.ndarray, nepers: np.ndarray, u: np.ndarray, k0: np.ndarray) -> np.ndarray:
    """Return the χ² of the drifts of branches that share their loss and their uncertainty."""
    return _scale_misfit(_drift_misfit(drift, nepers[:, None], u[:, None], k0), len(u))


def _drift_misfit(
    drift: np.ndarray, nepers: np.ndarray, u: np.ndarray, k0: np.ndarray
) -> np.ndarray:
    """Return the χ² of each branch's drift against the drift that the loss can explain.

    The drift is fitted as a bounded multiple of -∫ αL d(ln f), where `nepers` is αL.
    """
    # The addition of (1e-4 rad)² caps the weight of a row that claims to have no noise.
    weight = 1 / (np.nan_to_num(u, nan=MAX_PHASE_UNCERTAINTY) ** 2 + 1e-8)
    loss_integral = -np.cumsum(
        nepers.clip(0) * np.diff(np.log(k0), prepend=np.log(k0[0]))[:, None], axis=0
    )
    # Removing the weighted means fits an offset, and `ratio` is then the least-squares multiple.
    drift, loss_integral = (
        values - (weight * values).sum(axis=0) / weight.sum(axis=0)
        for values in (drift, loss_integral)
    )
    # The tiny addition prevents 0/0 for a lossless sample.
    ratio = (weight * drift * loss_integral).sum(axis=0) / (
        (weight * loss_integral**2).sum(axis=0) + 1e-30
    )
    ratio = ratio.clip(*_DRIFT_PER_LOSS)
    return (weight * (drift - ratio * loss_integral) ** 2).sum(axis=0)


def _scale_misfit(misfit: np.ndarray, rows: int) -> np.ndarray:
    """Scale all the branches' χ² down, if even the best misfits by more than the noise."""
    systematic = max(misfit.min() - 1.5 * rows, 0)  # such as ripple
    return misfit / (1 + systematic / INDEPENDENT_ROWS)


def _material_cost(
    paths: np.ndarray, impedances: np.ndarray, line: Wavenumbers, is_magnetic: bool
) -> np.ndarray:
    """Return a χ² penalty for each branch that implies an implausible material.

    Penalties are given for a very high ε·μ, for an ε·μ clearly below that of vacuum, and for a μ
    far from 1 unless the sample `is_magnetic`.
    """
    eps_mu = (line.kc**2 - paths**2) / line.k0[:, None] ** 2
    mu = (paths / line.empty[:, None])[None] * impedances[..., None]
    typical = np.median(abs(eps_mu), axis=0)
    cost = UNUSUAL_MATERIAL_COST * (typical > _MAX_USUAL_INDEX**2)
    if not is_magnetic:
        # μ is expected within about 4 % of 1, for whichever of the impedances suits it best.
        log_mu = np.median(np.nan_to_num(abs(np.log(mu)), nan=np.inf).min(axis=0), axis=0)
        cost = cost + np.minimum((log_mu / 0.04) ** 2, 1.5 * UNUSUAL_MATERIAL_COST)
    # An ε·μ below 0.7 is unphysical even allowing for error, so its cost is prohibitive.
    return cost + 1e3 * (typical < 0.7)
