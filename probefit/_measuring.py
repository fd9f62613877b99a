"""Calibrating a probe, and inverting a measured sweep."""

from collections.abc import Mapping
from functools import partial

from numpy.typing import ArrayLike

from measuring.calibrating.calibrate import as_calibrated, calibration_of, refreshed, with_checks
from measuring.calibrating.record import Calibration, as_calibration
from measuring.checking.verdict import Verdict
from measuring.identifying.question import with_one_unknown
from measuring.pipeline import InvertedSweep, Request, measure
from measuring.provenance import record_of
from measuring.sensors import ModelLike, case_content, sensor_model
from metrology.errors import InputError
from metrology.reading.files import PathLike
from metrology.reading.sweep import SweepLike
from probefit._results import Measurement, warn_of_flags


def invert(
    model: ModelLike,
    sample: SweepLike,
    *,
    standards: Mapping[str, SweepLike] | None = None,
    calibration: Calibration | PathLike | None = None,
    thickness: ArrayLike | None = None,
    temperature: float | None = None,
    known: Mapping[str, ArrayLike] | None = None,
    offsets: tuple[float, float] | None = None,
    aperture: str | None = None,
    objective: str = "gamma",
    uncertainty: Mapping[str, float] | None = None,
    monte_carlo: int | None = None,
    smooth: float | None = None,
    checks: Mapping[str, SweepLike] | None = None,
    electrode_polarisation: bool = False,
    fit_position: bool = False,
) -> Measurement:
    """The permittivity, or a thickness, at every frequency of `sample`.

    `model` is a table, or a case with one "unknown". Without `standards` (see `calibrate`) or a
    `calibration`, the sample is taken as referred to the aperture, or to planes `offsets`
    metres from a block's faces. `thickness` is in metres, for a table one value or one per row;
    `known` gives a table's other axes. `temperature` is in °C.

    `aperture` picks a classical model, and `objective` You's "you-a" or "you-b" for real ε.
    `uncertainty` holds standard uncertainties in SI units of "noise", "thickness",
    "temperature", "inner_radius", "outer_radius" and "insulator", and relative ones of "size",
    "liquids" and "repeatability"; `monte_carlo` propagates them in that many trials. `smooth`
    is a LOESS span from 0 to 1. `checks` are known materials by name, as in `calibrate`.
    `electrode_polarisation` fits a conductive liquid's double layer, and removes it.
    `fit_position` fits a block's two `offsets`.
    """
    request = Request(
        standards=standards,
        calibration=None if calibration is None else as_calibration(calibration),
        thickness=thickness,
        temperature=temperature,
        known=known,
        offsets=offsets,
        aperture=aperture,
        objective=objective,
        uncertainty=uncertainty,
        monte_carlo=monte_carlo,
        smooth=smooth,
        checks=checks,
        electrode_polarisation=electrode_polarisation,
        fit_position=fit_position,
    )
    return warn_of_flags(_measurement(measure(model, sample, request), model))


def calibrate(
    model: ModelLike,
    standards: Mapping[str, SweepLike],
    *,
    method: str | None = None,
    temperature: float | None = None,
    fit_size: str | None = None,
    aperture: str = "fem",
    checks: Mapping[str, SweepLike] | None = None,
    calibration: Calibration | PathLike | None = None,
) -> Calibration:
    """Calibrate the probe of `model`, a table or a case, from standards by name.

    A name is "short", "open", an offset short such as "short:1mm", or a material at
    `temperature` in °C. `method` is "three-term" (the default), "air" (the default for one
    standard), "air-admittance", "antenna" or "capacitance". `fit_size` names a standard that is
    spent on the probe's effective size instead. `aperture` is "fem" or a classical model.

    `checks` are known materials that the error terms do not use. Their deviation widens every
    sample's uncertainty. To add them to an earlier `calibration`, give it with no `standards`.
    """
    if calibration and standards:
        raise InputError("give standards or a saved calibration, not both")
    made = as_calibration(calibration) if calibration else None
    label, content = case_content(model)
    probe = model if content is None else with_one_unknown(label, content)
    sensor = sensor_model(probe, made.aperture if made else aperture, temperature, "any", label)
    made = made or calibration_of(sensor, standards, method, temperature, fit_size, {})
    if checks:
        made = with_checks(as_calibrated(sensor, made), made, checks, {})
    Verdict.on(made, sensor).announce()
    return made


def refresh(calibration: Calibration | PathLike, name: str, sweep: SweepLike) -> Calibration:
    """Follow a drift from one of the calibration's standards, measured again."""
    return refreshed(as_calibration(calibration), name, sweep)


def _measurement(found: InvertedSweep, model: ModelLike) -> Measurement:
    sample, budget = found.experiment.sample, found.budget
    is_thickness = found.unknown.startswith("thickness")
    names = ("thickness_m",) if is_thickness else ("eps_real", "eps_loss")
    comparisons = found.verdict.comparisons if found.verdict else []
    return Measurement(
        sample.frequency,
        found.status,
        eps=None if is_thickness else found.value,
        thickness=found.value.real if is_thickness else None,
        uncertainty=dict(zip(names, budget.parts, strict=False)),
        sensitivity=budget.sensitivity,
        name=sample.name,
        budget={source: dict(zip(names, u, strict=False)) for source, u in budget.sources.items()},
        checks={comparison.name: comparison.deviation for comparison in comparisons},
        _record=partial(record_of, model, found.experiment, found.verdict),
    )
