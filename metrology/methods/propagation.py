"""Propagation of uncertainty through an estimate, to first order or by Monte Carlo.

An estimate depends on complex `readings` with shape (m, n), for m sweeps of n frequencies, and on
named influences, such as a standard's temperature. Its "parts" are its real and imaginary part.

A *row* is one frequency. An estimate is *holomorphic* if it has a complex derivative by each
reading, as a complex ε has and a real thickness has not.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from metrology.base.errors import InputError

Shifts = Mapping[str, float]
Estimator = Callable[[np.ndarray, Shifts], np.ndarray]
"""Maps the readings, and each influence's shift in standard deviations, to the estimate."""

MAX_TRIALS = 100_000
# This many rows share one estimate of the noise, which is then good to about 12 %.
_ROWS_PER_BLOCK = 81
_MIN_POINTS = 12  # a shorter sweep cannot show its own noise


def reading_slopes(estimate: Estimator, readings: np.ndarray, direction: complex = 1) -> np.ndarray:
    """Return the estimate's derivative with respect to each reading, along a new first axis.

    It is a forward difference along `direction` in the complex plane.
    """
    step = 1e-8
    nominal = estimate(readings, {})
    perturbed = (readings + step * direction * unit[:, None] for unit in np.eye(len(readings)))
    return np.array([estimate(each, {}) - nominal for each in perturbed]) / step


def reading_slopes_by_part(
    estimate: Estimator, readings: np.ndarray, is_holomorphic: bool
) -> np.ndarray:
    """Return the estimate's derivatives by the real and the imaginary part of each reading.

    The shape is (2, m, ...). For a holomorphic estimate, the derivative along the imaginary axis
    follows from that along the real axis, which halves the work.
    """
    slopes = reading_slopes(estimate, readings)
    return np.array(
        [slopes, 1j * slopes if is_holomorphic else reading_slopes(estimate, readings, 1j)]
    )


def noise_gains(slopes: np.ndarray) -> np.ndarray:
    """Return the variance of the estimate's two parts per unit variance of each reading's parts.

    `slopes` are from `reading_slopes_by_part`, and the result has their shape.
    """
    return np.array([(slopes.real**2).sum(axis=0), (slopes.imag**2).sum(axis=0)])


def influence_changes(
    estimate: Estimator, readings: np.ndarray, names: Sequence[str]
) -> dict[str, np.ndarray]:
    """Return how far one standard deviation of each influence moves the estimate."""
    step = 1e-5
    nominal = estimate(readings, {}) if names else None
    return {name: (estimate(readings, {name: step}) - nominal) / step for name in names}


def monte_carlo(
    estimate: Estimator, readings: np.ndarray, noise: np.ndarray, names: Sequence[str], trials: int
) -> np.ndarray:
    """Return the variance of the estimate's parts over random draws, with shape (2, n).

    Each trial adds Gaussian `noise` to the readings, and draws every influence in `names`. The seed
    is fixed, so the result is repeatable.
    """
    if not 10 <= trials <= MAX_TRIALS:
        raise InputError(f"Monte Carlo takes 10 to {MAX_TRIALS:,} trials, not {trials}")
    rng = np.random.default_rng(0)
    nominal = estimate(readings, {})
    sums = np.zeros((2, 2, *nominal.shape))  # of each part's changes, and of their squares
    for _ in range(trials):
        drawn = readings + noise * (rng.normal(size=(*readings.shape, 2)) @ [1, 1j])
        change = estimate(drawn, {name: rng.normal() for name in names}) - nominal
        parts = np.array([change.real, change.imag])
        sums += parts, parts**2
    return (sums[1] - sums[0] ** 2 / trials) / (trials - 1)


def noise_from_roughness(
    frequency: np.ndarray, value: np.ndarray, gain: np.ndarray
) -> np.ndarray | None:
    """Return the noise on the readings that explains the point-to-point scatter of `value`.

    `gain` is the variance of `value` per unit variance of the noise. Fourth differences remove the
    smooth spectrum, and a median over blocks of rows ignores its few sharp features. Return None if
    the sweep is too short or not monotonic.
    """
    steps = np.diff(frequency)
    if len(value) < _MIN_POINTS or not ((steps > 0).all() or (steps < 0).all()):
        return None
    # The kernel holds the squares of the fourth difference's coefficients.
    scatter = abs(np.diff(value, 4)) ** 2 / np.convolve(gain, [1, 16, 36, 16, 1], "valid")
    known = np.flatnonzero(np.isfinite(scatter))
    if known.size < _MIN_POINTS - 4:
        return None
    count = max(1, len(known) // _ROWS_PER_BLOCK)
    size = len(known) // count
    # Each line of `blocks` holds the indices of one block of consecutive differences.
    blocks = known[np.linspace(0, len(known) - size, count).astype(int)[:, None] + np.arange(size)]
    # The median of |complex normal|² is ln 2 times its mean; that of a real one is 0.455 times.
    median_over_mean = np.log(2) if np.iscomplexobj(value) else 0.455
    level = np.sqrt(np.median(scatter[blocks], axis=1) / median_over_mean)
    # A fourth difference is centred two rows after its first.
    return np.interp(np.arange(len(value)), blocks.mean(axis=1) + 2, level)
