"""A measured sweep, inverted."""

import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from metrology import apertures
from metrology.calibration import Calibration, load_calibration
from metrology.files import PathLike
from metrology.guides import moved_planes, phase_constant
from metrology.objectives import OBJECTIVES
from metrology.smoothing import loess
from metrology.sweep import (
    Sweep,
    SweepLike,
    as_sweep,
    reflection_of,
    require_same_frequencies,
    require_two_ports,
)
from metrology.units import LIGHT_SPEED, choose
from probefit._measuring import influences
from probefit._measuring.calibrate import calibration_of, stated_line
from probefit._measuring.estimators import Experiment, closed_form_estimator, inverting_estimator
from probefit._measuring.roots import Equations, solve_rows
from probefit._measuring.subject import ModelLike, Subject
from probefit._measuring.unknown import known_values, unknown_of
from probefit._measuring.verdict import Spread, slack, spread_of
from probefit._results import Measurement, status_of, warn_of_flags
from surrogates.domain import ROUNDING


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
) -> Measurement:
    """The permittivity, or a thickness, at every frequency of `sample`.

    `model` is a table, or a case with one "unknown". Without `standards` (see `calibrate`) or a
    `calibration`, the sample is taken as referred to the aperture, or to planes `offsets`
    metres from a block's faces. `thickness` is in metres, for a table one value or one per row;
    `known` gives a table's other axes. `temperature` is in °C.

    `aperture` picks a classical model, and `objective` You's "you-a" or "you-b" for real ε.
    `uncertainty` holds standard uncertainties in SI units of "noise", "thickness",
    "temperature", "inner_radius", "outer_radius" and "insulator"; `monte_carlo` propagates
    them in that many trials. `smooth` is a LOESS span from 0 to 1.
    """
    if standards and calibration:
        raise ValueError("give standards or a saved calibration, not both")
    if calibration is not None and not isinstance(calibration, Calibration):
        calibration = load_calibration(calibration)
    aperture = aperture or (calibration._model if calibration else "fem")
    if thickness is not None and not np.all(np.greater(thickness, 0)):
        raise ValueError("thickness must be positive")
    single = None if thickness is None else float(np.ravel(thickness)[0])
    subject = Subject.of(model, aperture, temperature, single)
    sweep = _at_the_sample(subject, as_sweep(sample), offsets)
    given = dict(known or {})
    if thickness is not None and (subject.table or np.ptp(np.ravel(thickness))):
        given["thickness"] = thickness
    points = known_values(subject, given, len(sweep.s))
    uncertainties = dict(uncertainty or {})
    influences.require_known(subject, uncertainties, points)
    if standards:
        sweeps = {name: as_sweep(standard) for name, standard in standards.items()}
        for standard in sweeps.values():
            require_same_frequencies(standard, sweep.frequency, sweep.name)
        calibration = calibration_of(subject, sweeps, None, temperature, None, points)
    if calibration:
        subject = _as_calibrated(subject, calibration, sweep)
    if not subject.table:
        subject.problem.warn_of_limits({"f": sweep.frequency, **points})
    noise = uncertainties.pop("noise", None)
    experiment = Experiment(
        subject, sweep, calibration, points, {n: u for n, u in uncertainties.items() if u}
    )
    with np.errstate(all="ignore"):  # rows without a root are NaN throughout, and are flagged
        if calibration and calibration.method in ("antenna", "capacitance"):
            result = _in_closed_form(experiment, noise, monte_carlo)
        else:
            result = _by_inversion(
                experiment, choose(objective, OBJECTIVES, "objective"), noise, monte_carlo
            )
    return warn_of_flags(result if smooth is None else _smoothed(result, smooth))


def _at_the_sample(subject: Subject, sweep: Sweep, offsets: tuple[float, float] | None) -> Sweep:
    if not subject.two_port:
        if offsets:
            raise ValueError("offsets are for waveguides; a probe is calibrated with standards")
        return reflection_of(sweep)
    require_two_ports(sweep)
    if offsets is None:
        return sweep
    assert subject.problem.guide
    beta = phase_constant(sweep.frequency, subject.problem.guide.cutoff)
    return replace(sweep, s=moved_planes(sweep.s, -beta, offsets))


def _as_calibrated(subject: Subject, calibration: Calibration, sweep: Sweep) -> Subject:
    if subject.two_port:
        raise ValueError(f"{subject.label}: a calibration is for probes, and this is a waveguide")
    require_same_frequencies(sweep, calibration.frequency, "the calibration")
    line = stated_line(subject)
    if any(
        not np.isclose(line.get(name, radius), radius, 1e-6, 0)
        for name, radius in calibration._probe.items()
    ):
        raise ValueError(f"{subject.label}: the calibration was made for a probe with other radii")
    if calibration._model != subject.model:
        raise ValueError(
            f"the calibration was made with the {calibration._model} model; use the same"
        )
    if calibration.size == 1:
        return subject
    resized = subject.solving(subject.problem.resized(calibration.size))
    if subject.table:
        warnings.warn(
            f"{subject.label} is for the stated size, so the solver is used instead", stacklevel=3
        )
    return resized


