"""A whole measurement as one function of its readings, so that uncertainty is propagated once."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from metrology.calibration import Calibration, at_aperture, corrected, error_terms
from metrology.closed_forms import antenna_permittivity, capacitance_permittivity
from metrology.inversion import correction
from metrology.sweep import Sweep
from metrology.uncertainty import Estimator
from probefit._measuring.influences import Parabola, shifted, shifted_standards
from probefit._measuring.roots import Equations, Found, neighbourhood
from probefit._measuring.subject import Subject
from surrogates.domain import Points

Shifts = Mapping[str, float]


@dataclass(frozen=True)
class Experiment:
    subject: Subject
    sample: Sweep
    calibration: Calibration | None
    known: Points
    uncertainties: Mapping[str, float]  # of everything but the noise, and none of them zero

    @cached_property
    def readings(self) -> np.ndarray:
        """The sample's S-parameters and then the standards' readings, with shape (m, n)."""
        standards = [s.reading for s in self.calibration._standards] if self.calibration else []
        return np.vstack([self.sample.s.T, *standards])

    def measured(self, readings: np.ndarray, shifts: Shifts) -> np.ndarray:
        """The sample's response at the reference plane."""
        if self.calibration is None:
            return readings[0] if self.sample.s.ndim == 1 else readings.T
        return corrected(self.calibration, readings[0], readings[1:], self.standards(shifts)[0])

    def standards(self, shifts: Shifts) -> np.ndarray:
        """Their Γ and ε, with shape (2, standards, n)."""
        return self._standards + sum(self._standard_shifts[name](by) for name, by in shifts.items())

    @cached_property
    def _standards(self) -> np.ndarray:
        assert self.calibration
        return shifted_standards(self.subject, self.calibration, self.known, "nothing", 0.0)

    @cached_property
    def _standard_shifts(self) -> dict[str, Parabola]:
        assert self.calibration
        parabolas = {}
        for name, u in self.uncertainties.items():
            below, above = (
                shifted_standards(self.subject, self.calibration, self.known, name, by)
                for by in (-u, u)
            )
            parabolas[name] = Parabola.through(below, None, above)
        return parabolas


def inverting_estimator(
    experiment: Experiment, equations: Equations, found: Found, real: bool
) -> Estimator:
    """Newton's method from the nominal roots, on the model plus what each influence adds to it."""
    rows = np.arange(len(equations.measured))
    nominal = np.where(found.roots.converged, found.roots.value, np.nan)
    fallback = nominal[np.isfinite(nominal)][0]
    root = np.where(np.isfinite(nominal), nominal, fallback)
    pair = np.stack([root, 1.001 * root], axis=1)
    at_root = equations.response(found.forward, rows, root[:, None])[:, 0]
    added = {
        name: _model_shift(experiment, equations, found, pair, name)
        for name in experiment.uncertainties
    }

    def estimate(readings: np.ndarray, shifts: Shifts) -> np.ndarray:
        measured = experiment.measured(readings, shifts).reshape(len(rows), -1)
        offset = sum((added[name](by) for name, by in shifts.items()), np.zeros((1, 2, 1)))
        x, response, slope = root, at_root, found.roots.slope
        for _ in range(12):
            share = (1000 * (x / root - 1))[:, None]
            extra = offset[:, 0] + share * (offset[:, 1] - offset[:, 0])
            step = correction(equations.objective(response + extra, measured), slope, real)
            x = x + step / np.maximum(1, 2 * abs(step / x))
            if not (abs(step) > 1e-4 * abs(x)).any():
                break
            both = equations.response(found.forward, rows, np.stack([x, x * (1 + 1e-6)], axis=1))
            response, moved = (
                both[:, 0],
                equations.objective(both + extra[:, None], measured[:, None]),
            )
            slope = (moved[:, 1] - moved[:, 0]) / (1e-6 * x[:, None])
        return np.where(np.isfinite(nominal), x, np.nan)

    return estimate


def closed_form_estimator(experiment: Experiment) -> Estimator:
    """For the antenna and capacitance calibrations, which need no inversion."""
    calibration, frequency = experiment.calibration, experiment.sample.frequency
    assert calibration
    shorts = np.array([standard.name.startswith("short") for standard in calibration._standards])

    def antenna(readings: np.ndarray, shifts: Shifts) -> np.ndarray:
        eps, standards = experiment.standards(shifts)[1], readings[1:]
        return antenna_permittivity(
            frequency, readings[0], standards[shorts][0], standards[~shorts], eps[~shorts]
        )

    if calibration.method == "antenna":
        return antenna
    problem = experiment.subject.problem
    if len(problem.layers) != 1 or not problem.layers[0].thickness:
        raise ValueError(
            f"{experiment.subject.label}: the capacitance method is for one sheet on metal"
        )
    coax, layer = problem.coax(experiment.known), problem.layers[0].thickness
    stated = {"inner_radius": coax.inner_radius, "outer_radius": coax.outer_radius}
    thickness = experiment.known.get("thickness", problem.sources[layer])
    if isinstance(thickness, str):
        raise ValueError("the capacitance method needs the sheet's thickness; add --thickness")
    offsets = np.array([standard.offset for standard in calibration._standards])[shorts].astype(
        float
    )

    def capacitance(readings: np.ndarray, shifts: Shifts) -> np.ndarray:
        def off(*names: str) -> float:
            return sum(
                shifts.get(name, 0) * experiment.uncertainties.get(name, 0) for name in names
            )

        terms = error_terms(
            "air-admittance", readings[1:][~shorts], experiment.standards(shifts)[0][~shorts]
        )
        gamma, *offset_shorts = at_aperture(readings[np.append(True, shorts)], *terms)
        inner, outer = (radius + off(name) for name, radius in stated.items())
        h = np.asarray(thickness) + off("thickness", layer)
        return capacitance_permittivity(
            frequency, (inner, outer), gamma, h, np.array(offset_shorts), offsets
        )

    return capacitance


def _model_shift(
    experiment: Experiment, equations: Equations, found: Found, pair: np.ndarray, name: str
) -> Parabola:
    """What an influence adds to the response at each root, and 0.1 % beside it."""
    subject, rows, responses = experiment.subject, np.arange(len(pair)), []
    u = experiment.uncertainties[name]
    for by in (-u, u):
        variant, known = shifted(subject, experiment.known, name, by)
        moved = replace(equations, given={**equations.given, **known})
        same = variant is subject and (subject.table or name not in known)
        forward = found.forward if same else variant.near(neighbourhood(moved, pair[:, 0]))
        responses.append(moved.response(forward, rows, pair))
    # A curvature needs all three values from one model. Methanol changes its source at 25 °C.
    comparable = name != "temperature" and (name in experiment.known or not subject.table)
    nominal = equations.response(found.forward, rows, pair) if comparable else None
    return Parabola.through(responses[0], nominal, responses[1])
