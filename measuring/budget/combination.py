"""Noise, influences and the model's own error, combined into each row's uncertainty."""

from dataclasses import dataclass

import numpy as np

from measuring.budget.experiment import Experiment
from metrology.methods import propagation


@dataclass(frozen=True)
class Budget:
    parts: np.ndarray  # standard uncertainties of the real and imaginary parts, (2, n)
    from_noise: np.ndarray  # the part that known noise explains, (n,)
    from_model: np.ndarray  # a bound, (n,)
    sensitivity: np.ndarray

    @classmethod
    def unknown(cls, rows: int) -> "Budget":
        return cls(*(np.full(shape, np.nan) for shape in ((2, rows), rows, rows, rows)))


def budget_of(
    experiment: Experiment,
    estimate: propagation.Estimator,
    value: np.ndarray,
    model_error: np.ndarray,
) -> Budget:
    """`model_error` bounds the forward model's error in the response."""
    readings, names = experiment.readings, list(experiment.uncertainties)
    gains = propagation.noise_gains(estimate, readings)
    levels, is_known = _noise_levels(experiment, value, gains)
    from_noise = (gains * levels**2).sum(axis=1)
    if trials := experiment.trials:
        variance = propagation.monte_carlo(estimate, readings, levels, names, trials)
    else:
        variance = from_noise + propagation.influence_variance(estimate, readings, names)
    own = gains[:, : experiment.sample.s[0].size].sum(axis=(0, 1))
    sensitivity = np.sqrt(own / (2 if np.iscomplexobj(value) else 1))
    from_model = model_error * sensitivity
    parts = np.sqrt(variance + from_model**2 / 3)
    return Budget(parts, np.sqrt(from_noise.max(axis=0)) * is_known, from_model, sensitivity)


def _noise_levels(
    experiment: Experiment, value: np.ndarray, gains: np.ndarray
) -> tuple[np.ndarray, bool]:
    """For each reading: as stated, or as its repeats show, or as the result's roughness shows."""
    if experiment.noise is not None:
        return np.full(experiment.readings.shape, experiment.noise), True
    sample, calibration = experiment.sample, experiment.calibration
    own = [sample.noise] * sample.s[0].size + [
        s.noise for s in (calibration.standards if calibration else ())
    ]
    rough = propagation.noise_from_roughness(sample.frequency, value, gains.sum(axis=(0, 1)))
    fallback = next((n for n in (rough, *own) if n is not None), None)
    assumed = np.full(len(value), propagation.ASSUMED_NOISE)
    levels = [
        level if level is not None else assumed if fallback is None else fallback for level in own
    ]
    return np.array(levels), fallback is not None
