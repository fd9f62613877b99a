"""The flags of ε and μ that were found together, by NRW or with a full-wave model."""

import numpy as np

from measuring import findings, limits
from measuring.budget.combination import Budget
from measuring.findings import Flags
from measuring.inversion.pair.solution import PairSolution
from measuring.inversion.pair.starts import stated_ranges
from measuring.nrw.extraction import NrwSolution
from measuring.nrw.gap_error import find_uncorrectable_rows
from measuring.nrw.reflection_check import check_reflection, is_renormalised
from measuring.position import find_misplaced_rows
from measuring.solution import Solution
from measuring.status.common_causes import find_unflagged
from measuring.status.single_unknown import allowed_excess
from measuring.status.validity import flag_outside_model
from metrology.base.notices import notify
from metrology.methods.nrw import TRANSMISSION_ONLY
from metrology.methods.phase_branch import MAX_PHASE_UNCERTAINTY


def flag_pairs(solution: PairSolution, budget: Budget) -> Flags:
    """Flag the rows of a full-wave solution for ε and μ."""
    equations = solution.equations
    found = solution.found
    model = solution.experiment.setup.model
    values = solution.value
    noise = solution.noise.level
    # Without NRW's estimate, no row can be blamed on a half wave, or on a thin or opaque sample.
    start = solution.nrw_start
    exponent = start.exponent if start else np.full(len(noise), np.nan + 0j)
    u_phase = start.phase_gain * noise if start else np.zeros(len(noise))
    flags = _flag_noisy_rows(solution, solution.noise_uncertainty, exponent, u_phase, True)
    model_bound = budget.sources["model"][0] / limits.U_PER_ERROR_BOUND
    flags[findings.INSENSITIVE] |= _exceeds(model_bound, limits.MAX_MODEL_ERROR_SHARE, values)
    # The errors move a root only so far from its neighbours. Beyond that it is another root.
    explained = limits.STATUS_COVERAGE_FACTOR * budget.total_without("position").max(axis=0)
    distance = abs(values - found.trend.T) - explained
    flags[findings.AMBIGUOUS] = found.ambiguous | _exceeds(
        distance, limits.MAX_USEFUL_RELATIVE_U, values
    )
    tolerable = limits.MAX_MISFIT_SHARE * (abs(values) / solution.sensitivity).min(axis=0)
    allowed = np.clip(tolerable, 3 * limits.ORDINARY_S_MISFIT, limits.MAX_S_MISFIT)
    allowed += 3 * found.forward.absolute_error + 2 * limits.STATUS_COVERAGE_FACTOR * noise
    poor = found.misfit > allowed
    flags[findings.POOR_FIT] = poor | (poor.mean() > limits.MAX_UNEXPLAINED_ROW_SHARE)
    points = equations.points(equations.rows, found.pairs)
    flags |= flag_outside_model(model, points, dict.fromkeys(equations.names, np.inf))
    for index, axis in enumerate(stated_ranges(model, equations.names)):
        if axis:
            allowed = allowed_excess(values[index], budget.select(index))
            flags[findings.OUTSIDE_DOMAIN] |= axis.excess(values[index]) > allowed
    flags |= _flag_impossible_materials(solution, budget, flags)
    flags[findings.DIRECTIONS_DISAGREE] = find_misplaced_rows(solution, flags[findings.POOR_FIT])
    if (
        ~found.is_credible
    ).mean() > limits.MAX_UNEXPLAINED_ROW_SHARE and not solution.better_placed:
        notify(
            "no-solution",
            "no passive ε and μ that were tried explain this sweep; check the sample's size and "
            "`offsets`, or give ranges of material and permeability in [search]",
        )
    return flags