def _by_inversion(
    experiment: Experiment, objective: str, noise: float | None, trials: int | None
) -> Measurement:
    subject, frequency = experiment.subject, experiment.sample.frequency
    if objective != "gamma" and subject.two_port:
        raise ValueError("You's objectives are for probes")
    unknown = unknown_of(subject, frequency, experiment.known, real=objective != "gamma")
    measured, real = experiment.measured(experiment.readings, {}), unknown.searches[0].real
    equations = Equations(
        {"f": frequency, **experiment.known}, unknown.name, measured, OBJECTIVES[objective]
    )
    found = solve_rows(subject, unknown, equations)
    converged = found.roots.converged
    value = np.where(converged, found.roots.value, np.nan * found.roots.value)
    if converged.any():
        estimate = inverting_estimator(experiment, equations, found, real)
        spread = spread_of(
            experiment,
            estimate,
            value.real if real else value,
            noise,
            found.forward.error(measured),
            trials,
        )
    else:
        spread = Spread(*(np.full(shape, np.nan) for shape in ((2, len(value)), *[len(value)] * 3)))
    # A wrong block fits a few rows by chance, and those are no better than the rest.
    wrong_block = subject.two_port and (found.poor_fit | ~converged).mean() > 1 / 3
    if wrong_block:
        warnings.warn(
            "no permittivity explains this sweep; check the block's size, position and --offsets, "
            "or widen [search] material = { eps_real = [40, 80], eps_loss = [0, 50] }",
            stacklevel=3,
        )
    size, allowed = abs(found.roots.value), slack(found.roots.value, spread)
    outside = np.zeros(len(value), bool)
    for axis in subject.table._domain.axes if subject.table else subject.axes.values():
        if axis.name in equations.given:
            outside |= axis.excess(equations.given[axis.name]) > ROUNDING * abs(
                equations.given[axis.name]
            )
    flags = {
        "negative loss": unknown.open_ended & (value.imag > allowed),
        "outside domain": outside | (found.excess > allowed),
        "unconverged": ~converged,
        "poor fit": found.poor_fit | wrong_block,
        "ambiguous": found.ambiguous,
        "insensitive": spread.from_model > 0.1 * size,
        "outside model range": _beyond_model(subject, subject.model, frequency, value),
    }
    return _measurement(experiment.sample, unknown.name, value, status_of(flags), spread)


def _in_closed_form(experiment: Experiment, noise: float | None, trials: int | None) -> Measurement:
    assert experiment.calibration
    estimate, frequency = closed_form_estimator(experiment), experiment.sample.frequency
    value = estimate(experiment.readings, {})
    spread = spread_of(experiment, estimate, value, noise, 0 * frequency, trials)
    model = "antenna" if experiment.calibration.method == "antenna" else "capacitor"
    if model == "capacitor":
        warnings.warn(
            "the capacitance method is empirical and reads low, more so at high permittivity, "
            "which its uncertainties leave out; --method air-admittance has no such bias",
            stacklevel=3,
        )
    flags = {
        "unconverged": ~np.isfinite(value),
        "negative loss": value.imag > slack(value, spread),
        "outside model range": _beyond_model(experiment.subject, model, frequency, value),
    }
    return _measurement(experiment.sample, "eps", value, status_of(flags), spread)


def _beyond_model(
    subject: Subject, model: str, frequency: np.ndarray, eps: np.ndarray
) -> np.ndarray:
    if model == "fem":
        return np.zeros(len(eps), bool)
    size = 2 * np.pi * frequency / LIGHT_SPEED * subject.problem.coax().outer_radius
    return ~apertures.holds(model, size * np.sqrt(abs(eps)))


def _measurement(
    sample: Sweep, unknown: str, value: np.ndarray, status: np.ndarray, spread: Spread
) -> Measurement:
    common = Measurement(sample.frequency, status, sensitivity=spread.sensitivity, name=sample.name)
    if unknown.startswith("thickness"):
        return replace(common, thickness=value.real, uncertainty={"thickness_m": spread.parts[0]})
    return replace(
        common,
        eps=value,
        uncertainty=dict(zip(("eps_real", "eps_loss"), spread.parts, strict=True)),
    )


def _smoothed(result: Measurement, span: float) -> Measurement:
    """Rows flagged for negative loss count too: leaving them out would bias the loss upwards."""
    name = "thickness" if result.eps is None else "eps"
    values = getattr(result, name).copy()
    rows = np.isfinite(values) & ~np.isin(result.status, ["ambiguous", "poor fit"])
    values[rows] = loess(result.frequency[rows], values[rows], span)
    return replace(result, **{name: values})
