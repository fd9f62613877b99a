"""Each row's status: "ok", or the first thing that is wrong with it."""

import warnings

import numpy as np

from measuring.budget.combination import Budget
from measuring.budget.experiment import Experiment
from measuring.checking.verdict import Verdict
from measuring.finding.equations import Equations, RowSolutions
from measuring.finding.unknown import Unknown
from measuring.sensors.model import SensorModel
from metrology.methods.apertures import holds
from metrology.reading.units import LIGHT_SPEED
from surrogates.domain import ROUNDING

_LEAST_SLACK, _MOST_SLACK = 2e-3, 0.03  # how far outside a region a root may be, over its size
_MOST_CARRIED = 0.07  # of the value, in each part

Flags = dict[str, np.ndarray]


def status_of(flags: Flags) -> np.ndarray:
    """The first flag that is raised at each row, or "ok"."""
    return np.select(list(flags.values()), list(flags), "ok")


def flags_of_checks(verdict: Verdict | None, budget: Budget, value: np.ndarray) -> Flags:
    """A check also fails a sample that is so sensitive that its small deviation matters."""
    if not verdict or not verdict.comparisons:
        return {}
    flags, carried = verdict.failed, budget.sources.get("check", np.zeros((1, 1)))[0]
    status = "check failed" if verdict.comparisons[-1].is_check else "standards disagree"
    return flags | {status: flags[status] | (carried > _MOST_CARRIED * abs(value))}


def flags_of_roots(
    experiment: Experiment,
    unknown: Unknown,
    equations: Equations,
    found: RowSolutions,
    budget: Budget,
) -> Flags:
    sensor = experiment.sensor
    value, allowed = found.value, _slack(found.roots.value, budget)
    outside = np.zeros(len(value), bool)
    for axis in sensor.table.region.axes if sensor.table else sensor.axes.values():
        if (given := equations.given.get(axis.name)) is not None:
            outside |= axis.excess(given) > ROUNDING * abs(given)
    flags = {
        "negative loss": unknown.open_ended & (value.imag > allowed),
        "outside domain": outside | (found.excess > allowed),
        "unconverged": ~found.roots.converged,
        "poor fit": found.poor_fit | found.unexplained_sweep,
        "ambiguous": found.ambiguous,
        "insensitive": budget.from_model > 0.1 * abs(found.roots.value),
        "outside model range": _beyond_model(sensor, sensor.aperture, equations.given["f"], value),
        "error not established": np.full(len(value), bool(sensor.table and sensor.table.doubt)),
    }
    if unknown.name.startswith("eps") and _seems_uncalibrated(experiment, found):
        warnings.warn(
            f"{experiment.sample.name} is no reflection at a probe's aperture, and no standards "
            "were given; add --standard short=FILE, open=FILE and water=FILE, or --calibration",
            stacklevel=5,
        )
        flags["uncalibrated"] = np.full(len(value), True)
    return flags


def _seems_uncalibrated(experiment: Experiment, found: RowSolutions) -> bool:
    """A cable turns Γ through every phase, and so now and then through a possible one."""
    gamma = experiment.sample.s
    if experiment.calibration or gamma.ndim > 1 or len(gamma) < 8:
        return False
    value = found.value
    is_inductive = gamma.imag > 0.02
    impossible = ~found.roots.converged | (value.real < 0.8) | (value.imag > 0.1 * abs(value))
    return bool((impossible | (is_inductive & (found.excess > 0.1 * abs(value)))).mean() > 0.25)


def flags_of_closed_form(
    experiment: Experiment, aperture: str, eps: np.ndarray, budget: Budget
) -> Flags:
    sensor, frequency = experiment.sensor, experiment.sample.frequency
    return {
        "unconverged": ~np.isfinite(eps),
        "negative loss": eps.imag > _slack(eps, budget),
        "outside model range": _beyond_model(sensor, aperture, frequency, eps),
    }


def _slack(value: np.ndarray, budget: Budget) -> np.ndarray:
    """A lossless sample lies on a domain's edge, and noise puts half its rows just outside."""
    size = abs(value)
    common = [u.max(axis=0) for name, u in budget.sources.items() if name not in ("noise", "model")]
    return np.clip(
        np.nan_to_num(budget.from_model + 4 * np.hypot.reduce([budget.from_noise, *common])),
        _LEAST_SLACK * size,
        _MOST_SLACK * size,
    )


def _beyond_model(
    sensor: SensorModel, aperture: str, frequency: np.ndarray, eps: np.ndarray
) -> np.ndarray:
    if aperture == "fem":
        return np.zeros(len(eps), bool)
    size = 2 * np.pi * frequency / LIGHT_SPEED * sensor.problem.coax().outer_radius
    return ~holds(aperture, size * np.sqrt(abs(eps)))
