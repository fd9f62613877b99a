"""Detect electrode polarisation in a probe's result, and estimate what it adds to ε.

In a conductive liquid, ions gather on the probe's metal. This *double layer* is an impedance in
series with the sample, and makes ε′ read too high at low frequencies.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from measuring import limits
from measuring.experiment import Experiment
from metrology.base.notices import notify
from metrology.materials.tissues import TISSUES
from metrology.methods.double_layer import DoubleLayer, fit_double_layer, may_polarise
from metrology.methods.error_terms import admittance


class PolarisationEffect(NamedTuple):
    """What a double layer that is not removed does to the result."""

    change: np.ndarray  # of the complex ε, at each frequency
    flagged: np.ndarray  # the rows at which that is too large to be `ok`


def detect_double_layer(
    experiment: Experiment, eps: np.ndarray, slope: np.ndarray, noise: np.ndarray
) -> DoubleLayer | None:
    """Fit a double layer to the result, or return None if it shows none.

    `slope` is dΓ/dε and `noise` the uncertainty of ε from noise, both at each frequency.
    """
    f = experiment.sample.frequency
    if not may_polarise(f, eps, noise):
        return None
    tails = experiment.setup.cache.get_or_compute("tails", lambda: _slow_tissue_relaxations(f))
    return fit_double_layer(f, eps, noise, experiment.measured, slope, tails)


def is_masked_by_fault(experiment: Experiment) -> bool:
    """Tell whether the checks fail at most rows, since a poor short looks like polarisation."""
    verification = experiment.setup.verification
    return bool(verification and verification.failed_rows.mean() >= 0.5)


def estimate_effect(
    layer: DoubleLayer, experiment: Experiment, eps: np.ndarray, slope: np.ndarray
) -> PolarisationEffect:
    """Convert the layer's change of the admittance y to a change of ε, and warn if it is large.

    With y = (1 - Γ)/(1 + Γ), dy/dε = -2·(dΓ/dε)/(1 + Γ)², and `slope` is dΓ/dε.
    """
    f = experiment.sample.frequency
    gamma = experiment.measured
    admittance_slope = -2 * slope / (1 + gamma) ** 2
    change = (admittance(gamma) - admittance(layer.remove_from(f, gamma))) / admittance_slope
    flagged = abs(change.real) > limits.MAX_POLARISATION_SHARE * abs((eps - change).real)
    if flagged.any():
        notify(
            "electrode-polarisation",
            f"{experiment.sample.name}: electrode polarisation raises eps_real up to "
            f"{f[flagged].max() / 1e9:.3g} GHz; add `electrode_polarisation=True` to remove it",
        )
    return PolarisationEffect(change, flagged)


def _slow_tissue_relaxations(f: np.ndarray) -> np.ndarray:
    """Return each tissue's ε without its water and its conductivity.

    What remains also rises towards low frequencies, and must not be mistaken for polarisation.
    """
    slow = (replace(t, eps_inf=0, terms=t.terms[1:], conductivity=0) for t in TISSUES.values())
    return np.array([tissue(f) for tissue in slow])
