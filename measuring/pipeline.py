"""One measurement from top to bottom: read, calibrate, find, budget, judge."""

import logging
import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from measuring import polarisation
from measuring.budget.combination import Budget, budget_of
from measuring.budget.estimators import change_with_size, inverting_estimator
from measuring.budget.experiment import Experiment
from measuring.calibrating.closed_forms import ClosedForm
from measuring.calibrating.methods import METHODS
from measuring.checking.verdict import IN_EACH_PART, Verdict
from measuring.finding.equations import Equations, RowSolutions
from measuring.finding.unknown import Unknown, unknown_of
from measuring.preparing import Request, prepared
from measuring.sensors import ModelLike
from measuring.status import (
    Flags,
    flags_of_checks,
    flags_of_closed_form,
    flags_of_roots,
    status_of,
)
from metrology.methods.objectives import OBJECTIVES
from metrology.methods.smoothing import loess
from metrology.reading.sweep import SweepLike
from metrology.reading.units import choose


@dataclass(frozen=True)
class InvertedSweep:
    experiment: Experiment
    verdict: Verdict | None  # on the calibration, if there is one
    unknown: str  # the name of its axis
    value: np.ndarray
    budget: Budget
    status: np.ndarray


def measure(model: ModelLike, sample: SweepLike, request: Request) -> InvertedSweep:
    experiment, verdict = prepared(model, sample, request)
    calibration = experiment.calibration
    with np.errstate(all="ignore"):  # rows without a root are NaN throughout, and are flagged
        if calibration and (closed_form := METHODS[calibration.method].closed_form):
            if request.electrode_polarisation:
                raise ValueError("--electrode-polarisation needs a three-term or air calibration")
            result = _in_closed_form(experiment, verdict, closed_form)
        else:
            objective = choose(request.objective, OBJECTIVES, "objective")
            result = _by_inversion(experiment, verdict, objective, request.electrode_polarisation)
    return result if request.smooth is None else _smoothed(result, request.smooth)


def _by_inversion(
    experiment: Experiment, verdict: Verdict | None, objective: str, depolarise: bool
) -> InvertedSweep:
    sensor, sample = experiment.sensor, experiment.sample
    unknown = unknown_of(sensor, sample.frequency, experiment.known, real=objective != "gamma")
    can_polarise = unknown.name.startswith("eps") and not unknown.real and sample.s.ndim == 1
    if depolarise and not can_polarise:
        raise ValueError("--electrode-polarisation is for a probe in a lossy, unknown material")

    equations, found, budget = _solved(experiment, verdict, unknown, objective)

    polarised: Flags = {}
    layer = polarisation.double_layer_of(experiment, found, budget) if can_polarise else None
    if layer and depolarise:
        experiment = polarisation.without(layer, experiment)
        equations, found, budget = _solved(experiment, verdict, unknown, objective)
    elif layer:
        budget, rows = polarisation.left_in(layer, experiment, found, budget)
        polarised = {"electrode polarisation": rows}
    elif depolarise:
        logging.getLogger("probefit").info("%s shows no electrode polarisation", sample.name)

    flags = flags_of_roots(experiment, unknown, equations, found, budget)
    status = status_of(polarised | flags_of_checks(verdict, budget, found.value) | flags)
    return InvertedSweep(experiment, verdict, unknown.name, found.value, budget, status)


def _solved(
    experiment: Experiment, verdict: Verdict | None, unknown: Unknown, objective: str
) -> tuple[Equations, RowSolutions, Budget]:
    sensor, sample = experiment.sensor, experiment.sample
    measured = experiment.measured(experiment.readings, {})
    repeats = None if sample.noise is None else float(np.median(sample.noise))
    noise = repeats if experiment.noise is None else experiment.noise
    given = {"f": sample.frequency, **experiment.known}
    doubt = verdict.scatter(measured) if verdict else 0.0
    equations = Equations(
        given, unknown.name, measured, sensor.objective(objective), noise, doubt=doubt
    )
    found = sensor.find(unknown, equations)
    if not found.roots.converged.any():
        return equations, found, Budget.unknown(len(measured))
    estimate = inverting_estimator(experiment, equations, found, unknown.real)
    value = found.value.real if unknown.real else found.value
    model_error = found.forward.error(measured) + experiment.standards_error(measured)
    budget = budget_of(experiment, estimate, value, model_error)
    if verdict and verdict.comparisons:
        resized = partial(change_with_size, sensor, equations, found)
        in_gamma = np.max(np.abs([doubt, *verdict.predicted(sample.s, resized)]), axis=0)
        size = np.maximum(verdict.relative * abs(value), in_gamma * budget.sensitivity)
        budget = budget.with_source("check", IN_EACH_PART * size)
    return equations, found, budget


def _in_closed_form(
    experiment: Experiment, verdict: Verdict | None, form: ClosedForm
) -> InvertedSweep:
    estimate = form.estimator(experiment)
    eps = estimate(experiment.readings, {})
    budget = budget_of(experiment, estimate, eps, np.zeros(len(eps)))
    if verdict and verdict.comparisons:
        budget = budget.with_source("check", IN_EACH_PART * verdict.relative * abs(eps))
    if form.caveat:
        warnings.warn(form.caveat, stacklevel=4)
    flags = flags_of_closed_form(experiment, form.aperture, eps, budget)
    status = status_of(flags_of_checks(verdict, budget, eps) | flags)
    return InvertedSweep(experiment, verdict, "eps", eps, budget, status)


def _smoothed(result: InvertedSweep, span: float) -> InvertedSweep:
    """Rows flagged for negative loss count too: leaving them out would bias the loss upwards."""
    values = result.value.copy()
    rows = np.isfinite(values) & ~np.isin(result.status, ["ambiguous", "poor fit"])
    values[rows] = loess(result.experiment.sample.frequency[rows], values[rows], span)
    return replace(result, value=values)
