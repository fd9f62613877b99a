"""Solve a filled line for ε and μ, after following the phase of its transmission along the sweep.

The transmission through the sample is T = exp(-γL), where γ is its propagation constant and L its
length. The logarithm has a branch for each whole wavelength in the sample. That branch is chosen
here, once, and every later evaluation for the budget stays on it. The formulas themselves are in
metrology/methods/nrw.py.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from measuring import limits
from measuring.filled_line.bench import FilledLine
from measuring.filled_line.holder import Holder
from measuring.noise import Noise, estimate_noise
from measuring.solution import Solution
from metrology.files.messages import prefix_errors
from metrology.methods.nrw import reflection_and_transmission
from metrology.methods.phase_branch import follow_branch, is_sign_reversed
from metrology.methods.propagation import Shifts, noise_gains, reading_slopes_by_part
from metrology.methods.smoothing import running_median, systematic_residual

# Below this relative uncertainty, or this many radians, the result is still linear in the noise.
_LINEAR_LIMIT = 0.1


@dataclass(frozen=True)
class NrwSolution(Solution):
    """ε and μ of a filled line, as the mean of the forward and the reverse direction."""

    experiment: FilledLine
    exponent: np.ndarray  # γ·L, on the chosen branch
    u_phase: np.ndarray  # its standard uncertainty from noise
    is_branch_undecided: np.ndarray
    is_sign_reversed: bool  # whether -S21 fits far better than S21
    transmission_noise: Noise  # as the roughness of the transmission shows it

    def recompute(self, readings: np.ndarray, shifts: Shifts) -> np.ndarray:
        return self._solve_each_direction(self.experiment.holder, readings).mean(axis=1)

    def solve_in(self, holder: Holder) -> np.ndarray:
        """Return the ε and μ that the same readings would mean in another holder."""
        return self._solve_each_direction(holder, self.experiment.readings).mean(axis=1)

    @cached_property
    def noise(self) -> Noise:
        """The noise that the result's roughness shows, if enough of its rows are linear in it."""
        line = self.experiment
        u_value = self.sensitivity * self.transmission_noise.level
        is_linear = (u_value < _LINEAR_LIMIT * abs(self.value)).all(axis=0)
        is_linear &= self.u_phase < _LINEAR_LIMIT
        if is_linear.sum() <= min(30, len(is_linear) / 2):
            return self.transmission_noise
        # The empty line's walls are left out, since its noise has a row of its own in the budget.
        value = self.solve_in(replace(line.holder, walls=None)) if line.empty else self.value
        return estimate_noise(
            line.sample.frequency,
            np.where(is_linear, value, np.nan),
            2 * self.sensitivity**2,
            line.options.stated_noise,
            line.sample.noise,
        )

    @cached_property
    def expected_spread(self) -> np.ndarray:
        """How far the noise and an ordinary calibration move each direction's ε and μ."""
        residual = self.experiment.calibration_scale * limits.ORDINARY_S_MISFIT / 2
        return np.hypot(self.noise_uncertainty, residual * self.sensitivity)

    def direction_spread(self, u_noise: np.ndarray) -> np.ndarray:
        """Return how far each direction's ε and μ are from their mean, beyond `u_noise`."""
        line = self.experiment
        f = line.sample.frequency
        separate = replace(line.holder, is_reconciled=False)
        directions = self._solve_each_direction(separate, line.readings)
        half_difference = (directions[:, 0] - directions[:, -1]) / 2
        scale = np.maximum(u_noise, limits.MIN_READING_NOISE * abs(directions[:, 0]))
        return scale * [
            systematic_residual(each, np.ones(len(f)), f) for each in half_difference / scale
        ]

    def _solve_each_direction(self, holder: Holder, readings: np.ndarray) -> np.ndarray:
        """Return ε and μ with the shape (2, directions, frequencies)."""
        line = self.experiment
        return holder.solve(line.sample.frequency, readings.T, line.options.method, self.exponent)


def solve_by_nrw(line: FilledLine) -> NrwSolution:
    """Choose the branch of the transmission's phase at each frequency."""
    f = line.sample.frequency
    method = line.options.method

    def mean_transmission(readings: np.ndarray, shifts: Shifts) -> np.ndarray:
        return reflection_and_transmission(readings.T, method)[1].mean(axis=0)

    with prefix_errors(line.sample.name):
        reflections, transmissions = reflection_and_transmission(line.measured, method)
        transmission = transmissions.mean(axis=0)
        variance = noise_gains(reading_slopes_by_part(mean_transmission, line.measured.T, True))[
            0
        ].sum(axis=0)
        phase_gain = np.sqrt(variance) / abs(transmission)
        wrapped = -np.log(transmission)
        unwrapped = wrapped.real + 1j * np.unwrap(np.nan_to_num(wrapped.imag))
        noise = estimate_noise(
            f, unwrapped, 2 * phase_gain**2, line.options.stated_noise, line.sample.noise
        )
        # Noise can lift one row's transmission over the floor, but not its neighbours' too.
        u_phase = phase_gain * noise.level
        u_phase = np.fmax(u_phase, running_median(np.nan_to_num(u_phase, nan=np.inf), 7) / 1.2)
        # The invariant method does not know the reflection's sign, so both impedances are tried.
        impedance = (1 + reflections[0]) / (1 - reflections[0])
        impedances = np.array([impedance, 1 / impedance] if method == "invariant" else [impedance])
        wavenumbers = line.holder.lossless_wavenumbers(f)
        evidence = wrapped, u_phase, impedances, wavenumbers, method == "nrw"
        exponent, undecided = follow_branch(*evidence, line.options.branch)
        return NrwSolution(line, exponent, u_phase, undecided, is_sign_reversed(*evidence), noise)
