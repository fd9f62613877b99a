"""Each row's status: "ok", or the first thing that is wrong with it."""

import numpy as np

from measuring.budget.combination import Budget
from measuring.budget.experiment import Experiment
from measuring.finding.equations import Equations, RowSolutions
from measuring.finding.unknown import Unknown
from measuring.sensors.model import SensorModel
from metrology.methods.apertures import holds
from metrology.reading.units import LIGHT_SPEED
from surrogates.domain import ROUNDING

_LEAST_SLACK, _MOST_SLACK = 2e-3, 0.03  # how far outside a region a root may be, over its size


def status_of(flags: dict[str, np.ndarray]) -> np.ndarray:
    """The first flag that is raised at each row, or "ok"."""
    return np.select(list(flags.values()), list(flags), "ok")


def status_of_roots(
    sensor: SensorModel, unknown: Unknown, equations: Equations, found: RowSolutions, budget: Budget
) -> np.ndarray:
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
    return status_of(flags)


def status_of_closed_form(
    experiment: Experiment, aperture: str, eps: np.ndarray, budget: Budget
) -> np.ndarray:
    sensor, frequency = experiment.sensor, experiment.sample.frequency
    flags = {
        "unconverged": ~np.isfinite(eps),
        "negative loss": eps.imag > _slack(eps, budget),
        "outside model range": _beyond_model(sensor, aperture, frequency, eps),
    }
    return status_of(flags)


def _slack(value: np.ndarray, budget: Budget) -> np.ndarray:
    """A lossless sample lies on a domain's edge, and noise puts half its rows just outside."""
    size = abs(value)
    return np.clip(
        np.nan_to_num(budget.from_model + 4 * budget.from_noise),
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
