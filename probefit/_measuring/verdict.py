"""Each row's uncertainty, and its status."""

from dataclasses import dataclass

import numpy as np

from metrology import uncertainty
from probefit._measuring.estimators import Experiment

_LEAST_SLACK, _MOST_SLACK = 2e-3, 0.03  # how far outside a region a root may be, over its size


@dataclass(frozen=True)
class Spread:
    parts: np.ndarray  # standard uncertainties of the real and imaginary parts, (2, n)
    from_noise: np.ndarray  # the part that known noise explains, (n,)
    from_model: np.ndarray  # a bound, (n,)
    sensitivity: np.ndarray


def spread_of(
    experiment: Experiment,
    estimate: uncertainty.Estimator,
    value: np.ndarray,
    noise: float | None,
    model_error: np.ndarray,
    trials: int | None,
) -> Spread:
    """`model_error` bounds the forward model's error in the response."""
    readings, names = experiment.readings, list(experiment.uncertainties)
    gains = uncertainty.noise_gains(estimate, readings)
    levels, is_known = _noise_levels(experiment, value, gains, noise)
    from_noise = (gains * levels**2).sum(axis=1)
    if trials:
        variance = uncertainty.monte_carlo(estimate, readings, levels, names, trials)
    else:
        variance = from_noise + uncertainty.influence_variance(estimate, readings, names)
    own = gains[:, : experiment.sample.s[0].size].sum(axis=(0, 1))
    sensitivity = np.sqrt(own / (2 if np.iscomplexobj(value) else 1))
    from_model = model_error * sensitivity
    parts = np.sqrt(variance + from_model**2 / 3)
    return Spread(parts, np.sqrt(from_noise.max(axis=0)) * is_known, from_model, sensitivity)


def slack(value: np.ndarray, spread: Spread) -> np.ndarray:
    """A lossless sample lies on a domain's edge, and noise puts half its rows just outside."""
    size = abs(value)
    return np.clip(
        np.nan_to_num(spread.from_model + 4 * spread.from_noise),
        _LEAST_SLACK * size,
        _MOST_SLACK * size,
    )


def _noise_levels(
    experiment: Experiment, value: np.ndarray, gains: np.ndarray, noise: float | None
) -> tuple[np.ndarray, bool]:
    """For each reading: as stated, or as its repeats show, or as the result's roughness shows."""
    if noise is not None:
        return np.full(experiment.readings.shape, noise), True
    sample, calibration = experiment.sample, experiment.calibration
    own = [sample.noise] * sample.s[0].size + [
        s.noise for s in (calibration._standards if calibration else ())
    ]
    rough = uncertainty.noise_from_roughness(sample.frequency, value, gains.sum(axis=(0, 1)))
    fallback = next((n for n in (rough, *own) if n is not None), None)
    assumed = np.full(len(value), uncertainty.ASSUMED_NOISE)
    levels = [
        level if level is not None else assumed if fallback is None else fallback for level in own
    ]
    return np.array(levels), fallback is not None
