"""One measurement from top to bottom: read, calibrate, find, budget, judge."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from measuring.budget import influences
from measuring.budget.combination import Budget, budget_of
from measuring.budget.estimators import inverting_estimator
from measuring.budget.experiment import Experiment
from measuring.calibrating.calibrate import as_calibrated, calibration_of, stated_line
from measuring.calibrating.closed_forms import ClosedForm
from measuring.calibrating.methods import METHODS
from measuring.calibrating.record import MeasuredCalibration
from measuring.finding.equations import Equations
from measuring.finding.unknown import known_values, unknown_of
from measuring.sensors import ModelLike, sensor_model
from measuring.sensors.model import SensorModel
from measuring.status import status_of_closed_form, status_of_roots
from metrology.methods.objectives import OBJECTIVES
from metrology.methods.smoothing import loess
from metrology.reading.sweep import Sweep, SweepLike, on_same_frequencies
from metrology.reading.sweep_files import as_sweep
from metrology.reading.units import choose


@dataclass(frozen=True)
class Request:
    """The options of `probefit.invert`, which documents them."""

    standards: Mapping[str, SweepLike] | None = None
    calibration: MeasuredCalibration | None = None
    thickness: ArrayLike | None = None
    temperature: float | None = None
    known: Mapping[str, ArrayLike] | None = None
    offsets: tuple[float, float] | None = None
    aperture: str | None = None
    objective: str = "gamma"
    uncertainty: Mapping[str, float] | None = None
    monte_carlo: int | None = None
    smooth: float | None = None


@dataclass(frozen=True)
class InvertedSweep:
    sample: Sweep
    unknown: str  # the name of its axis
    value: np.ndarray
    budget: Budget
    status: np.ndarray


def measure(model: ModelLike, sample: SweepLike, request: Request) -> InvertedSweep:
    sweep, request = _on_one_grid(as_sweep(sample), request)
    experiment = _calibrated(_read(model, sweep, request), request)
    calibration = experiment.calibration
    with np.errstate(all="ignore"):  # rows without a root are NaN throughout, and are flagged
        if calibration and (closed_form := METHODS[calibration.method].closed_form):
            result = _in_closed_form(experiment, closed_form)
        else:
            result = _by_inversion(experiment, choose(request.objective, OBJECTIVES, "objective"))
    return result if request.smooth is None else _smoothed(result, request.smooth)


def _on_one_grid(sample: Sweep, request: Request) -> tuple[Sweep, Request]:
    standards, calibration = request.standards, request.calibration
    if standards and calibration:
        raise ValueError("give standards or a saved calibration, not both")
    if standards:
        sample, alike = on_same_frequencies(sample, [as_sweep(s) for s in standards.values()])
        return sample, replace(request, standards=dict(zip(standards, alike, strict=True)))
    if calibration:
        readings = [calibration.as_sweep(i) for i in range(len(calibration.standards))]
        sample = on_same_frequencies(sample, readings)[0]
        return sample, replace(request, calibration=calibration.on(sample.frequency))
    return sample, request


def _read(model: ModelLike, sample: Sweep, request: Request) -> Experiment:
    thickness, calibration = request.thickness, request.calibration
    if thickness is not None and not np.all(np.greater(thickness, 0)):
        raise ValueError("thickness must be positive")
    sensor = sensor_model(
        model,
        request.aperture or (calibration.aperture if calibration else "fem"),
        request.temperature,
        None if thickness is None else float(np.ravel(thickness)[0]),
    )
    sweep = sensor.at_sample(sample, request.offsets)
    given = dict(request.known or {})
    if thickness is not None and (sensor.table or np.ptp(np.ravel(thickness))):
        given["thickness"] = thickness
    known, stated = known_values(sensor, given, len(sweep.s)), request.uncertainty or {}
    influences.require_known(sensor, stated, known)
    others = {name: u for name, u in stated.items() if u and name != "noise"}
    return Experiment(
        sensor, sweep, calibration, known, others, stated.get("noise"), request.monte_carlo
    )


def _calibrated(experiment: Experiment, request: Request) -> Experiment:
    sensor, sweep, calibration = experiment.sensor, experiment.sample, experiment.calibration
    if request.standards:
        calibration = calibration_of(
            sensor, request.standards, None, request.temperature, None, experiment.known
        )
    if calibration:
        sensor = as_calibrated(sensor, calibration)
    if not (calibration and calibration.resistance):
        _warn_of_reference(sensor, sweep)
    if not sensor.table:
        sensor.problem.warn_of_limits({"f": sweep.frequency, **experiment.known})
    return replace(experiment, sensor=sensor, calibration=calibration)


def _warn_of_reference(sensor: SensorModel, sweep: Sweep) -> None:
    """Analysers write 50 ohm whatever the line, so only another value says anything."""
    if sweep.resistance in (None, 50) or len(stated_line(sensor)) < 2:
        return
    if not np.isclose(own := sensor.problem.coax().impedance, sweep.resistance or 0, rtol=0.05):
        warnings.warn(
            f"{sweep.name} states a reference resistance of {sweep.resistance:g} ohm, and the "
            f"probe's line has {own:.3g} ohm; it is taken as it stands",
            stacklevel=5,
        )


def _by_inversion(experiment: Experiment, objective: str) -> InvertedSweep:
    sensor, sample, known = experiment.sensor, experiment.sample, experiment.known
    distance = sensor.objective(objective)
    unknown = unknown_of(sensor, sample.frequency, known, real=objective != "gamma")
    measured = experiment.measured(experiment.readings, {})
    repeats = None if sample.noise is None else float(np.median(sample.noise))
    noise = repeats if experiment.noise is None else experiment.noise
    equations = Equations({"f": sample.frequency, **known}, unknown.name, measured, distance, noise)

    found = sensor.find(unknown, equations)

    budget = Budget.unknown(len(measured))
    if found.roots.converged.any():
        estimate = inverting_estimator(experiment, equations, found, unknown.real)
        value = found.value.real if unknown.real else found.value
        budget = budget_of(
            experiment,
            estimate,
            value,
            found.forward.error(measured) + experiment.standards_error(measured),
        )

    status = status_of_roots(sensor, unknown, equations, found, budget)
    return InvertedSweep(sample, unknown.name, found.value, budget, status)


def _in_closed_form(experiment: Experiment, form: ClosedForm) -> InvertedSweep:
    estimate = form.estimator(experiment)
    eps = estimate(experiment.readings, {})
    budget = budget_of(experiment, estimate, eps, np.zeros(len(eps)))
    if form.caveat:
        warnings.warn(form.caveat, stacklevel=4)
    status = status_of_closed_form(experiment, form.aperture, eps, budget)
    return InvertedSweep(experiment.sample, "eps", eps, budget, status)


def _smoothed(result: InvertedSweep, span: float) -> InvertedSweep:
    """Rows flagged for negative loss count too: leaving them out would bias the loss upwards."""
    values = result.value.copy()
    rows = np.isfinite(values) & ~np.isin(result.status, ["ambiguous", "poor fit"])
    values[rows] = loess(result.sample.frequency[rows], values[rows], span)
    return replace(result, value=values)