def flag_nrw(solution: NrwSolution, budget: Budget) -> tuple[Flags, Budget]:
    """Flag the rows of an NRW solution. The budget is returned with any misfit of S11 added."""
    line = solution.experiment
    method = line.options.method
    values = solution.value
    rows = len(line.sample.frequency)
    u_noise = solution.noise_uncertainty
    # Fitting the position hides part of any disagreement, so more of it is then allowed.
    limit = limits.MAX_DIRECTION_DIFFERENCE_SHARE * (3 if line.options.fit_position else 1)
    disagree = _exceeds(solution.direction_spread(solution.expected_spread), limit, values)
    if line.empty:
        u_noise = np.hypot(u_noise, line.empty.noise_error(solution.solve_in, line.holder))
    flags = _flag_noisy_rows(
        solution, u_noise, solution.exponent, solution.u_phase, method == "nrw"
    )
    if any(line.holder.gaps):
        error = budget.sources["gap_correction"]
        beyond = find_uncorrectable_rows(solution, error, find_unflagged(flags))
        flags[findings.BEYOND_GAP_CORRECTION] = beyond
    flags |= {
        findings.AMBIGUOUS_BRANCH: solution.is_branch_undecided,
        findings.AMBIGUOUS_POSITION: np.full(rows, line.is_position_ambiguous),
        findings.DIRECTIONS_DISAGREE: disagree | find_misplaced_rows(solution, disagree),
        findings.REVERSED_SIGN: np.full(rows, solution.is_sign_reversed),
    }
    if solution.is_sign_reversed:
        notify(
            findings.REVERSED_SIGN.code,
            f"{line.sample.name}: all of {rows} rows fit far better with 180° added to the phase "
            "of S21, so the sign of S21 is reversed, as when one port's mode is upside down; "
            "negate S21 and S12, or check the offsets' sum",
        )
    elif method not in ("nrw", TRANSMISSION_ONLY):
        flags[findings.POOR_FIT], error = check_reflection(solution, find_unflagged(flags))
        # μ is fixed at 1, so the error is all in ε. A fit of the dimensions may have counted it.
        counted = budget.sources.get("misfit", np.zeros((1, 1)))[0, 0]
        error = np.sqrt(((limits.U_PER_ERROR_BOUND * error) ** 2 - counted**2).clip(0))
        if error.any():
            budget = budget.with_source("misfit", np.outer([1, 0], error))
    unflagged = find_unflagged(flags)
    flags |= _flag_impossible_materials(solution, budget, flags)
    _explain_unphysical_rows(solution, flags, unflagged)
    line.holder.check_modes(line.sample.frequency.max())
    return flags, budget


def _flag_noisy_rows(
    solution: NrwSolution | PairSolution,
    u_noise: np.ndarray,
    exponent: np.ndarray,
    u_phase: np.ndarray,
    is_mu_free: bool,
) -> Flags:
    """Flag the rows that noise spoils, each with the reason why it matters so much there.

    `u_noise` is the uncertainty of ε and μ from noise. `exponent` is γ·L, the propagation
    constant times the sample's length, and `u_phase` is its uncertainty.
    """
    values = solution.value

    def reaches(u: np.ndarray, share: float) -> np.ndarray:
        return ~((u / abs(values)).max(axis=0) < share)  # which is true for NaN too

    unconverged = ~np.isfinite(values).all(axis=0)
    is_noisy = reaches(u_noise, limits.MAX_RELATIVE_U_FROM_NOISE)
    is_lost = is_noisy | (u_phase > MAX_PHASE_UNCERTAINTY)
    at_half_wave = abs(1 - np.exp(-2 * exponent)) < limits.HALF_WAVE_PROXIMITY
    at_half_wave &= exponent.imag > limits.THIN_SAMPLE_PHASE
    if is_mu_free:
        # At a half wave S11 vanishes, so a calibration's residual decides how ε·μ is divided.
        u_residual = solution.sensitivity * limits.MIN_CALIBRATION_RESIDUAL
        at_half_wave &= reaches(np.maximum(u_noise, u_residual), limits.MAX_HALF_WAVE_RELATIVE_U)
    else:
        at_half_wave &= is_noisy
    return {
        findings.UNCONVERGED: unconverged,
        findings.BELOW_NOISE_FLOOR: is_lost
        & (exponent.real > limits.MAX_SAMPLE_ATTENUATION)
        & ~unconverged,
        findings.HALF_WAVE_RESONANCE: at_half_wave,
        findings.ELECTRICALLY_THIN: is_noisy & (abs(exponent) < limits.THIN_SAMPLE_PHASE),
        findings.INSENSITIVE: is_lost,
    }


