"""Electrode polarisation in a measurement: noticed always, and removed on request."""

import logging
import warnings
from dataclasses import replace

import numpy as np

from measuring.budget.combination import Budget
from measuring.budget.experiment import Experiment
from measuring.finding.equations import RowSolutions
from metrology.materials.tissues import TISSUES
from metrology.methods.double_layer import DoubleLayer, fit_double_layer, may_polarise
from metrology.methods.error_terms import admittance

_FLAGGED = 0.02  # of ε′


def double_layer_of(
    experiment: Experiment, found: RowSolutions, budget: Budget
) -> DoubleLayer | None:
    f, u = experiment.sample.frequency, budget.parts.max(axis=0)
    if not may_polarise(f, found.value, budget.sources["noise"][0]):
        return None
    measured = experiment.measured(experiment.readings, {})
    tails = [replace(t, eps_inf=0, terms=t.terms[1:], conductivity=0)(f) for t in TISSUES.values()]
    return fit_double_layer(f, found.value, u, measured, found.roots.slope[:, 0], np.array(tails))


def left_in(
    layer: DoubleLayer, experiment: Experiment, found: RowSolutions, budget: Budget
) -> tuple[Budget, np.ndarray]:
    """The budget with the layer's effect, and the rows at which that is too large to pass."""
    f, measured = experiment.sample.frequency, experiment.measured(experiment.readings, {})
    y, per_eps = admittance(measured), -2 * found.roots.slope[:, 0] / (1 + measured) ** 2
    effect = (y - admittance(layer.removed(f, measured))) / per_eps
    flagged = abs(effect.real) > _FLAGGED * abs((found.value - effect).real)
    if flagged.any():
        warnings.warn(
            f"{experiment.sample.name}: electrode polarisation raises eps_real up to "
            f"{f[flagged].max() / 1e9:.3g} GHz; add --electrode-polarisation to remove it",
            stacklevel=5,
        )
    return budget.with_source("polarisation", abs(np.array([effect.real, effect.imag]))), flagged


def without(layer: DoubleLayer, experiment: Experiment) -> Experiment:
    logging.getLogger("probefit").info(
        "electrode polarisation is removed: %.3g times the line's impedance at %.3g GHz, "
        "falling with frequency to the power %.2f",
        layer.size,
        layer.frequency / 1e9,
        layer.exponent,
    )
    return replace(experiment, double_layer=layer)
