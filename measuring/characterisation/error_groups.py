"""The errors, other than noise, by which measured standards may differ from their model.

Each is common to all frequencies, so that no number of points averages it away. Without them, the
fit would bend the probe's dimensions to explain a reference liquid's own error.
"""

from collections.abc import Collection

import numpy as np

from measuring.calibration.record import MeasuredCalibration
from measuring.calibration.redundancy import Redundancy
from measuring.characterisation.posterior import ErrorGroup
from measuring.priors.ordinary_bench import calibrated_priors
from measuring.priors.sheets_and_loads import list_sheet_and_load_priors
from measuring.priors.standards import budget_source, standard_errors
from metrology.base.notices import withhold_notices

REFERENCES = "references"
BENCH = "bench"
MODEL = "model"
RIPPLE = "ripple"

# The factor on the expected errors is found from the residuals. A liquid has few errors, of which
# one or two may be small by chance. So their factor falls below 1 only if more than that many are.
_SCALES = (1e-3, 10.0)
_CAUTION = 2.0
_LARGEST_SMOOTH_ERROR = 0.3
_LEAST_RIPPLE = 1e-7
# A smooth error is a sum of this many cosines across the band. Finer ripple is fitted as noise.
_COSINES = 10


def list_error_groups(
    calibration: MeasuredCalibration, radius: float, own_materials: Collection[str]
) -> dict[str, ErrorGroup]:
    """Return the errors of the standards of a probe with this outer `radius`, by group.

    They are the errors of the reference materials, the faults of an ordinary bench, and two kinds
    of smooth error of unknown cause in each standard. One is relative in its admittance, as an
    error of the model is. The other is added to its Γ, as the ripple of a moved cable is.
    """
    standards = calibration.standards
    stated = {"size": 0.0}  # The size is what is being fitted.
    errors = standard_errors(calibration, stated, own_materials)
    references = [each[0] for name, each in errors.items() if budget_source(name) == "liquids"]
    # With every standard in the base, each liquid gets its own error of contact.
    redundancy = Redundancy(
        calibration, standards, calibration.frequency, list(range(len(standards))), None
    )
    with withhold_notices():
        priors = calibrated_priors(redundancy, radius, stated, own_materials)
    priors += list_sheet_and_load_priors(redundancy, radius, stated)
    gammas = redundancy.gammas
    alone = np.eye(len(standards))[:, :, None]
    faults = []
    for prior in priors:
        if prior.change_standard:
            faults.append(prior.standard_changes(standards)[0])
        else:  # The cable may drift between any two standards.
            faults += [mask * prior.drift * gammas / np.sqrt(2) for mask in alone]
    curves = _smooth_curves(calibration.frequency)
    smooth = np.array([mask * curve for mask in alone for curve in curves])
    least_model_error = max(calibration.error / 2, _LEAST_RIPPLE)
    return {
        REFERENCES: ErrorGroup(np.reshape(references, (-1, *gammas.shape)), _SCALES, _CAUTION),
        BENCH: ErrorGroup(np.array(faults), _SCALES),
        MODEL: ErrorGroup(smooth * (1 - gammas**2) / 2, (least_model_error, _LARGEST_SMOOTH_ERROR)),
        RIPPLE: ErrorGroup(smooth, (_LEAST_RIPPLE, _LARGEST_SMOOTH_ERROR)),
    }


def _smooth_curves(frequency: np.ndarray) -> np.ndarray:
    """Return real and imaginary cosines across the rows, whose random sum has an rms near 1.

    The n-th has n half periods and the amplitude 1/(n + 1), like the terms of a random walk.
    """
    position = (np.argsort(np.argsort(frequency)) + 0.5) / len(frequency)
    orders = np.arange(min(_COSINES, len(frequency)))[:, None]
    cosines = np.cos(np.pi * orders * position) / (orders + 1)
    return np.concatenate([cosines, 1j * cosines]) / np.sqrt(2)
