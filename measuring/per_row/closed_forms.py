"""The calibrations that give ε directly, as functions of an experiment's readings."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from measuring.experiment import Experiment
from metrology.base.errors import InputError
from metrology.methods.closed_forms import antenna_permittivity, capacitance_permittivity
from metrology.methods.error_terms import at_aperture, factor_on_admittance
from metrology.methods.propagation import Estimator, Shifts


@dataclass(frozen=True)
class ClosedForm:
    estimator: Callable[[Experiment], Estimator]
    aperture: str  # the classical model whose range it shares
    caveat: str | None = None


def _antenna_estimator(experiment: Experiment) -> Estimator:
    frequency = experiment.sample.frequency
    (shorts, _) = _shorts_and_offsets(experiment)

    def antenna(readings: np.ndarray, shifts: Shifts) -> np.ndarray:
        eps = experiment.setup.standards(shifts)[1]
        standards = readings[1:]
        return antenna_permittivity(
            frequency, readings[0], standards[shorts][0], standards[~shorts], eps[~shorts]
        )

    return antenna


def _capacitance_estimator(experiment: Experiment) -> Estimator:
    frequency = experiment.sample.frequency
    (shorts, offsets) = _shorts_and_offsets(experiment)
    probe = experiment.setup.model.probe
    if len(probe.layers) != 1 or not probe.layers[0].thickness:
        raise InputError(
            f"{experiment.setup.model.label}: the capacitance method is for one sheet on metal"
        )
    coax = probe.coax(experiment.setup.known)
    layer = probe.layers[0].thickness
    stated = {"inner_radius": coax.inner_radius, "outer_radius": coax.outer_radius}
    thickness = experiment.setup.known.get("thickness", probe.sources[layer])
    if isinstance(thickness, str):
        raise InputError("the capacitance method needs the sheet's thickness; add `thickness`")

    def capacitance(readings: np.ndarray, shifts: Shifts) -> np.ndarray:
        def off(*names: str) -> float:
            return sum(
                shifts.get(name, 0) * experiment.setup.uncertainties.get(name, 0) for name in names
            )

        terms = factor_on_admittance(
            readings[1:][~shorts], experiment.setup.standards(shifts)[0][~shorts]
        )
        gamma, *offset_shorts = at_aperture(readings[np.append(True, shorts)], *terms)
        inner, outer = (radius + off(name) for name, radius in stated.items())
        h = np.asarray(thickness) + off("thickness", layer)
        return capacitance_permittivity(
            frequency, (inner, outer), gamma, h, np.array(offset_shorts), offsets
        )

    return capacitance


def _shorts_and_offsets(experiment: Experiment) -> tuple[np.ndarray, np.ndarray]:
    """Which standards are shorts, and those shorts' offsets in metres."""
    assert experiment.setup.calibration
    standards = experiment.setup.calibration.standards
    shorts = np.array([standard.name.startswith("short") for standard in standards])
    return shorts, np.array([standard.offset for standard in standards], float)[shorts]


CLOSED_FORMS = {
    "antenna": ClosedForm(_antenna_estimator, "antenna"),
    "capacitance": ClosedForm(
        _capacitance_estimator,
        "capacitor",
        "the capacitance method is empirical and reads low, more so at high permittivity, "
        'which its uncertainties leave out; `method="air-admittance"` has no such bias',
    ),
}
