"""Correct a sweep with a stored calibration, and estimate the uncertainty of its Γ or S.

No model of the probe is needed, since a calibration stores the true Γ of each standard and its
derivatives. The budget has the same noise, influences, priors and checks as that of an inversion.
It lacks the errors of the sample itself, such as air under it, which are part of its true Γ.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from measuring import findings, limits
from measuring.budget.combination import propagate_inputs
from measuring.calibration.methods import METHODS
from measuring.calibration.plausibility import find_calibration_faults
from measuring.calibration.record import MeasuredCalibration, correct_reflection
from measuring.calibration.trl_record import TrlCalibration
from measuring.calibration.verification import Verification
from measuring.experiment import USUAL_RADIUS
from measuring.findings import select_status
from measuring.noise import estimate_noise
from measuring.options import Options
from measuring.priors.evidence import Priors
from measuring.priors.influences import GENERAL_INFLUENCES, require_known_influences
from measuring.priors.line_bench import analyser_priors
from measuring.priors.ordinary_bench import ROUGH_SIZE, calibrated_priors
from measuring.priors.sheets_and_loads import list_sheet_and_load_priors
from measuring.priors.standards import standard_errors
from measuring.trl import TrlBench
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.methods.propagation import Shifts, noise_gains, reading_slopes_by_part
from metrology.reading.sweep import Sweep, align_frequencies, reflection_sweep
from metrology.reading.sweep_files import apply_gating

# The rms directivity and source match that a calibration with air alone is assumed to leave. It is
# a judgement: an adapter with a return loss of 34 dB.
_UNCORRECTED_MISMATCH = 0.02


def correct_sweep(
    calibration: MeasuredCalibration, sweep: Sweep, uncertainty: Mapping[str, float] | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the frequencies that both have, the corrected Γ, and its standard uncertainty.

    That is the rms of |ΔΓ|, so u² = u(Re Γ)² + u(Im Γ)². `uncertainty` is what the user states.
    """
    options = Options(uncertainty=uncertainty)
    require_known_influences(options.stated, GENERAL_INFLUENCES, "a correction")
    if METHODS[calibration.method].is_closed_form:
        raise InputError(
            f"the {calibration.method} method gives ε directly, and no Γ; calibrate by three-term"
        )
    references = [calibration.as_sweep(index) for index in range(len(calibration.standards))]
    sweep = apply_gating(reflection_sweep(sweep), calibration.gating, "the calibration")
    sample = align_frequencies(sweep, references)[0]
    _warn_of_gated_edges(sample)
    calibration = calibration.regrid(sample.frequency)
    verification = Verification.from_calibration(calibration, None, options.stated_noise)
    verification.announce()
    find_calibration_faults(calibration, bool(verification.comparisons))  # for its warnings

    gamma, variance = _propagate_errors(verification, sample, options)
    # The model's error is relative in the admittance y, and |dΓ| = |1 - Γ²|/2 · |dy/y|.
    variance += (calibration.error * abs(1 - gamma**2) / 2) ** 2
    variance += _estimate_check_error(verification, sample.s, gamma) ** 2
    if calibration.method != "three-term":
        # A directivity d and a source match m change Γ by d·(1 - Γ/Γ_air) + m·Γ·(Γ - Γ_air).
        air = calibration.standards[0].gamma
        mismatch = options.bench_scale * _UNCORRECTED_MISMATCH
        variance += mismatch**2 * (abs(1 - gamma / air) ** 2 + abs(gamma * (gamma - air)) ** 2)
    return sample.frequency, gamma, np.sqrt(variance)


