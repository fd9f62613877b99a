"""The flags of a result with one unknown, found by root finding or by a closed form."""

import numpy as np

from campaigns.cases.fixtures.probe.fixture import Probe
from measuring import findings, limits
from measuring.budget.combination import Budget
from measuring.budget.method_bias import ADMITTANCE_METHODS
from measuring.findings import Flags
from measuring.inversion.closed_forms import ClosedFormSolution
from measuring.inversion.root_solution import RootSolution
from measuring.priors.ordinary_bench import REFERENCE_PLANE
from measuring.status.common_causes import find_unflagged, is_false_branch
from measuring.status.validity import flag_outside_model, flag_uncalibrated
from metrology.base.notices import notify
from metrology.methods.apertures import model_is_valid


def flag_roots(solution: RootSolution, budget: Budget) -> Flags:
    """Flag the rows whose root is missing, ambiguous, out of range or poorly determined."""
    experiment = solution.experiment
    model = experiment.setup.model
    unknown = solution.unknown
    found = solution.found
    value = solution.value
    allowed = allowed_excess(found.roots.value, budget)
    if unknown.has_default_range and budget.is_noise_known:
        # Gain that the noise explains is no sign of a wrong root, however large that noise is.
        from_noise = limits.STATUS_COVERAGE_FACTOR * budget.sources["noise"][1]
        allowed = np.where(value.imag > 0, np.fmax(allowed, from_noise), allowed)
    has_gain = value.imag > 0
    if not model.fixture_type.is_probe and unknown.has_default_range:
        # Nor is gain that a line's ordinary errors explain, since its u can be far larger.
        explained = limits.STATUS_COVERAGE_FACTOR * budget.total[1]
        allowed = np.where(has_gain, np.fmax(allowed, explained), allowed)
    if "flange" in budget.sources:
        # A real flange takes away the model's radiation loss, so the sheet seems to have gain.
        explained = np.fmin(
            2 * budget.sources["flange"][1], limits.MAX_PLAUSIBLE_GAIN_SHARE * abs(value)
        )
        allowed = np.where(has_gain, np.fmax(allowed, explained), allowed)
    points = {**solution.equations.given, unknown.name: value}
    flags = flag_outside_model(model, points, {unknown.name: np.inf})
    flags[findings.OUTSIDE_DOMAIN] |= found.excess > allowed
    model_bound = budget.sources["model"][0] / limits.U_PER_ERROR_BOUND
    flags |= _flag_failed_checks(solution, budget) | {
        findings.NEGATIVE_LOSS: unknown.has_default_range & (value.imag > allowed),
        findings.UNCONVERGED: ~found.roots.converged,
        findings.POOR_FIT: found.is_poor_fit | found.is_sweep_unexplained,
        findings.AMBIGUOUS: found.ambiguous,
        findings.INSENSITIVE: model_bound > limits.MAX_MODEL_ERROR_SHARE * abs(found.roots.value),
    }
    if solution.polarisation:
        flags[findings.ELECTRODE_POLARISATION] = solution.polarisation.flagged
    if unknown.is_permittivity:
        flags |= flag_uncalibrated(experiment, value, found.excess)
    if model.fixture_type.is_probe:
        if "method bias" in budget.sources:
            is_biased = _find_biased_rows(solution, budget)
            flags[findings.OUTSIDE_MODEL_RANGE] = (
                flags.get(findings.OUTSIDE_MODEL_RANGE, False) | is_biased
            )
        _check_second_mode(solution, flags)
    elif unknown.is_permittivity and not solution.equations.spare:
        sample = experiment.sample
        if unknown.has_default_range:
            flags[findings.UNPHYSICAL] = _is_below_air(value, budget)
        if is_false_branch(sample.name, sample.frequency, value, budget, find_unflagged(flags)):
            flags[findings.AMBIGUOUS] = np.ones(len(value), bool)
    return flags


def flag_closed_form(solution: ClosedFormSolution, budget: Budget) -> Flags:
    """Flag the rows at which a closed form fails, gives gain, or is used beyond its range."""
    setup = solution.experiment.setup
    eps = solution.value
    radius = setup.model.fixture.size(setup.known)
    is_in_range = model_is_valid(solution.form.aperture, radius, setup.frequency, eps)
    if "method bias" in budget.sources:
        is_in_range &= ~_find_biased_rows(solution, budget)
    return _flag_failed_checks(solution, budget) | {
        findings.UNCONVERGED: ~np.isfinite(eps),
        findings.NEGATIVE_LOSS: eps.imag > allowed_excess(eps, budget),
        findings.AMBIGUOUS: solution.has_second_root,
        findings.UNPHYSICAL: is_in_range & _is_below_air(eps, budget),
        findings.OUTSIDE_MODEL_RANGE: np.isfinite(eps) & ~is_in_range,
    }


