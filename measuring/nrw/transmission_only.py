"""Solve a filled line for ε from its transmission alone, with μ = 1.

No equation is then spare, so only the course of ε along the sweep can show the branch or a fault.
The formulas are in metrology/methods/transmission.py.
"""

from dataclasses import replace

import numpy as np

from measuring import limits
from measuring.filled_line.bench import FilledLine
from measuring.noise import Noise, estimate_noise
from measuring.nrw.extraction import NrwSolution
from measuring.priors.line_bench import CABLE_DRIFT
from metrology.base.notices import notify
from metrology.files.messages import prefix_errors
from metrology.methods.guides import move_reference_planes
from metrology.methods.nrw import slab_reflection
from metrology.methods.smoothing import running_median
from metrology.methods.transmission import choose_branch, exponent_slope


def solve_by_transmission(line: FilledLine) -> NrwSolution:
    """Choose the root of the transmission at each frequency."""
    notify(
        "transmission-only",
        f"{line.sample.name}: ε is from the transmission alone, so nothing checks it; a magnetic "
        "sample, a wrong length or a wrong sum of the offsets may pass unseen",
    )
    f = line.sample.frequency
    transmissions = line.measured[:, 1:3]
    s21 = np.nanmean(transmissions, axis=1)
    gain = abs(line.holder.transmission_scale / s21) / np.sqrt(np.isfinite(transmissions[0]).sum())
    wavenumbers = line.holder.lossless_wavenumbers(f)
    u_smooth = _estimate_smooth_error(line)

    def estimate_noise_from(logarithm: np.ndarray, gain: np.ndarray) -> Noise:
        stated = line.options.stated_noise
        return estimate_noise(f, logarithm, 2 * gain**2, stated, line.sample.noise)

    def propagate(noise: Noise, gain: np.ndarray) -> np.ndarray:
        # Noise can lift one row's transmission over the floor, but not its neighbours' too.
        u = gain * noise.level
        return np.fmax(u, running_median(np.nan_to_num(u, nan=np.inf), 7) / 1.2)

    noise = estimate_noise_from(np.log(abs(s21)) + 1j * np.unwrap(np.angle(s21)), gain)
    with prefix_errors(line.sample.name):
        u = propagate(noise, gain)
        branch = choose_branch(s21, u, u_smooth, wavenumbers, line.options.branch)
    # The resonances make S21 rough on a coarse grid, but they leave γL smooth.
    gain = gain * exponent_slope(branch.exponent, wavenumbers.empty)
    noise = estimate_noise_from(branch.exponent, gain)
    return NrwSolution(
        _add_predicted_reflections(line, slab_reflection(wavenumbers, branch.exponent)),
        branch.exponent,
        np.fmax(propagate(noise, gain), u),
        branch.is_undecided,
        branch.is_sign_reversed,
        noise,
    )


def _estimate_smooth_error(line: FilledLine) -> np.ndarray:
    """Return the uncertainty of ln S21 from the calibration's residuals and both cables' drift."""
    options = line.options
    residual = np.hypot(
        line.calibration_scale * limits.ORDINARY_S_MISFIT / 2, limits.MIN_CALIBRATION_RESIDUAL
    )
    delay = options.stated.get("drift", options.bench_scale * CABLE_DRIFT)
    return np.hypot(residual, np.sqrt(2) * np.pi * line.sample.frequency * delay)


def _add_predicted_reflections(line: FilledLine, reflection: np.ndarray) -> FilledLine:
    """Fill in S11 and S22, since the ports' residual match acts on S21 through them."""
    at_faces = np.outer(np.nan_to_num(reflection), np.ones(4))
    s = line.sample.s.copy()
    s[:, ::3] = move_reference_planes(at_faces, line.phase_constant, line.offsets)[:, ::3]
    return replace(line, sample=replace(line.sample, s=s))
