"""Nicolson-Ross-Weir extraction and its two stable relatives, for a sample that fills a line."""

from dataclasses import dataclass

import numpy as np

from metrology.methods.guides import phase_constant
from metrology.methods.root_finding import newton
from metrology.reading.units import LIGHT_SPEED

METHODS = ("nrw", "nonmagnetic", "invariant")
_LARGEST_INDEX, _MOST_BRANCHES = 15, 400


@dataclass(frozen=True)
class Extraction:
    eps: np.ndarray
    mu: np.ndarray
    flags: dict[str, np.ndarray]


def extract(
    frequency: np.ndarray,
    s: np.ndarray,
    cutoff: float,
    length: float,
    method: str,
    branch: int | None,
) -> Extraction:
    """`s` is S11, S21, S12, S22 at the sample's faces, over rising frequencies."""
    empty = 1j * phase_constant(frequency, cutoff) * length
    k0, kc = 2 * np.pi * frequency / LIGHT_SPEED * length, 2 * np.pi * cutoff / LIGHT_SPEED * length
    s11, s21, s12, s22 = s.T
    both_ways = bool(np.isfinite(s).all())
    if method == "invariant":
        if not both_ways:
            raise ValueError("the invariant method needs S12 and S22 too; use nonmagnetic")
        # S11·S22 ignores the position, and the sign of its root does not reach the transmission.
        directions = [(np.sqrt(s11 * s22), (s21 + s12) / 2)]
    else:
        directions = [(s11, s21), (s22, s12)][: 1 + both_ways]
    reflection, transmission = np.array(
        [_interface(*direction) for direction in directions]
    ).swapaxes(0, 1)
    followed, undecided = _follow_branch(-np.log(transmission[0]), k0, kc, branch)
    exponent = _nearest(-np.log(transmission), followed)  # γ·L, for each direction
    mu = (
        exponent / empty * (1 + reflection) / (1 - reflection)
        if method == "nrw"
        else 1 + 0 * exponent
    )
    eps, mu = ((kc**2 - exponent**2) / (k0**2 * mu)).mean(axis=0), mu.mean(axis=0)
    converged = np.isfinite(eps) & np.isfinite(mu)
    if method == "invariant":
        eps, converged = _fit_determinant(s21 * s12 - s11 * s22, eps, k0, kc)
    # Where T² is near 1, S11 vanishes whatever the material, and ε cannot be told from μ.
    blindness = abs(1 - transmission[0] ** 2)
    flags = {
        "unconverged": ~converged,
        "ambiguous branch": np.full(len(eps), undecided),
        "half-wave resonance": (method == "nrw") & (blindness < 0.4) & (followed.imag > np.pi / 2),
        "electrically thin": (blindness < 0.02) & (followed.imag < np.pi / 2),
    }
    return Extraction(eps, mu, flags)


def without_gap(eps: np.ndarray, mu: np.ndarray, gap_share: float) -> tuple[np.ndarray, np.ndarray]:
    """The sample's own ε and μ, with air in that share of the height (thesis 4.20-21)."""
    return (1 - gap_share) / (1 / eps - gap_share), (mu - gap_share) / (1 - gap_share)


def _interface(s11: np.ndarray, s21: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The reflection of one face and the transmission through the sample."""
    middle = s11**2 - s21**2 + 1
    root = np.sqrt(middle**2 - 4 * s11**2)
    larger = np.where(abs(middle + root) >= abs(middle - root), middle + root, middle - root)
    reflection = np.where(larger == 0, 0, 2 * s11 / larger)
    return reflection, (s11 + s21 - reflection) / (1 - (s11 + s21) * reflection)


def _nearest(exponent: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return exponent + 2j * np.pi * np.round((expected - exponent).imag / (2 * np.pi))


def _follow_branch(
    wrapped: np.ndarray, k0: np.ndarray, kc: float, branch: int | None
) -> tuple[np.ndarray, bool]:
    """γ·L along the sweep, and whether another branch would do as well.

    Each branch is followed by predicting the next phase for unchanged ε·μ. The right one needs
    the least correction: its phase delay agrees with the group delay.
    """
    valid = np.flatnonzero(np.isfinite(wrapped))
    if not valid.size:
        raise ValueError("nothing is transmitted (S21 is zero); check the file's ports")
    most = int(min(_LARGEST_INDEX * k0[valid[0]] / (2 * np.pi) + 2, _MOST_BRANCHES))
    first = _nearest(wrapped[valid[0]], np.array(1j * (np.pi - 0.3)))
    paths = np.full((len(wrapped), most if branch is None else 1), np.nan + 0j)
    paths[valid[0]] = first + 2j * np.pi * (np.arange(most) if branch is None else branch)
    drift = np.zeros(paths.shape)
    for before, now in zip(valid, valid[1:], strict=False):
        expected = 1j * np.sqrt((kc**2 - paths[before] ** 2) * (k0[now] / k0[before]) ** 2 - kc**2)
        # Near 0 Hz the phase is all noise, which a large step in frequency would magnify.
        expected = np.where(abs(paths[before]) < 0.05, paths[before], expected)
        paths[now] = _nearest(wrapped[now], expected)
        drift[now] = drift[before] + (paths[now] - expected).imag
    product = np.median(((kc**2 - paths[valid] ** 2) / k0[valid, None] ** 2).real, axis=0)
    cost = drift[valid].std(axis=0) + 1e3 * (product < 0.7) + 1e-9 * np.arange(paths.shape[1])
    ranked = np.argsort(cost)
    undecided = len(ranked) > 1 and cost[ranked[1]] < 1.5 * cost[ranked[0]] + 1e-4
    return paths[:, ranked[0]], bool(undecided)


def _fit_determinant(
    determinant: np.ndarray, start: np.ndarray, k0: np.ndarray, kc: float
) -> tuple[np.ndarray, np.ndarray]:
    """ε, with μ = 1, from S21·S12 - S11·S22 = (T² - Γ²)/(1 - Γ²T²)."""

    def residual(rows: np.ndarray, eps: np.ndarray) -> np.ndarray:
        filled, empty = (np.sqrt(k0[rows, None] ** 2 * medium - kc**2) for medium in (eps, 1))
        face, through = ((empty - filled) / (empty + filled)) ** 2, np.exp(-2j * filled)
        return ((through - face) / (1 - face * through) - determinant[rows, None])[..., None]

    roots = newton(residual, start[:, None], real=False)
    return np.where(roots.converged, roots.value, np.nan * roots.value)[:, 0], roots.converged[:, 0]
