"""Prepare a saved calibration for an exported inverse, which then takes raw readings.

The exported code must give what `invert` gives. So its error terms are sampled from the same
correction, and it interpolates them only where `invert` would interpolate the standards.
"""

import numpy as np

from measuring.calibration.methods import METHODS
from measuring.calibration.plausibility import find_calibration_faults
from measuring.calibration.procedures import adapt_model_to_calibration
from measuring.calibration.record import MeasuredCalibration, correct_reflection
from measuring.calibration.standards import simulate_standard
from measuring.calibration.verification import Verification
from measuring.models.factory import build_model, read_model
from measuring.models.protocol import ResponseModel
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.methods.error_terms import apply_error_terms, remove_error_terms, solve_error_terms
from metrology.methods.smoothing import evenly_spaced_rows
from metrology.reading.grids import MAX_INTERPOLATION_ERROR, Regridding
from surrogates.export.correction import SAME_FREQUENCY, Correction
from surrogates.table import FittedTable

# The shares of the way between two frequencies through which each cubic passes.
_NODES = np.linspace(0, 1, 4)
# Any three distinct reflections determine a correction, and show how far two corrections differ.
_TRIAL_REFLECTIONS = np.array([[1.0], [-1j], [-1.0]])
# The cubics may add this much to Γ. It is a tenth of what `invert` allows for interpolation.
_MAX_CUBIC_ERROR = MAX_INTERPOLATION_ERROR / 10
# A standard's Γ may differ by this much between the calibration's probe and the table's. It is a
# judgement: above the error of any model, and below the effect of 1 % in the line's impedance.
_MAX_PROBE_DIFFERENCE = 3e-3
_COMPARED_FREQUENCIES = 8


def build_correction(table: FittedTable, calibration: MeasuredCalibration) -> Correction:
    """Return the correction for a table's exported inverse, or refuse an unfit calibration."""
    model = build_model(read_model(table))
    _require_suitable(model, calibration)
    verification = Verification.from_calibration(calibration, model)
    verification.announce()
    find_calibration_faults(calibration, bool(verification.comparisons))  # for its warnings
    frequency, rows = np.unique(calibration.frequency, return_index=True)
    cubics = np.zeros((len(frequency), 3, 4), complex)
    cubics[..., 0] = _list_error_terms(calibration)[:, rows].T
    is_interpolable = np.zeros(len(frequency), bool)
    if len(frequency) > 1:
        fitted, holds = _fit_cubics(calibration, frequency, cubics[..., 0].T)
        cubics[:-1, :, 1:] = np.where(holds[:, None, None], fitted[..., 1:], 0)
        is_interpolable[:-1] = holds
    correction = Correction(frequency, cubics, is_interpolable)
    _check_coverage(table, correction)
    return correction


def _require_suitable(model: ResponseModel, calibration: MeasuredCalibration) -> None:
    """Refuse a calibration of another probe, or one with which `invert` would not use the table."""
    if METHODS[calibration.method].is_closed_form:
        raise InputError(
            f"the {calibration.method} calibration gives ε by a formula of its own, and uses no "
            "table; calibrate with the three-term method"
        )
    if calibration.size != 1:
        raise InputError(
            f"the calibration fitted the probe's size, as {calibration.size:.4g} times that of "
            f"{model.label}; make a table for the fitted size and calibrate with that, or "
            "calibrate without `fit_size`"
        )
    adapt_model_to_calibration(model, calibration)
    if not model.stored_case:
        return
    # Equal radii leave the insulator, the flange and the pin, which show in the standards' Γ. That
    # is compared only for a probe of one shape, with nothing between it and the standards.
    probe = model.probe
    if len(probe.layers) != 1 or probe.shape.bodies or probe.on_standard().geometric_axes:
        return
    rows = evenly_spaced_rows(len(calibration.frequency), _COMPARED_FREQUENCIES)
    for standard in calibration.original_standards:
        if standard.eps is not None and not standard.offset:
            stored = standard.resample(lambda values: values[rows], rows)
            own = simulate_standard(model, stored, calibration.frequency[rows], {})
            difference = abs(own.gamma - stored.gamma).max()
            if difference > _MAX_PROBE_DIFFERENCE:
                raise InputError(
                    f"{model.label}: the calibration was made for another probe of the same radii, "
                    f"whose Γ in {standard.name} differs by {difference:.2g}; calibrate with this "
                    "table as the model"
                )


def _list_error_terms(calibration: MeasuredCalibration) -> np.ndarray:
    """Return the directivity, match and tracking that `invert` applies, with shape (3, n)."""
    readings = np.array([standard.reading for standard in calibration.standards])
    gammas = np.array([standard.gamma for standard in calibration.standards])
    # Readings of the standards' own size keep the equations well conditioned.
    trials = _TRIAL_REFLECTIONS * abs(readings).max(axis=0)
    corrected = [correct_reflection(calibration, trial, readings, gammas) for trial in trials]
    return np.array(solve_error_terms(trials, np.array(corrected)))


def _fit_cubics(
    calibration: MeasuredCalibration, frequency: np.ndarray, terms: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the cubics between the `terms` at each `frequency`, and whether each of them holds."""

    def between(share: float) -> np.ndarray:
        return frequency[:-1] + share * np.diff(frequency)

    inner = (_list_error_terms(calibration.regrid(between(share))) for share in _NODES[1:-1])
    samples = np.array([terms[:, :-1], *inner, terms[:, 1:]])
    cubics = samples.T @ np.linalg.inv(np.vander(_NODES, increasing=True)).T
    middle = between(0.5)
    readings = apply_error_terms(_TRIAL_REFLECTIONS, *_list_error_terms(calibration.regrid(middle)))
    corrected = remove_error_terms(readings, *(cubics @ 0.5 ** np.arange(4)).T)
    holds = abs(corrected - _TRIAL_REFLECTIONS).max(axis=0) <= _MAX_CUBIC_ERROR
    regridding = Regridding.between(calibration.frequency, middle)
    for standard in calibration.standards:
        holds &= regridding.error(standard.reading) <= MAX_INTERPOLATION_ERROR
    return cubics, holds


def _check_coverage(table: FittedTable, correction: Correction) -> None:
    """Say which of the table's frequencies the calibration leaves out, or refuse it if all."""
    band = table.region["f"]
    low, high = correction.frequency[[0, -1]]
    covered = f"the calibration covers {low / 1e9:.6g} to {high / 1e9:.6g} GHz"
    if high < band.low * (1 - SAME_FREQUENCY) or low > band.high * (1 + SAME_FREQUENCY):
        raise InputError(f"{table.name}: {covered}, and the table holds only for {band}")
    if low > band.low * (1 + SAME_FREQUENCY) or high < band.high * (1 - SAME_FREQUENCY):
        notify("beyond-standards", f"{covered}, so probe_eps gives NaN in the rest of {band}")
    gaps = np.count_nonzero(~correction.is_interpolable[:-1])
    if gaps:
        notify(
            "beyond-standards",
            f"{gaps} of the calibration's {len(correction.frequency) - 1} steps of frequency are "
            "too wide to interpolate, so probe_eps gives NaN within them; measure at the "
            "calibration's own frequencies",
        )
