"""Standard uncertainties of an estimate, by first-order propagation or by Monte Carlo."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from metrology.base.errors import InputError

Shifts = Mapping[str, float]
Estimator = Callable[[np.ndarray, Shifts], np.ndarray]
"""(readings (m, n), influence -> its shift in standard deviations) -> the estimate, (n,)."""

MAX_TRIALS = 100_000
_WINDOW = 81  # rows that share one estimate of the noise, which is then good to about 12 %
_FEWEST_POINTS = 12


def reading_slopes(estimate: Estimator, readings: np.ndarray, direction: complex = 1) -> np.ndarray:
    """The estimate's derivative by each reading, along a new first axis."""
    step = 1e-8
    nominal = estimate(readings, {})
    nudged = (readings + step * direction * unit[:, None] for unit in np.eye(len(readings)))
    return np.array([estimate(each, {}) - nominal for each in nudged]) / step


def noise_gains(estimate: Estimator, readings: np.ndarray, is_holomorphic: bool) -> np.ndarray:
    """The variance of the estimate's two parts per unit variance of each reading, (2, m, ...)."""
    slopes = reading_slopes(estimate, readings)
    across = 1j * slopes if is_holomorphic else reading_slopes(estimate, readings, 1j)
    return np.array([slopes.real**2 + across.real**2, slopes.imag**2 + across.imag**2])


def influence_changes(
    estimate: Estimator, readings: np.ndarray, names: Sequence[str]
) -> dict[str, np.ndarray]:
    """How far one standard deviation of each influence moves the estimate."""
    step = 1e-5
    nominal = estimate(readings, {}) if names else None
    return {name: (estimate(readings, {name: step}) - nominal) / step for name in names}


def monte_carlo(
    estimate: Estimator, readings: np.ndarray, noise: np.ndarray, names: Sequence[str], trials: int
) -> np.ndarray:
    """The variance of the estimate's two parts over seeded draws of every input, (2, n)."""
    if not 10 <= trials <= MAX_TRIALS:
        raise InputError(f"Monte Carlo takes 10 to {MAX_TRIALS:,} trials, not {trials}")
    rng = np.random.default_rng(0)
    nominal = estimate(readings, {})
    sums = np.zeros((2, 2, *nominal.shape))
    for _ in range(trials):
        drawn = readings + noise * (rng.normal(size=(*readings.shape, 2)) @ [1, 1j])
        change = estimate(drawn, {name: rng.normal() for name in names}) - nominal
        parts = np.array([change.real, change.imag])
        sums += parts, parts**2
    return (sums[1] - sums[0] ** 2 / trials) / (trials - 1)


def noise_from_roughness(
    frequency: np.ndarray, value: np.ndarray, gain: np.ndarray
) -> np.ndarray | None:
    """The noise on the readings that explains a sweep's point-to-point scatter.

    `gain` is the variance of |value| per unit noise variance. Fourth differences remove the
    spectrum itself, and a running median ignores its few sharp features.
    """
    steps = np.diff(frequency)
    if len(value) < _FEWEST_POINTS or not ((steps > 0).all() or (steps < 0).all()):
        return None
    scatter = abs(np.diff(value, 4)) ** 2 / np.convolve(gain, [1, 16, 36, 16, 1], "valid")
    known = np.flatnonzero(np.isfinite(scatter))
    if known.size < _FEWEST_POINTS - 4:
        return None
    count = max(1, len(known) // _WINDOW)
    size = len(known) // count
    blocks = known[np.linspace(0, len(known) - size, count).astype(int)[:, None] + np.arange(size)]
    # The median of |complex normal|² is ln 2 times its mean; that of a real one is 0.455 times.
    share = np.log(2) if np.iscomplexobj(value) else 0.455
    level = np.sqrt(np.median(scatter[blocks], axis=1) / share)
    return np.interp(np.arange(len(value)), blocks.mean(axis=1) + 2, level)
