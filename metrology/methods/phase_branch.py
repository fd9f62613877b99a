"""How many whole wavelengths a sample holds, which its transmission does not say.

Each branch is followed by predicting the next phase for unchanged ε·μ. The right one drifts from
that prediction only as far as its loss allows, for dispersion and loss go together.
"""

from dataclasses import dataclass

import numpy as np

from metrology.base.errors import InputError
from metrology.methods.smoothing import evenly_spaced_rows

_USUAL_INDEX = 15  # √(εμ) of all but ferroelectrics
_LARGEST_INDEX = 100
_MOST_BRANCHES = 400
PHASE_LOST = 0.2  # radians of uncertainty, past which a row's phase is not followed
# The drift per neper and per unit of ln f: 0 for constant ε·μ, and up to 1 for a relaxation.
_DISPERSION = (-0.15, 1.1)
_MARGIN = 9.0  # in χ², by which the best branch must win: 3 σ
_IMPLAUSIBLE = 25.0  # in χ², the penalty on an unusual material: 5 σ
_INDEPENDENT_ROWS = 8  # in a smooth misfit
_SIGN_ROWS = 401  # enough to tell the sign, and to follow any sample


@dataclass(frozen=True)
class Wavenumbers:
    """Free-space and cutoff wavenumbers, each times the sample's length.

    Lossy walls make both complex, and give each row its own cutoff.
    """

    k0: np.ndarray
    kc: float | np.ndarray

    @property
    def empty(self) -> np.ndarray:
        return 1j * np.sqrt(self.k0**2 - self.kc**2)


