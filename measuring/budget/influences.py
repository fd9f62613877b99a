"""How the model and the standards move when a thickness, the temperature or a radius is off."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fem.probe.shape import LINE
from measuring.budget.defaults import OF_STANDARDS
from measuring.calibrating.record import MeasuredCalibration
from measuring.calibrating.standards import recomputed
from measuring.sensors.model import SensorModel
from metrology.errors import InputError
from metrology.materials.liquids import built_in
from metrology.reading.units import suggestion
from surrogates.domain import Points


@dataclass(frozen=True)
class Parabola:
    """Values against a shift in standard deviations, through those at -1, 0 and +1."""

    odd: np.ndarray
    even: np.ndarray

    @classmethod
    def through(
        cls, below: np.ndarray, nominal: np.ndarray | None, above: np.ndarray
    ) -> "Parabola":
        even = 0 * above if nominal is None else (above + below) / 2 - nominal
        return cls((above - below) / 2, even)

    def __call__(self, shift: float) -> np.ndarray:
        return shift * self.odd + shift**2 * self.even


def require_known(sensor: SensorModel, uncertainties: Mapping[str, float], known: Points) -> None:
    for name, value in uncertainties.items():
        if not 0 <= value < np.inf:
            raise InputError(f"the uncertainty of {name} must be zero or more")
        general = ["noise", "temperature", "size", *OF_STANDARDS]
        if name not in (*general, *known) and _parameter(sensor, name) is None:
            fixed = [n for n in sensor.problem.sources if _parameter(sensor, n)]
            hint = suggestion(name, [*general, *known, *fixed])
            raise InputError(f"{sensor.label}: it has no {name} that could be uncertain; {hint}")


def shifted(sensor: SensorModel, known: Points, name: str, by: float) -> tuple[SensorModel, Points]:
    """The sensor itself if only the points change, or nothing does."""
    if name in known:
        return sensor, {**known, name: known[name] + by}
    if name == "temperature":
        if sensor.content is None:
            return sensor, known
        problem, warmer = sensor.problem, {}
        for parameter, source in problem.sources.items():
            if callable(source) and source.name not in sensor.case.settings.materials:
                warmer[parameter] = built_in(source.name, sensor.temperature + by) or source
        changed = problem.with_sources(**warmer)
        return (sensor if changed == problem else sensor.solving(changed)), known
    if name == "size":
        if abs(by) >= 0.5 or sensor.problem.guide:
            raise InputError("the uncertainty of size is a small share of a probe's, such as 0.01")
        resized = sensor.solving(sensor.problem.resized(1 + by))
        return replace(resized, universal_use="differences"), known
    fixed = _parameter(sensor, name)
    assert fixed
    value = sensor.problem.sources[fixed]
    assert isinstance(value, float | complex)
    if abs(by) >= (0.2 if name in LINE else 1) * abs(value):
        raise InputError(f"the uncertainty of {name} is too large a part of its value to propagate")
    variant = sensor.solving(sensor.problem.with_sources(**{fixed: value + by}))
    return (replace(variant, universal_use="differences") if name in LINE else variant), known


def shifted_standards(
    sensor: SensorModel, calibration: MeasuredCalibration, known: Points, name: str, by: float
) -> np.ndarray:
    """Each standard's Γ and ε, with shape (2, standards, n)."""
    frequency, result = calibration.frequency, []
    for standard in calibration.standards:
        if name in (*LINE, "size", "flange_radius", "pin_length"):
            variant, points = shifted(sensor, known, name, by)
            standard = recomputed(variant, standard, frequency, points)
        result.append([standard.gamma, 0 * frequency if standard.eps is None else standard.eps])
    return np.swapaxes(result, 0, 1)


def _parameter(sensor: SensorModel, name: str) -> str | None:
    """The fixed parameter of that name; "thickness" is the unknown layer's."""
    problem = sensor.problem
    if name == "thickness":
        sought = [layer for layer in problem.layers if problem.sources[layer.medium] == "eps"]
        name = sought[0].thickness or "" if sought else ""
    return name if isinstance(problem.sources.get(name), float | complex) else None
