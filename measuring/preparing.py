"""From what the user gave to a calibrated experiment, with all its sweeps on one grid."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from measuring.budget import influences
from measuring.budget.experiment import Experiment
from measuring.calibrating.calibrate import as_calibrated, calibration_of, stated_line, with_checks
from measuring.calibrating.record import MeasuredCalibration
from measuring.checking.verdict import Verdict
from measuring.finding.unknown import known_values
from measuring.sensors import ModelLike, sensor_model
from measuring.sensors.model import SensorModel
from metrology.errors import InputError
from metrology.reading.sweep import Sweep, SweepLike, on_same_frequencies
from metrology.reading.sweep_files import as_sweep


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
    checks: Mapping[str, SweepLike] | None = None
    electrode_polarisation: bool = False
    fit_position: bool = False


def prepared(
    model: ModelLike, sample: SweepLike, request: Request, label: str | None = None
) -> tuple[Experiment, Verdict | None]:
    sweep, request = _on_one_grid(as_sweep(sample), request)
    return _calibrated(_read(model, sweep, request, label), request)


def _on_one_grid(sample: Sweep, request: Request) -> tuple[Sweep, Request]:
    standards, calibration = request.standards, request.calibration
    if standards and calibration:
        raise InputError("give standards or a saved calibration, not both")
    if request.checks:
        if not (standards or calibration):
            raise InputError("a check tests a calibration; add the standards, or --calibration")
        checks = [as_sweep(check) for check in request.checks.values()]
        sample = on_same_frequencies(sample, checks)[0]
        request = replace(request, checks=dict(zip(request.checks, checks, strict=True)))
    if standards:
        sample, alike = on_same_frequencies(sample, [as_sweep(s) for s in standards.values()])
        return sample, replace(request, standards=dict(zip(standards, alike, strict=True)))
    if calibration:
        readings = [calibration.as_sweep(i) for i in range(len(calibration.standards))]
        sample = on_same_frequencies(sample, readings)[0]
        return sample, replace(request, calibration=calibration.on(sample.frequency))
    return sample, request


def _read(model: ModelLike, sample: Sweep, request: Request, label: str | None) -> Experiment:
    thickness, calibration = request.thickness, request.calibration
    if thickness is not None and not np.all(np.greater(thickness, 0)):
        raise InputError("thickness must be positive")
    sensor = sensor_model(
        model,
        request.aperture or (calibration.aperture if calibration else "fem"),
        request.temperature,
        None if thickness is None else float(np.ravel(thickness)[0]),
        label,
    )
    sweep = sensor.at_sample(sample, request.offsets)
    given = dict(request.known or {})
    if thickness is not None and (sensor.table or np.ptp(np.ravel(thickness))):
        given["thickness"] = thickness
    known, stated = known_values(sensor, given, len(sweep.s)), request.uncertainty or {}
    influences.require_known(sensor, stated, known)
    return Experiment(sensor, sweep, calibration, known, stated, request.monte_carlo)


def _calibrated(experiment: Experiment, request: Request) -> tuple[Experiment, Verdict | None]:
    sensor, sweep, calibration = experiment.sensor, experiment.sample, experiment.calibration
    known, verdict = experiment.known, None
    if request.standards:
        calibration = calibration_of(
            sensor, request.standards, None, request.temperature, None, known
        )
    if calibration:
        sensor = as_calibrated(sensor, calibration)
        _warn_of_temperature(calibration, request.temperature)
        if request.checks:
            calibration = with_checks(sensor, calibration, request.checks, known)
        verdict = Verdict.on(calibration, sensor, experiment.noise)
        verdict.announce()
    if not (calibration and calibration.resistance):
        _warn_of_reference(sensor, sweep)
    if not sensor.table:
        sensor.problem.warn_of_limits({"f": sweep.frequency, **known})
    return replace(experiment, sensor=sensor, calibration=calibration), verdict


def _warn_of_temperature(calibration: MeasuredCalibration, temperature: float | None) -> None:
    if temperature is not None and abs(temperature - calibration.temperature) > 0.01:
        warnings.warn(
            f"--temperature has no effect on a saved calibration, whose standards were at "
            f"{calibration.temperature:g} °C; if that is wrong, calibrate again",
            stacklevel=6,
        )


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
