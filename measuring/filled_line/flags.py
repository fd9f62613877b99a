"""What is wrong with each row of a filled line, judged against its uncertainty."""

import numpy as np

from measuring import findings, limits
from measuring.budget.combination import Budget
from measuring.filled_line.holder import Holder
from measuring.findings import Flags
from measuring.noise import Noise
from measuring.validity import impossible_pairs
from metrology.base.notices import notify
from metrology.methods.nrw import extract, reflection_misfit, reflection_of_slab
from metrology.reading.sweep import Sweep

_HALF_TURNS = 8  # of the phase, to each side of the branch, that S11 is compared with


def judged_by_reflection(
    sweep: Sweep, holder: Holder, method: str, followed: np.ndarray, noise: Noise, sound: np.ndarray
) -> tuple[Flags, np.ndarray]:
    """With μ = 1 one equation gives ε, and S11 is a spare equation that must agree.

    Also gives how far from the result S11 alone would put ε, where that is beyond a calibration.
    """
    if not sound.any():
        return {}, np.zeros(len(sound))
    s = holder.at_faces(sweep.frequency, sweep.s)
    line = holder.wavenumbers(sweep.frequency)
    eps = extract(s, line, method, followed)[0].mean(axis=0)  # before any gap is taken out
    exponent = 1j * np.sqrt(line.k0**2 * eps - line.kc**2)
    misfit = reflection_misfit(s, line, exponent)
    from_noise = limits.COVERAGE * noise.level
    nudged = 1j * np.sqrt(line.k0**2 * eps * (1 + 1e-6) - line.kc**2)
    slope = abs(reflection_of_slab(line, nudged) - reflection_of_slab(line, exponent)) / 1e-6
    apart = np.where(sound & (misfit > limits.LARGEST_MISFIT + from_noise), misfit / slope, 0)
    poor = apart > limits.USELESS
    # In a long sample the next branch changes S11 by less than that, but it does so at every row.
    turns = (1j * np.pi * half for half in range(-_HALF_TURNS, _HALF_TURNS + 1))
    least = min(np.median(reflection_misfit(s, line, exponent + turn)[sound]) for turn in turns)
    allowed = limits.BETTER_BRANCH * least + limits.COVERAGE * limits.LEAST_RESIDUAL
    if poor.sum() > limits.UNEXPLAINED_SHARE * sound.sum() or np.median(misfit[sound]) > allowed:
        poor = sound
    if poor.any():
        notify(
            findings.POOR_FIT.code,
            f"{sweep.name}: in {poor.sum()} of {len(poor)} rows S11 contradicts the result; "
            "check `branch`, the length, the offsets and the sign of S21, or use "
            '`method="nrw"` if the sample is magnetic',
        )
    elif apart.any():
        notify(
            "reflection-misfit",
            f"{sweep.name}: S11 alone would give an ε up to {apart.max():.0%} away, which is "
            "counted as uncertain; check the length, the offsets and the sample's fit",
        )
    return {findings.POOR_FIT: poor}, apart * abs(eps)


def flags_of_physics(
    sweep: Sweep, holder: Holder, values: np.ndarray, budget: Budget, sound: np.ndarray
) -> Flags:
    """`sound` are the rows that nothing else is wrong with."""
    unphysical, has_gain = impossible_pairs(values, budget)
    if _is_renormalised(holder, sweep.frequency[sound], values[:, sound]):
        unphysical[:] = True
        notify(
            findings.UNPHYSICAL.code,
            f"{sweep.name}: in all of {len(sound)} rows eps and mu follow the guide's wave "
            "impedance, so the file was renormalised, as to 50 ohm; export it without "
            'renormalising, or use `method="nonmagnetic"`',
        )
    elif (unphysical & sound).sum() > 0.1 * len(sound):
        notify(
            findings.UNPHYSICAL.code,
            f"{sweep.name}: in {unphysical.sum()} of {len(sound)} rows eps or mu is under 1, which "
            "is unphysical; check the offsets, the length and the guide, and that the file was "
            "not renormalised to 50 ohm",
        )
    return {
        findings.UNPHYSICAL: unphysical,
        findings.NEGATIVE_LOSS: has_gain & sound & ~unphysical,
    }


def _is_renormalised(holder: Holder, frequency: np.ndarray, values: np.ndarray) -> bool:
    """That multiplies μ by a power of the wave impedance, and divides ε by it."""
    if not holder.cutoff or len(frequency) < 5:
        return False
    impedance = -np.log(1 - (holder.cutoff / frequency) ** 2) / 2
    impedance -= impedance.mean()
    logs = np.log(values)
    logs = (logs - logs.mean(axis=1, keepdims=True)) * [[-1], [1]]
    spread = np.median(abs(logs), axis=1)
    return any(
        (np.median(abs(logs - sign * impedance), axis=1) < 0.35 * spread).all() for sign in (1, -1)
    )
