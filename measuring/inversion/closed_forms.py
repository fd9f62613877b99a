"""The two calibration methods that give ε by a formula, with no model to invert.

The antenna method uses a short and three known materials. The capacitance method, for a sheet on
metal under a large probe, uses air and shorts at known distances. The formulas themselves are in
metrology/methods/closed_forms.py.

A `Setup` is the probe's model and calibration on one grid of frequencies. The *readings* are
uncorrected reflections, with shape (sweeps, frequencies): the sample's first, and then each
standard's. The *shifts* move uncertain inputs, such as a radius, by a number of standard
deviations. Each formula is wrapped as a function of those two, so that the uncertainty budget can
vary them. `standard_values` gives the standards' true Γ and their ε, in that order.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from measuring.experiment import Experiment, Setup
from measuring.solution import Solution
from metrology.base.errors import InputError
from metrology.methods.closed_forms import (
    antenna_coefficients,
    antenna_permittivity,
    capacitance_permittivity,
)
from metrology.methods.error_terms import admittance_factor_terms, remove_error_terms
from metrology.methods.propagation import Estimator, Shifts


@dataclass(frozen=True)
class ClosedForm:
    """A method that gives ε by a formula, with what is needed to qualify its results."""

    make_estimator: Callable[[Setup], Estimator]  # gives ε as a function of the readings
    aperture: str  # the classical model that has the same range of validity


@dataclass(frozen=True)
class ClosedFormSolution(Solution):
    """The permittivity that a closed form gives at each frequency."""

    experiment: Experiment
    form: ClosedForm
    estimate: Estimator

    @property
    def quantities(self) -> tuple[str, ...]:
        return ("eps",)

    def recompute(self, readings: np.ndarray, shifts: Shifts) -> np.ndarray:
        return self.estimate(readings, shifts)

    @property
    def has_second_root(self) -> np.ndarray:
        """Whether the antenna model's quadratic has a second root that a material could have.

        That root counts if it is passive, and no more than twice the largest standard's ε.
        """
        if self.form.aperture != "antenna":
            return np.zeros(len(self.value), bool)
        setup = self.experiment.setup
        is_short = _find_shorts(setup)
        readings = self.experiment.readings[1:]
        eps = setup.standard_values({})[1][~is_short]
        _, linear, quadratic = antenna_coefficients(readings[is_short][0], readings[~is_short], eps)
        other = -linear / quadratic - self.value  # by the sum of a quadratic's roots
        is_passive = (other.real > 1) & (other.imag < 0.1 * abs(other))
        return is_passive & (abs(other) < 2 * abs(eps).max(axis=0))


def _make_antenna_estimator(setup: Setup) -> Estimator:
    """Return the antenna model's ε as a function of the readings and the shifts."""
    is_short = _find_shorts(setup)

    def estimate(readings: np.ndarray, shifts: Shifts) -> np.ndarray:
        eps = setup.standard_values(shifts)[1]
        standards = readings[1:]
        short = standards[is_short][0]
        return antenna_permittivity(
            setup.frequency, readings[0], short, standards[~is_short], eps[~is_short]
        )

    return estimate


def _make_capacitance_estimator(setup: Setup) -> Estimator:
    """Return the capacitance method's ε as a function of the readings and the shifts."""
    is_short = _find_shorts(setup)
    distances = np.array([standard.offset for standard in setup.standards], float)[is_short]
    probe = setup.model.probe
    if len(probe.layers) != 1 or not probe.layers[0].thickness:
        raise InputError(f"{setup.model.label}: the capacitance method is for one sheet on metal")
    coax = probe.coax(setup.known)
    thickness_name = probe.layers[0].thickness
    thickness = setup.known.get("thickness", probe.sources[thickness_name])
    if isinstance(thickness, str):
        raise InputError("the capacitance method needs the sheet's thickness; add `thickness`")

    def estimate(readings: np.ndarray, shifts: Shifts) -> np.ndarray:
        def change(*names: str) -> float:
            """Return the change of a length, in metres, that the shifts make under these names."""
            return sum(shifts.get(n, 0) * setup.model_uncertainties.get(n, 0) for n in names)

        true_reflections = setup.standard_values(shifts)[0]
        # Calibrate with air alone, and correct the sample's reading and those of the shorts.
        terms = admittance_factor_terms(readings[1:][~is_short], true_reflections[~is_short])
        gamma, *shorts = remove_error_terms(readings[np.append(True, is_short)], *terms)
        inner = coax.inner_radius + change("inner_radius")
        outer = coax.outer_radius + change("outer_radius")
        sheet = np.asarray(thickness) + change("thickness", thickness_name)
        return capacitance_permittivity(
            setup.frequency, (inner, outer), gamma, sheet, np.array(shorts), distances
        )

    return estimate


def _find_shorts(setup: Setup) -> np.ndarray:
    """Return a mask of the standards that are shorts, on the aperture or offset from it."""
    return np.array([standard.name.startswith("short") for standard in setup.standards])


CLOSED_FORMS = {
    "antenna": ClosedForm(_make_antenna_estimator, "antenna"),
    "capacitance": ClosedForm(_make_capacitance_estimator, "capacitor"),
}
