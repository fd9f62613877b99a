"""Check the sweep of a sample in a line against what the user says of it, for every method.

A method gives a number for almost any input, so these faults would otherwise pass unnoticed:

- One trace was written into several columns of the file. Such a file is refused.
- A coaxial cell was read at another reference resistance than its own. It is renormalised.
- The sweep starts under a guide's cutoff. Those rows are left out.
- The phase has the sign of the other time convention, exp(-iωt). All rows are flagged.
- Sweeps of different samples were given as repeats of one. All rows are flagged.

A probe's standards are checked in calibration/plausibility.py.
"""

from dataclasses import replace

import numpy as np

from measuring import findings, limits
from measuring.findings import Status
from metrology.base.constants import LIGHT_SPEED
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.methods.slab import Slab
from metrology.reading.sweep import Sweep, count_ports

_LONG_SAMPLE = 0.1  # metres; assumed if a table does not say how long its sample is


def require_distinct_traces(sweep: Sweep) -> None:
    """Refuse a two-port sweep whose transmission is a copy of its reflection."""
    if count_ports(sweep) == 2 and sweep.s[:, 0].any() and (sweep.s[:, 0] == sweep.s[:, 1]).all():
        raise InputError(
            f"{sweep.name}: S21 is a copy of S11, so the analyser measured one parameter and "
            "wrote it into every column; measure and export all of the S-parameters"
        )


def drop_rows_under_cutoff(sweep: Sweep, cutoff: float) -> Sweep:
    """Leave out the rows at which the empty guide carries no wave, with a warning.

    A sweep that has no other rows is returned as it is, for its method to refuse.
    """
    f = sweep.frequency
    rows = f > cutoff * (1 + 1e-6)  # the solver keeps this margin, since the admittance vanishes
    if rows.all() or not rows.any():
        return sweep
    notify(
        "under-cutoff",
        f"{sweep.name}: {np.count_nonzero(~rows)} of its {len(f)} rows are under the guide's "
        f"cutoff of {cutoff / 1e9:.5g} GHz, and are left out; if that is unexpected, check the "
        "guide",
    )
    noise = None if sweep.noise is None else sweep.noise[rows]
    return replace(sweep, frequency=f[rows], s=sweep.s[rows], noise=noise)


def renormalise_to_line(sweep: Sweep, impedance: float | None, is_symmetric: bool) -> Sweep:
    """Refer a coaxial cell's sweep to the cell's own impedance, if its file states another.

    With r = (Z - R)/(Z + R), the result is (S - r)·(1 - r·S)⁻¹. That needs the reverse direction,
    which can be supplied if the cell `is_symmetric`.
    """
    resistance = sweep.resistance
    if not (impedance and resistance) or abs(impedance / resistance - 1) < limits.MAX_LINE_MISMATCH:
        return sweep
    both = f"is referred to {resistance:g} ohm, and the line's radii give {impedance:.4g} ohm"
    r = (impedance - resistance) / (impedance + resistance)
    if count_ports(sweep) == 1:
        s = (sweep.s - r) / (1 - r * sweep.s)
    else:
        is_missing = np.isnan(sweep.s)
        if is_missing.any() and not is_symmetric:
            raise InputError(
                f"{sweep.name} {both}; renormalising needs S12 and S22 too, unless the sample "
                "is in the middle of the cell, so measure both directions"
            )
        matrix = np.where(is_missing, sweep.s[:, ::-1], sweep.s).reshape(-1, 2, 2)
        matrix = np.linalg.solve(np.eye(2) - r * matrix, matrix - r * np.eye(2))
        s = np.where(is_missing, np.nan, matrix.reshape(-1, 4))
    notify(
        "renormalised",
        f"{sweep.name} {both}, so it is renormalised to the line; if the analyser was calibrated "
        f"in this very line, change the file's R to {impedance:.4g}",
    )
    return replace(sweep, s=s, resistance=impedance)


def find_line_faults(sweep: Sweep, slab: Slab | None) -> tuple[Status, ...]:
    """Return the statuses that the sweep of a sample in a line earns at all rows."""
    faults = []
    if _has_negative_delay(sweep, slab):
        trace = "S21" if count_ports(sweep) == 2 else "S11"
        notify(
            findings.OTHER_CONVENTION.code,
            f"{sweep.name}: the phase of {trace} rises with frequency, which is a negative delay, "
            "so it is in the exp(-iωt) convention, and probefit uses exp(+jωt); add "
            "`conjugate=True`",
        )
        faults.append(findings.OTHER_CONVENTION)
    if sweep.noise is not None and np.median(sweep.noise) > limits.MAX_LINE_REPEAT_SCATTER:
        notify(
            findings.DIFFERENT_SAMPLES.code,
            f"{sweep.name}: the mean of these sweeps is uncertain by {np.median(sweep.noise):.2g} "
            "in S, so they are not repeats of one sample; give each sample in a command of its own",
        )
        faults.append(findings.DIFFERENT_SAMPLES)
    return tuple(faults)


def _has_negative_delay(sweep: Sweep, slab: Slab | None) -> bool:
    """Tell whether the phase of S21, or of a nearly total reflection, rises along the sweep.

    On a coarse grid a phase that falls by almost a turn from row to row seems to rise too. That
    is ruled out if it would need a refractive index above 15, or if the steps are many and small.
    """
    f, rows = np.unique(sweep.frequency, return_index=True)
    trace = sweep.s[rows, 1] if count_ports(sweep) == 2 else sweep.s[rows]
    # Only a reflection with little loss obeys Foster's theorem, by which its phase must fall.
    if len(f) < 5 or (count_ports(sweep) == 1 and np.median(abs(trace)) < 0.7):
        return False
    steps = np.angle(trace[1:] * trace[:-1].conj())
    rises = np.array([part.sum() for part in np.array_split(steps, min(len(steps), 10))])
    noise = np.median(abs(np.diff(steps))) / 2
    if (rises > 0).mean() < 0.8 or rises.sum() < 0.02 + 8 * noise or noise > 0.5:
        return False
    if count_ports(sweep) == 2 and rises.sum() < np.pi:
        # A post near its resonance, or a thin and lossy slab, can advance the phase that far.
        power = np.median((abs(sweep.s[:, :2]) ** 2).sum(axis=1))
        if not (slab and slab.is_uniform and power > 0.7):
            return False
    step = np.median(steps)
    length = slab.length if slab else _LONG_SAMPLE
    aliased_index = (2 * np.pi - step) * LIGHT_SPEED / (2 * np.pi * np.median(np.diff(f)) * length)
    passes = 3 - count_ports(sweep)
    return bool(aliased_index / passes > 15 or (len(f) >= 20 and step < 1))
