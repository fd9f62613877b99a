"""What is wrong with each row of an inversion."""

import numpy as np

from measuring import findings, limits, validity
from measuring.budget.combination import Budget
from measuring.budget.ordinary import UNREFERRED
from measuring.experiment import Setup
from measuring.findings import Flags
from measuring.per_row.closed_forms import ClosedForm
from measuring.per_row.estimator import Inversion
from metrology.methods.apertures import holds


def flags_of_checks(setup: Setup, budget: Budget, value: np.ndarray) -> Flags:
    """A check also fails a sample that is so sensitive that its small deviation matters."""
    checked = setup.checked
    if not checked:
        return {}
    is_check = checked.comparisons[-1].is_check
    status = findings.CHECK_FAILED if is_check else findings.STANDARDS_DISAGREE
    carried = budget.sources.get("check", np.zeros((1, 1)))[0] > limits.CARRIED_LIMIT * abs(value)
    return checked.failed | {status: checked.failed[status] | carried}


def flags_of_roots(inversion: Inversion, budget: Budget) -> Flags:
    experiment = inversion.experiment
    sought = inversion.sought
    found = inversion.found
    value = found.value
    allowed = slack(found.roots.value, budget)
    if sought.is_open_ended and budget.is_noise_known:  # however noisy, a gain is no other root
        of_noise = limits.COVERAGE * budget.sources["noise"][1]
        allowed = np.where(value.imag > 0, np.fmax(allowed, of_noise), allowed)
    points = {**inversion.equations.given, sought.name: value}
    flags = validity.flags_of_model(experiment.setup.model, points, {sought.name: np.inf})
    flags[findings.OUTSIDE_DOMAIN] |= found.excess > allowed
    from_model = np.sqrt(3) * budget.sources["model"][0]
    flags |= {
        findings.NEGATIVE_LOSS: sought.is_open_ended & (value.imag > allowed),
        findings.UNCONVERGED: ~found.roots.converged,
        findings.POOR_FIT: found.poor_fit | found.unexplained_sweep,
        findings.AMBIGUOUS: found.ambiguous,
        findings.INSENSITIVE: from_model > limits.MODEL_ERROR_SHARE * abs(found.roots.value),
    }
    if sought.is_permittivity:
        flags |= validity.flags_of_calibration(experiment, value, found.excess)
    return flags


def flags_of_closed_form(setup: Setup, form: ClosedForm, eps: np.ndarray, budget: Budget) -> Flags:
    radius = setup.model.fixture.size(setup.known)
    return {
        findings.UNCONVERGED: ~np.isfinite(eps),
        findings.NEGATIVE_LOSS: eps.imag > slack(eps, budget),
        findings.OUTSIDE_MODEL_RANGE: np.isfinite(eps)
        & ~holds(form.aperture, radius, setup.frequency, eps),
    }


def flags_of_precision(eps: np.ndarray, budget: Budget) -> Flags:
    """The priors of a calibration count, since every real one has such faults.

    That of a sweep without standards does not: it may be simulated, or exactly referred. Nor
    does a noise that is only assumed, unless the loss exceeds ε′ and so magnifies any noise.
    """
    variance = budget.parts[0] ** 2 - budget.sources.get(UNREFERRED, np.zeros((1, 1)))[0] ** 2
    if not budget.is_noise_known:
        variance = variance - (-eps.imag <= abs(eps.real)) * budget.sources["noise"][0] ** 2
    return {findings.EPS_REAL_LOST: variance > (limits.LOST_SHARE * eps.real) ** 2}


def slack(value: np.ndarray, budget: Budget) -> np.ndarray:
    """A lossless sample lies on a domain's edge, and noise puts half its rows just outside."""
    counted = [
        u.max(axis=0)
        for name, u in budget.sources.items()
        if name not in ("model", UNREFERRED) and (name != "noise" or budget.is_noise_known)
    ]
    spread = limits.COVERAGE * np.hypot.reduce([np.zeros(len(value)), *counted])
    allowed = np.nan_to_num(np.sqrt(3) * budget.sources["model"][0] + spread)
    return np.clip(allowed, limits.LEAST_SLACK * abs(value), limits.MOST_SLACK * abs(value))