def _flag_impossible_materials(solution: Solution, budget: Budget, earlier: Flags) -> Flags:
    """Flag ε′ or μ′ under 1, and gain, where the uncertainty does not explain them.

    Gain is flagged only where no `earlier` flag explains it.
    """
    values = solution.value
    eps, mu = values
    unflagged = find_unflagged(earlier)
    # The walls can only add loss, and a wrong position is a fault, so neither excuses a row.
    u = budget.total_without("position", "line_loss")
    real_margin, loss_margin = limits.STATUS_COVERAGE_FACTOR * u
    low_mu = mu.real + real_margin[1] < limits.MIN_PHYSICAL_MU_REAL
    # An error of the whole sweep is judged by its median row, so a smaller margin will do.
    if unflagged.any() and np.median((mu.real + 2 * u[0, 1])[unflagged]) < limits.MIN_SWEEP_MU_REAL:
        low_mu |= unflagged
    is_under_one = mu.real < 1
    if low_mu.any() and _is_ferrite(
        solution.experiment.sample.frequency[is_under_one], mu[is_under_one]
    ):
        low_mu[:] = False
    unphysical = low_mu | (eps.real + real_margin[0] < limits.MIN_PHYSICAL_EPS_REAL)
    least_gain = np.reshape(limits.MAX_NEGATIVE_LOSS_SHARES, (2, 1)) * abs(values)
    has_gain = (values.imag > np.maximum(least_gain, loss_margin)).any(axis=0)
    return {
        findings.UNPHYSICAL: unphysical,
        findings.NEGATIVE_LOSS: has_gain & unflagged & ~unphysical,
    }


def _is_ferrite(frequency: np.ndarray, mu: np.ndarray) -> bool:
    """Tell whether a μ′ under 1 is that of a magnetic material above its resonance.

    Such a material has a large loss, or else has some loss and a deficit 1 - μ′ that falls as 1/f².
    A wrong length or offset gives a deficit that is nearly constant, with hardly any loss.
    """
    deficit = abs(1 - mu.real)
    loss_ratio = np.median(-mu.imag / deficit)
    is_low = frequency <= np.median(frequency)
    fall = np.median((deficit * frequency**1.5)[is_low]) / np.median(
        (deficit * frequency**1.5)[frequency >= np.median(frequency)]
    )
    is_lossy = loss_ratio > 10 * limits.MIN_FERRITE_LOSS_RATIO
    return bool(is_lossy or (loss_ratio >= limits.MIN_FERRITE_LOSS_RATIO and not fall < 1))


def _explain_unphysical_rows(solution: NrwSolution, flags: Flags, unflagged: np.ndarray) -> None:
    """Warn of the likely cause of unphysical rows. A renormalised file has all rows flagged."""
    name = solution.experiment.sample.name
    unphysical = flags[findings.UNPHYSICAL]
    if is_renormalised(solution, unflagged):
        unphysical[:] = True
        flags[findings.NEGATIVE_LOSS][:] = False
        notify(
            findings.UNPHYSICAL.code,
            f"{name}: in all of {len(unphysical)} rows eps and mu follow the guide's wave "
            "impedance, so the file was renormalised, as to 50 ohm; export it without "
            'renormalising, or use `method="nonmagnetic"`',
        )
    elif (unphysical & unflagged).mean() > 0.1:
        notify(
            findings.UNPHYSICAL.code,
            f"{name}: in {unphysical.sum()} of {len(unphysical)} rows eps or mu is under 1, which "
            "is unphysical; check the offsets, the length and the guide, and that the file was "
            "not renormalised to 50 ohm",
        )


def _exceeds(error: np.ndarray, share: float, values: np.ndarray) -> np.ndarray:
    """Return the rows at which the error of ε or of μ exceeds a share of its value."""
    return np.logical_or(*(error > share * abs(values)))
