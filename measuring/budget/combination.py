"""Noise, influences and the model's own error, combined into each row's uncertainty."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from measuring.budget.defaults import source_of
from measuring.budget.experiment import Experiment
from metrology.methods import propagation
from metrology.methods.smoothing import beyond_noise

_BEYOND_NOISE = 1.5  # repeats that scatter more than this times the noise were not placed alike


@dataclass(frozen=True)
class Budget:
    parts: np.ndarray  # standard uncertainties of the real and imaginary parts, (2, n)
    from_noise: np.ndarray  # the part that known noise explains, (n,)
    from_model: np.ndarray  # a bound, (n,)
    sensitivity: np.ndarray
    sources: Mapping[str, np.ndarray] = field(default_factory=dict)  # each like `parts`

    @classmethod
    def unknown(cls, rows: int) -> "Budget":
        parts, each = np.full((2, rows), np.nan), np.full(rows, np.nan)
        return cls(parts, each, each, each, {"noise": parts})

    def with_source(self, name: str, size: np.ndarray) -> "Budget":
        """With a further error of that size, which may lie in either part."""
        own = np.broadcast_to(size, self.parts.shape)
        return replace(self, parts=np.hypot(self.parts, own), sources={**self.sources, name: own})


def budget_of(
    experiment: Experiment,
    estimate: propagation.Estimator,
    value: np.ndarray,
    model_error: np.ndarray,
) -> Budget:
    """`model_error` bounds the forward model's error in the response."""
    readings, names = experiment.readings, experiment.influences
    gains = propagation.noise_gains(estimate, readings)
    levels, placing, is_known = noise_levels(experiment, value, gains)
    variances = {"noise": (gains * levels**2).sum(axis=1)}
    if placing.any():
        variances["repeatability"] = (gains * placing**2).sum(axis=1)
    for name, change in propagation.influence_changes(estimate, readings, names).items():
        own = np.array([change.real, change.imag]) ** 2
        variances[source_of(name)] = variances.get(source_of(name), 0) + own
    variance = sum(variances.values())
    if trials := experiment.trials:
        levels = np.hypot(levels, placing)
        variance = propagation.monte_carlo(estimate, readings, levels, names, trials)
    own = gains[:, : experiment.sample.s[0].size].sum(axis=(0, 1))
    sensitivity = np.sqrt(own / (2 if np.iscomplexobj(value) else 1))
    from_model = model_error * sensitivity
    from_noise = np.sqrt(variances["noise"].max(axis=0)) * is_known
    sources = {name: np.sqrt(own) for name, own in variances.items()}
    budget = Budget(np.sqrt(variance), from_noise, from_model, sensitivity, sources)
    return budget.with_source("model", from_model / np.sqrt(3))


def with_misfit(budget: Budget, frequency: np.ndarray, misfit: np.ndarray, spare: int) -> Budget:
    """With `spare` more equations than unknowns: what shows in those may hide in the rest too."""
    noise = budget.sources["noise"].max(axis=0) / budget.sensitivity
    size = beyond_noise(
        misfit, np.nan_to_num(noise * np.sqrt(spare), nan=0.0), frequency, has_sign=False
    )
    return budget.with_source("misfit", size * budget.sensitivity) if size.any() else budget


def noise_levels(
    experiment: Experiment, value: np.ndarray, gains: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """For each reading: its noise, its repeats' scatter beyond that, and if the noise is known.

    Noise is as stated, or as the repeats show, or as the result's roughness shows.
    """
    sample, calibration, shape = experiment.sample, experiment.calibration, gains.shape[1:]
    repeats = [sample.noise] * sample.s[0].size + [
        s.noise for s in (calibration.standards if calibration else ())
    ]
    level: np.ndarray | float | None = experiment.noise
    if level is None:
        level = propagation.noise_from_roughness(sample.frequency, value, gains.sum(axis=(0, 1)))
    known = next((own for own in (level, *repeats) if own is not None), None)
    usual = np.broadcast_to(propagation.ASSUMED_NOISE if known is None else known, shape)
    shown = np.array([own if own is not None else usual[0] for own in repeats])
    excess = np.where((shown > _BEYOND_NOISE * usual) & (level is not None), shown**2 - usual**2, 0)
    levels = np.where((excess > 0) | (experiment.noise is not None), usual, shown)
    return levels, np.sqrt(excess), known is not None