def nearest(exponent: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return exponent + 2j * np.pi * np.round((expected - exponent).imag / (2 * np.pi))


def follow_branch(
    wrapped: np.ndarray,
    u: np.ndarray,
    impedances: np.ndarray,
    line: Wavenumbers,
    is_magnetic: bool,
    branch: int | None,
) -> tuple[np.ndarray, np.ndarray]:
    """γ·L at each row, and where another branch would do as well.

    `wrapped` is -ln T, and `u` its uncertainty. `impedances`, with shape (k, n), are what the
    sample's may be, over the empty line's.
    """
    if not np.isfinite(wrapped).any():
        raise InputError("nothing is transmitted (S21 is zero); check the file's ports")
    rows = _sound_rows(wrapped, u)
    sound = Wavenumbers(line.k0[rows], line.kc)
    paths, drift = _followed(wrapped[rows], u[rows], sound, branch)
    cost = _cost_of_drift(drift, paths.real[:, 0], u[rows], sound.k0)
    cost += _cost_of_material(paths, impedances[:, rows], sound, is_magnetic)
    best, *others = np.argsort(cost + 1e-9 * np.arange(len(cost)))
    product = (line.kc**2 - paths[:, best] ** 2) / sound.k0**2
    expected = 1j * np.sqrt(np.interp(line.k0, sound.k0, product) * line.k0**2 - line.kc**2)
    followed = nearest(wrapped, expected)
    followed[rows] = paths[:, best]
    undecided = np.full(len(wrapped), bool(others) and cost[others[0]] < cost[best] + _MARGIN)
    # Across a long silence the phase may have slipped by a turn.
    leaps = np.diff(paths[:, best].imag) * np.minimum(
        paths[1:, best].real / paths[1:, best].imag, 1
    )
    slips = rows[1:][(np.diff(rows) > 1) & (leaps > 2)]
    if slips.size:
        undecided[slips[0] :] = True
    return followed, undecided


def is_sign_reversed(
    wrapped: np.ndarray, u: np.ndarray, impedances: np.ndarray, line: Wavenumbers, is_magnetic: bool
) -> bool:
    """Whether a branch of -T, half a wavelength from those of T, fits far better than they do."""
    rows = _sound_rows(wrapped, u)
    rows = rows[evenly_spaced_rows(len(rows), _SIGN_ROWS)]
    sound = Wavenumbers(line.k0[rows], line.kc)
    both = [_followed(wrapped[rows] + turn, u[rows], sound, None) for turn in (0, 1j * np.pi)]
    paths, drift = map(np.hstack, zip(*both, strict=True))
    cost = _cost_of_drift(drift, paths.real[:, 0], u[rows], sound.k0)
    cost += _cost_of_material(paths, impedances[:, rows], sound, is_magnetic)
    as_read, negated = cost.reshape(2, -1).min(axis=1)
    return bool(negated + _IMPLAUSIBLE < as_read)


def _sound_rows(wrapped: np.ndarray, u: np.ndarray) -> np.ndarray:
    is_sound = np.isfinite(wrapped) & (u < PHASE_LOST)
    return np.flatnonzero(is_sound if is_sound.any() else np.isfinite(wrapped))


def _followed(
    wrapped: np.ndarray, u: np.ndarray, line: Wavenumbers, branch: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """The paths, with shape (n, branches), and the phase that each needed beyond its prediction."""
    k0 = line.k0
    kc = line.kc
    turns = line.k0[0] / (2 * np.pi)
    most = int(min(_USUAL_INDEX * turns + 2, _LARGEST_INDEX * turns + 1, _MOST_BRANCHES))
    starts = nearest(wrapped[0], np.array(1j * (np.pi - 0.3)))
    starts = starts + 2j * np.pi * (np.arange(most) if branch is None else np.array([branch]))
    paths = np.empty((len(wrapped), len(starts)), complex)
    drift = np.zeros((len(wrapped), len(starts)))
    paths[0] = starts
    for row in range(1, len(wrapped)):
        before = paths[row - 1]
        ratio = k0[row] / k0[row - 1]
        expected = 1j * np.sqrt((kc**2 - before**2) * ratio**2 - kc**2)
        # Near 0 Hz the phase is all noise, which a large step in frequency would magnify.
        expected = np.where(abs(before) < 3 * u[row - 1], before, expected)
        paths[row] = nearest(wrapped[row], expected)
        drift[row] = drift[row - 1] + (paths[row] - expected).imag
    return paths, drift


def _cost_of_drift(
    drift: np.ndarray, nepers: np.ndarray, u: np.ndarray, k0: np.ndarray
) -> np.ndarray:
    """χ² of each branch, in units of the best one's misfit where that is more than noise."""
    weight = 1 / (np.nan_to_num(u, nan=PHASE_LOST) ** 2 + 1e-8)[:, None]
    allowed = -np.cumsum(np.append(0, nepers.clip(0)[1:] * np.diff(np.log(k0))))[:, None]
    drift, allowed = (v - (weight * v).sum(axis=0) / weight.sum() for v in (drift, allowed))
    share = (weight * drift * allowed).sum(axis=0) / ((weight * allowed**2).sum() + 1e-30)
    share = share.clip(*_DISPERSION)
    misfit = (weight * (drift - share * allowed) ** 2).sum(axis=0)
    smooth = max(misfit.min() - 1.5 * len(u), 0)  # ripple, or a dispersion that changes its share
    return misfit / (1 + smooth / _INDEPENDENT_ROWS)


def _cost_of_material(
    paths: np.ndarray, impedances: np.ndarray, line: Wavenumbers, is_magnetic: bool
) -> np.ndarray:
    """χ² of the ε and μ that each branch implies."""
    product = (line.kc**2 - paths**2) / line.k0[:, None] ** 2
    mu = (paths / line.empty[:, None])[None] * impedances[..., None]
    cost = _IMPLAUSIBLE * (np.median(abs(product), axis=0) > _USUAL_INDEX**2)
    if not is_magnetic:
        off = np.median(np.nan_to_num(abs(np.log(mu)), nan=np.inf).min(axis=0), axis=0)
        cost = cost + np.minimum((off / 0.04) ** 2, 1.5 * _IMPLAUSIBLE)
    return cost + 1e3 * (np.median(abs(product), axis=0) < 0.7)