def flag_lost_real_part(eps: np.ndarray, budget: Budget) -> Flags:
    """Flag the rows at which the uncertainty of ε′ is as large as ε′ itself.

    Some assumed sources are left out. The reference plane of a sweep without standards, and the
    model's infinite flange, may be exact, as in a simulation. An assumed noise counts only where ε″
    exceeds ε′, which magnifies any noise at all.
    """
    variance = budget.total_without(REFERENCE_PLANE, "flange")[0] ** 2
    if not budget.is_noise_known:
        variance -= np.where(-eps.imag <= abs(eps.real), budget.sources["noise"][0] ** 2, 0)
    return {findings.EPS_REAL_LOST: variance > (limits.MAX_EPS_REAL_RELATIVE_U * eps.real) ** 2}


def allowed_excess(value: np.ndarray, budget: Budget) -> np.ndarray:
    """Return how far outside its range each value may lie before it is flagged.

    A lossless sample lies on the edge of the range, so noise puts half of its rows just outside.
    Sources that are merely assumed do not count.
    """
    counted = [
        u.max(axis=0)
        for name, u in budget.sources.items()
        if name not in ("model", "flange", REFERENCE_PLANE)
        and (name != "noise" or budget.is_noise_known)
    ]
    spread = limits.STATUS_COVERAGE_FACTOR * np.hypot.reduce([np.zeros(len(value)), *counted])
    allowed = np.nan_to_num(budget.sources["model"][0] / limits.U_PER_ERROR_BOUND + spread)
    return np.clip(
        allowed, limits.MIN_DOMAIN_MARGIN * abs(value), limits.MAX_DOMAIN_MARGIN * abs(value)
    )


def _is_below_air(eps: np.ndarray, budget: Budget) -> np.ndarray:
    """Return the rows whose ε′ is negative, or is under that of air beyond its uncertainty."""
    highest = eps.real + limits.STATUS_COVERAGE_FACTOR * budget.total[0]
    return (eps.real < 0) | (highest < limits.MIN_PHYSICAL_EPS_REAL)


def _flag_failed_checks(solution: RootSolution | ClosedFormSolution, budget: Budget) -> Flags:
    """Flag the rows at which a check fails, or at which the sample magnifies its deviation."""
    checks = solution.experiment.setup.check_results
    if not checks:
        return {}
    is_check = checks.comparisons[-1].is_check
    status = findings.CHECK_FAILED if is_check else findings.STANDARDS_DISAGREE
    carried = budget.sources["check"][0] if "check" in budget.sources else 0.0
    is_magnified = carried > limits.MAX_U_FROM_CHECKS * abs(solution.value)
    return checks.failed_by_status | {status: checks.failed_by_status[status] | is_magnified}


def _find_biased_rows(solution: RootSolution | ClosedFormSolution, budget: Budget) -> np.ndarray:
    """Return the rows at which an approximate method's bias exceeds the uncertainty, and warn."""
    bias = np.hypot(*budget.sources["method bias"])
    u = np.hypot(*budget.total_without("method bias", "flange"))
    is_biased = bias > np.maximum(u, limits.MIN_BIAS_TO_FLAG * abs(solution.value))
    if is_biased.any():
        calibration = solution.experiment.setup.calibration
        needs_aperture = calibration and calibration.method in ADMITTANCE_METHODS
        notify(
            "biased-method",
            f"in {is_biased.sum()} of {len(bias)} rows this approximate method misses the "
            "full-wave model by more than the uncertainty"
            + (
                "; it also needs readings that are referred to the aperture"
                if needs_aperture
                else ""
            )
            + '; use the full-wave model with a three-term calibration, or with `method="air"`',
        )
    return is_biased


def _check_second_mode(solution: RootSolution, flags: Flags) -> None:
    """Warn if a second mode propagates in a vessel or a recess that the sample fills.

    That cutoff depends on the sample's ε, so it is known only now. It is tested at the unflagged
    row with the shortest wavelength in the sample.
    """
    setup = solution.experiment.setup
    model = setup.model
    case = model.stored_case
    if not (case and Probe.case_mentions_walls(case) and model.probe.has_walls):
        return
    given = solution.equations.given
    if model.is_local and setup.frequency.max() > model.probe.second_mode(given)[1]:
        return  # the bench has warned of it already
    value = solution.value
    rows = np.flatnonzero(np.isfinite(value) & find_unflagged(flags))
    if rows.size:
        row = rows[[np.argmax(setup.frequency[rows] ** 2 * value[rows].real)]]
        worst = {**given, "f": setup.frequency[row], solution.unknown.name: value[row]}
        model.probe.check_second_mode(worst)
