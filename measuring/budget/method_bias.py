"""The bias of an approximate method, found by applying that method to exact readings.

The capacitance, air-admittance and antenna methods, and the classical aperture models, all
simplify the probe. To see what that costs for this sample, the full-wave model predicts the
readings of the standards and of a sample with the permittivity that was found. The method is run
on those readings, and whatever it then misses is its bias.
"""

from typing import cast

import numpy as np

from measuring.calibration.standards import simulate_standard
from measuring.experiment import Experiment
from measuring.models.full_wave import full_wave_model
from measuring.solution import Solution

ADMITTANCE_METHODS = ("air-admittance", "capacitance")
_TOLERANCE = 1e-4  # of the full-wave model, which is far below any bias that matters
_STEP = 1e-3  # the relative change of ε that gives a slope


def is_approximate(solution: Solution) -> bool:
    """Tell whether the ε of a known probe was found by a model or a method that simplifies it."""
    if not isinstance(solution.experiment, Experiment) or solution.quantities != ("eps",):
        return False
    setup = solution.experiment.setup
    method = setup.calibration and setup.calibration.method
    is_simplified = setup.model.aperture != "fem" or method in (*ADMITTANCE_METHODS, "antenna")
    return is_simplified and bool(setup.model.stored_case)


def estimate_bias(solution: Solution) -> np.ndarray:
    """Return the method's error in ε at each row, which is infinite where it cannot be found."""
    setup = cast(Experiment, solution.experiment).setup
    model = setup.model
    if model.aperture != "fem":
        model = full_wave_model(model.case, model.fixture)
    # The full-wave model holds only for materials that exist.
    found = np.nan_to_num(solution.value, nan=1.0, posinf=1.0, neginf=1.0)
    eps = np.clip(found.real, 1, 1e4) - 1j * np.clip(-found.imag, 0, 1e6)
    points = {**setup.known, "f": setup.frequency, "eps": eps}
    near = model.prepare_near(points, _TOLERANCE)
    standards = list(setup.standards)
    if model is not setup.model:
        standards = [simulate_standard(model, s, setup.frequency, setup.known) for s in standards]
    factor: np.ndarray | float = 1.0
    if setup.calibration and setup.calibration.method in ADMITTANCE_METHODS:
        # These methods take whatever changes the open's reading for a factor on the admittance.
        # It is far more likely to be a length of line, which is a factor on the reflection.
        air = next(standard for standard in standards if standard.offset is None)
        factor = air.reading / air.gamma

    def apply_method(true_eps: np.ndarray) -> np.ndarray:
        sample = near.response(points | {"eps": true_eps})
        readings = np.array([sample, *(standard.gamma for standard in standards)])
        return solution.recompute(factor * readings, {})

    result = apply_method(eps)
    # If the method's result hardly follows ε, the true ε is all the further from it.
    slope = abs((apply_method((1 + _STEP) * eps) - result) / (_STEP * eps))
    bias = (result - eps) / np.fmin(slope, 1)
    return np.where(np.isfinite(bias), bias, np.inf)
