"""Two checks of whether a filled line's reflection agrees with its transmission."""

import numpy as np

from measuring import findings, limits
from measuring.nrw.extraction import NrwSolution
from metrology.base.notices import notify
from metrology.methods.nrw import extract_eps_mu, reflection_misfit, slab_reflection

_HALF_TURNS = 8  # of the phase, on each side of the chosen branch, that are tried as rivals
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
