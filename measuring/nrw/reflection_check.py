"""Checks of whether a filled line's reflection agrees with its transmission."""

from collections.abc import Iterator

import numpy as np

from measuring import findings, limits
from measuring.filled_line.holder import Holder
from measuring.nrw.extraction import NrwSolution
from metrology.base.notices import notify
from metrology.methods.nrw import extract_eps_mu, reflection_misfit, slab_reflection
from metrology.methods.phase_branch import MAX_PHASE_UNCERTAINTY

_HALF_TURNS = 8  # of the phase, on each side of the chosen branch, that are tried as rivals
# These weak priors decide what S11 cannot tell apart. A sample's length is easy to measure, and the
# offsets' sum, which is in metres, is not.
_GROSS_LENGTH_ERROR = 0.03
_GROSS_OFFSET_ERROR = 1e-3
_STEP = 1e-6  # relative, in ε, for a difference quotient


def check_reflection(solution: NrwSolution, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Compare the measured S11 with the one that the result predicts, at the selected `rows`.

    With μ = 1 the transmission alone gives ε, so S11 is a spare equation. Return the rows at which
    it contradicts the result, and how far S11 alone would move ε where its misfit is larger than
    any calibration explains.
    """
    if not rows.any():
        return rows, np.zeros(len(rows))
    line = solution.experiment
    s = line.measured
    k = line.holder.wavenumbers(line.sample.frequency)
    # This is the ε of the filled line, before any correction for a gap.
    eps = extract_eps_mu(s, k, line.options.method, solution.exponent)[0].mean(axis=0)
    exponent, nudged = 1j * np.sqrt(k.k0**2 * eps * [[1], [1 + _STEP]] - k.kc**2)
    misfit = reflection_misfit(s, k, exponent)
    slope = abs(slab_reflection(k, nudged) - slab_reflection(k, exponent)) / _STEP
    explained = (
        limits.MAX_S_MISFIT + limits.STATUS_COVERAGE_FACTOR * solution.transmission_noise.level
    )
    relative_error = np.where(rows & (misfit > explained), misfit / slope, 0)
    poor = relative_error > limits.MAX_USEFUL_RELATIVE_U
    # In a long sample a wrong branch changes S11 only a little, but it does so at every row.
    least = min(
        np.median(reflection_misfit(s, k, exponent + 1j * np.pi * half_turns)[rows])
        for half_turns in range(-_HALF_TURNS, _HALF_TURNS + 1)
    )
    allowed = (
        limits.MAX_MISFIT_OVER_NEXT_BRANCH * least
        + limits.STATUS_COVERAGE_FACTOR * limits.MIN_CALIBRATION_RESIDUAL
    )
    if (
        poor.sum() > limits.MAX_UNEXPLAINED_ROW_SHARE * rows.sum()
        or np.median(misfit[rows]) > allowed
    ):
        poor = rows
    if poor.any():
        notify(
            findings.POOR_FIT.code,
            f"{line.sample.name}: in {poor.sum()} of {len(poor)} rows S11 contradicts the result; "
            "check `branch`, the length, the offsets and the sign of S21, or use "
            '`method="nrw"` if the sample is magnetic',
        )
    elif relative_error.any():
        notify(
            "reflection-misfit",
            f"{line.sample.name}: S11 alone would give an ε up to {relative_error.max():.0%} away, "
            "which is counted as uncertain; check the length, the offsets and the sample's fit",
        )
    return poor, relative_error * abs(eps)


def list_dimension_misfit(solution: NrwSolution) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the error of ε if a wrong length or wrong offsets explain the misfit of S11.

    Such a fault is common to all rows, however little S11 shows of it at some. So the sample's
    length and the offsets' sum are fitted to the misfit of the whole sweep. If they explain more of
    it than an ordinary calibration could, the change that they make in ε is its error.
    """
    line = solution.experiment
    holder = line.holder
    step = 1e-6 * holder.length
    changed = [holder.change(dimension, step) for dimension in ("length", "offsets")]
    misfit = _reflection_residual(solution, holder)
    slopes = np.array([_reflection_residual(solution, each) - misfit for each in changed]) / step
    rows = np.isfinite(slopes).all(axis=0) & (solution.u_phase < MAX_PHASE_UNCERTAINTY)
    if not rows.any():
        return
    # A calibration's residual is smooth, so the whole sweep weighs only as much as a few rows.
    expected = np.hypot(
        line.calibration_scale * limits.ORDINARY_S_MISFIT / 2,
        np.median(solution.transmission_noise.level) + limits.MIN_CALIBRATION_RESIDUAL,
    )
    weight = np.sqrt(limits.MAX_INDEPENDENT_REFLECTIONS / rows.sum()) / expected
    jacobian = weight * np.ascontiguousarray(slopes[:, rows]).view(float)
    target = -weight * misfit[rows].view(float)
    spreads = _GROSS_LENGTH_ERROR * holder.length, _GROSS_OFFSET_ERROR
    covariance = np.linalg.inv(jacobian @ jacobian.T + np.diag(np.power(spreads, -2.0)))
    fitted = covariance @ jacobian @ target
    if fitted @ jacobian @ target < limits.MIN_FAULT_CHI_SQUARED:
        return
    by_dimension = np.array([solution.solve_in(each) - solution.value for each in changed]) / step
    # The two dimensions act much alike on S11, so what the fit leaves open counts too.
    moments = np.outer(fitted, fitted) + covariance
    parts = np.array([by_dimension.real, by_dimension.imag])
    error = np.sqrt(np.einsum("paqn,ab,pbqn->pqn", parts, moments, parts))
    notify(
        "reflection-misfit",
        f"{line.sample.name}: S11 fits better with the length changed by {1e3 * fitted[0]:.2g} mm "
        f"and the offsets' sum by {1e3 * fitted[1]:.2g} mm, which is counted as uncertain; check "
        "both, and the sample's fit",
    )
    yield "misfit", error


def _reflection_residual(solution: NrwSolution, holder: Holder) -> np.ndarray:
    """Return the measured reflection less the one that a holder's own result predicts.

    √(S11·S22) is used where both are known, since it does not depend on the sample's position.
    """
    line = solution.experiment
    s = holder.refer_to_faces(line.sample.frequency, line.sample.s)
    k = holder.wavenumbers(line.sample.frequency)
    eps = extract_eps_mu(s, k, line.options.method, solution.exponent)[0].mean(axis=0)
    predicted = slab_reflection(k, 1j * np.sqrt(k.k0**2 * eps - k.kc**2))
    root = np.sqrt(s[:, 0] * s[:, 3])
    root *= np.where((root * predicted.conj()).real < 0, -1, 1)
    return np.where(np.isfinite(root), root, s[:, 0]) - predicted


def is_renormalised(solution: NrwSolution, rows: np.ndarray) -> bool:
    """Tell whether a waveguide's file was renormalised to a fixed resistance, such as 50 ohm.

    That multiplies μ by the wave impedance 1/√(1 - (fc/f)²) or by its inverse, and divides ε by
    the same. It is recognised if this explains most of how ε and μ vary over the selected `rows`.
    """
    cutoff = solution.experiment.holder.cutoff
    f = solution.experiment.sample.frequency[rows]
    if not cutoff or len(f) < 5:
        return False
    log_impedance = -np.log(1 - (cutoff / f) ** 2) / 2
    log_impedance -= log_impedance.mean()
    logs = np.log(solution.value[:, rows])
    variation = (logs - logs.mean(axis=1, keepdims=True)) * [[-1], [1]]  # of 1/ε and of μ
    spread = np.median(abs(variation), axis=1)
    return any(
        (np.median(abs(variation - sign * log_impedance), axis=1) < 0.35 * spread).all()
        for sign in (1, -1)
    )