def correct_line_sweep(
    calibration: TrlCalibration, sweep: Sweep, uncertainty: Mapping[str, float] | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the frequencies, the corrected S, its uncertainty and the status, after TRL.

    The uncertainty is the rms of |ΔS|, for the S-parameter that has the largest.
    """
    options = Options(uncertainty=uncertainty)
    require_known_influences(options.stated, ("noise", "calibration", "drift", "bench"), "TRL")
    bench = TrlBench(calibration)
    corrected = bench.correct(sweep)
    solved = bench.solve_at(corrected.frequency)
    solved.announce()
    errors = solved.assess(corrected, options)
    priors = errors.add_to(analyser_priors(corrected, options, options.calibration_scale))
    variances = sum(abs(np.asarray(prior.reading_change)) ** 2 for prior in priors.members)
    # The sample's readings are taken to be as noisy as the standards', unless that is stated.
    noise = solved.residual if options.stated_noise is None else np.sqrt(2) * options.stated_noise
    variance = np.max(variances, axis=0) + noise**2
    return corrected.frequency, corrected.s, np.sqrt(variance), select_status(errors.flags)


def _warn_of_gated_edges(sample: Sweep) -> None:
    """Name the rows that a gate spoils, since a corrected sweep has no statuses."""
    if sample.gating.effect:
        low, high = sample.gating.effect.inner_band
        notify(
            findings.SPOILED_BY_GATE.code,
            f"the gate spoils the edges of the band, below {low / 1e9:.4g} GHz and above "
            f"{high / 1e9:.4g} GHz",
        )


def _propagate_errors(
    verification: Verification, sample: Sweep, options: Options
) -> tuple[np.ndarray, np.ndarray]:
    """Return the corrected Γ, and its variance from the noise, the influences and the priors."""
    redundancy = verification.redundancy
    calibration = redundancy.calibration
    standards = calibration.standards
    stated = options.stated
    radius = calibration.size * calibration.probe.get("outer_radius", USUAL_RADIUS)
    members = calibrated_priors(redundancy, radius, stated, own_materials=())
    members += list_sheet_and_load_priors(redundancy, radius, stated)
    priors = Priors.after_checks(members, redundancy, options.bench_scale)
    # A wrong size scales the admittances of the standards and of a check almost alike, and other
    # faults can hide the little that shows. So no check rules it out.
    remaining = {name: share for name, share in priors.remaining.items() if name != ROUGH_SIZE}
    priors = replace(priors, remaining=remaining)

    nominal = np.array([standard.gamma for standard in standards])
    errors = standard_errors(calibration, stated, own_materials=())
    influences = {name: error[0] for name, error in errors.items()}
    if "size" in stated:
        resized = [standard.gamma_after_size_change(stated["size"]) for standard in standards]
        influences["size"] = np.array(resized) - nominal
    changes = influences | {prior.name: prior.standard_changes(standards)[0] for prior in members}

    def estimate(readings: np.ndarray, shifts: Shifts) -> np.ndarray:
        gammas = sum((by * changes[name] for name, by in shifts.items()), nominal)
        return correct_reflection(calibration, readings[0], readings[1:], gammas)

    readings = np.array([sample.s, *(standard.reading for standard in standards)])
    gamma = estimate(readings, {})
    slopes = reading_slopes_by_part(estimate, readings, is_holomorphic=False)
    gains = noise_gains(slopes)
    noise = estimate_noise(
        sample.frequency, gamma, gains.sum(axis=(0, 1)), options.stated_noise, sample.noise
    )
    repeats = [sample.noise, *(standard.noise for standard in standards)]
    budget = propagate_inputs(estimate, readings, gains, noise, repeats, list(influences))
    variance = (budget.total**2).sum(axis=0)
    if sample.gating.gate:
        from measuring.budget.gate_error import list_reading_errors

        levels = np.hypot(*list_reading_errors(sample, calibration))
        variance += (gains * levels**2).sum(axis=(0, 1))
    for moves in priors.group_by_source(priors.propagate(estimate, readings, slopes)).values():
        variance += (abs(moves) ** 2).sum(axis=0)
    return gamma, variance


def _estimate_check_error(
    verification: Verification, reading: np.ndarray, gamma: np.ndarray
) -> np.ndarray:
    """Return the error in Γ that the checks' deviation allows, or that a suspected fault causes."""
    if not verification.comparisons:
        return np.zeros(len(gamma))
    # The sample's true Γ is wanted on the real probe, so a wrong size acts only on the standards.
    faults = verification.predict_fault_errors(reading, lambda _: np.zeros(len(gamma)))
    bound = abs(np.array([verification.gamma_error_bound(gamma), *faults])).max(axis=0)
    # The bound applies to each of the two parts.
    return np.sqrt(2) * limits.U_PER_ERROR_BOUND * bound
