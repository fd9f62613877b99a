"""One measurement from top to bottom: read, calibrate, find, budget, judge."""

import logging
import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from measuring import block_position, polarisation
from measuring.budget.combination import Budget, budget_of, with_misfit
from measuring.budget.estimators import change_with_size, inverting_estimator
from measuring.budget.experiment import Experiment
from measuring.calibrating.closed_forms import ClosedForm
from measuring.calibrating.methods import METHODS
from measuring.checking.verdict import IN_EACH_PART, Verdict
from measuring.finding.equations import Equations, RowSolutions
from measuring.finding.unknown import Unknown, unknown_of
from measuring.preparing import Request, prepared
from measuring.sensors import ModelLike
from measuring.sensors.guide import GuideModel
from measuring.status import (
    Flags,
    flags_of_checks,
    flags_of_closed_form,
    flags_of_roots,
    status_of,
)
from metrology.errors import InputError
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
    sensor, calibration = experiment.sensor, experiment.calibration
    closed_form = METHODS[calibration.method].closed_form if calibration else None
    is_guide = isinstance(sensor, GuideModel)
    if request.electrode_polarisation and (closed_form or is_guide):
        raise InputError("--electrode-polarisation is for a probe, calibrated by three-term or air")
    if request.fit_position and not is_guide:
        raise InputError("--fit-position is for waveguides; a probe is calibrated with standards")
    with np.errstate(all="ignore"):  # rows without a root are NaN throughout, and are flagged
        if closed_form:
            result = _in_closed_form(experiment, verdict, closed_form)
        else:
            real = choose(request.objective, OBJECTIVES, "objective") != "gamma"
            unknown = unknown_of(sensor, experiment.sample.frequency, experiment.known, real)
            result = (
                _in_guide(experiment, unknown, request)
                if is_guide
                else _on_probe(experiment, verdict, unknown, request)
            )
    return result if request.smooth is None else _smoothed(result, request.smooth)


def _on_probe(
    experiment: Experiment, verdict: Verdict | None, unknown: Unknown, request: Request
) -> InvertedSweep:
    can_polarise = unknown.name.startswith("eps") and not unknown.real
    if request.electrode_polarisation and not can_polarise:
        raise InputError("--electrode-polarisation is for a lossy, unknown material")

    equations, found = _found(experiment, verdict, unknown, request)
    budget = _budget(experiment, verdict, unknown, equations, found)

    polarised: Flags = {}
    # A poor short looks much the same, and a failing check has named it already.
    is_sound = not verdict or np.any([*verdict.failed.values()], axis=0).mean() < 0.5
    is_sought = can_polarise and (is_sound or request.electrode_polarisation)
    layer = polarisation.double_layer_of(experiment, found, budget) if is_sought else None
    if layer and request.electrode_polarisation:
        experiment = polarisation.without(layer, experiment)
        equations, found = _found(experiment, verdict, unknown, request)
        budget = _budget(experiment, verdict, unknown, equations, found)
    elif layer:
        budget, rows = polarisation.left_in(layer, experiment, found, budget)
        polarised = {"electrode polarisation": rows}
    elif request.electrode_polarisation:
        logging.getLogger("probefit").info(
            "%s shows no electrode polarisation", experiment.sample.name
        )

    flags = flags_of_roots(experiment, unknown, equations, found, budget)
    status = status_of(polarised | flags_of_checks(verdict, budget, found.value) | flags)
    return InvertedSweep(experiment, verdict, unknown.name, found.value, budget, status)


def _in_guide(experiment: Experiment, unknown: Unknown, request: Request) -> InvertedSweep:
    sensor, offsets, from_position = experiment.sensor, request.offsets or (0.0, 0.0), None
    assert isinstance(sensor, GuideModel)
    if request.fit_position:
        experiment, offsets = block_position.centred(experiment, offsets)

    equations, found = _found(experiment, None, unknown, request)

    if sensor.content and found.roots.converged.sum() > 2:
        placed = block_position.placed(experiment, equations, found, unknown.real)
        if request.fit_position or placed.is_better_than(found):
            block_position.tell_of_offsets(placed, offsets, request.fit_position)
            change = np.nan_to_num(placed.found.value - found.value)
            from_position = abs(np.array([change.real, change.imag]))
        if request.fit_position:
            experiment, equations, found = placed.experiment, placed.equations, placed.found
            from_position = placed.u
    f = experiment.sample.frequency
    if found.unexplained_sweep:
        warnings.warn(sensor.advice(unknown, f), stacklevel=4)
    experiment = replace(experiment, sensor=replace(sensor, level=found.level))
    budget = _budget(experiment, None, unknown, equations, found)
    spare = np.isfinite(equations.measured[0]).sum() - 1
    budget = with_misfit(budget, f, np.where(found.poor_fit, 0, found.roots.misfit), spare)
    if from_position is not None:
        budget = budget.with_source("position", from_position)

    status = status_of(flags_of_roots(experiment, unknown, equations, found, budget))
    return InvertedSweep(experiment, None, unknown.name, found.value, budget, status)


def _found(
    experiment: Experiment, verdict: Verdict | None, unknown: Unknown, request: Request
) -> tuple[Equations, RowSolutions]:
    sensor, sample = experiment.sensor, experiment.sample
    measured = experiment.measured(experiment.readings, {})
    repeats = None if sample.noise is None else float(np.median(sample.noise))
    noise = repeats if experiment.noise is None else experiment.noise
    given = {"f": sample.frequency, **experiment.known}
    doubt = verdict.scatter(measured) if verdict else 0.0
    objective = sensor.objective(choose(request.objective, OBJECTIVES, "objective"))
    equations = Equations(given, unknown.name, measured, objective, noise, doubt=doubt)
    return equations, sensor.find(unknown, equations)


def _budget(
    experiment: Experiment,
    verdict: Verdict | None,
    unknown: Unknown,
    equations: Equations,
    found: RowSolutions,
) -> Budget:
    measured = equations.measured
    if not found.roots.converged.any():
        return Budget.unknown(len(measured))
    estimate = inverting_estimator(experiment, equations, found, unknown.real)
    value = found.value.real if unknown.real else found.value
    model_error = found.model_error(measured) + experiment.standards_error(measured)
    budget = budget_of(experiment, estimate, value, model_error)
    if not (verdict and verdict.comparisons):
        return budget
    resized = partial(change_with_size, experiment.sensor, equations, found)
    doubts = np.broadcast_arrays(equations.doubt, *verdict.predicted(experiment.sample.s, resized))
    in_gamma = np.abs(doubts).max(axis=0)
    size = np.maximum(verdict.relative * abs(value), in_gamma * budget.sensitivity)
    return budget.with_source("check", IN_EACH_PART * size)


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
