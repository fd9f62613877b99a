"""The loss and delay of the line's own walls, which NRW would otherwise ascribe to the sample.

If the user has measured the empty line, they are taken from it and removed. Otherwise the walls
of an ordinary line are counted as an uncertainty. Free space has no walls, so there the empty sweep
only normalises the transmission.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from measuring import limits
from measuring.filled_line.holder import Holder
from measuring.noise import estimate_noise
from measuring.priors.influences import absolute_parts
from metrology.base.errors import InputError
from metrology.methods.guides import coax_radii, phase_constant
from metrology.methods.phase_branch import nearest_branch
from metrology.methods.smoothing import running_median, systematic_residual
from metrology.methods.walls import Walls, skin_depth
from metrology.reading.sweep import Sweep

SolveIn = Callable[[Holder], np.ndarray]
"""Return the ε and μ, with the shape (2, frequencies), that the readings mean in a holder."""

_STEP = 1e-4  # of a standard uncertainty, for a difference quotient


def ordinary_wall_error(solve_in: SolveIn, holder: Holder, frequency: np.ndarray) -> np.ndarray:
    """Return how far the walls of an ordinary line may move either part of ε and μ.

    It is not known whether the ports were calibrated to a perfect line or to this one, so the
    result is the rms of both cases. A coaxial line of unknown size is taken for a 7 mm line.
    """
    a, b = holder.radii or coax_radii("7 mm")
    # A coaxial line has the wall loss of two parallel plates this far apart.
    height = holder.height if holder.cutoff else 2 * np.log(b / a) / (1 / a + 1 / b)
    series = -1j * _STEP * skin_depth(frequency, limits.ASSUMED_WALL_CONDUCTIVITY) / height
    lossless = solve_in(replace(holder, walls=None))
    changes = [
        solve_in(replace(holder, walls=Walls(series, holder.aspect, mismatch))) - lossless
        for mismatch in (0.0, 1.0)
    ]
    return np.sqrt(np.mean(np.abs(changes) ** 2, axis=0)) / _STEP


@dataclass(frozen=True)
class EmptyLine:
    """What a sweep of the holder without its sample says about the walls.

    Lossy walls make the line's impedance differ slightly from a perfect line's. `mismatch` is the
    share of that step which the ports see: 1 if they were calibrated to a perfect line, and 0 if
    they were calibrated to this one, as by TRL.
    """

    whole: Holder  # as long as the sample and both offsets together
    frequency: np.ndarray
    exponent: np.ndarray  # γ·L of that whole length
    u_exponent: np.ndarray  # the uncertainty of each of its parts, from noise
    mismatch: float = 1.0
    u_mismatch: float = 0.0
    # The rms reflection that is neither the walls' nor noise, or None if none was measured.
    residual: float | None = 0.0

    def apply_to(self, holder: Holder) -> Holder:
        """Return the holder with what this sweep has shown of it."""
        return replace(holder, walls=self.fit_walls())

    def fit_walls(self, change: np.ndarray | float = 0.0) -> Walls:
        """Return the walls that explain the measured γ·L, after adding `change` to it."""
        lossless = self.whole.lossless_wavenumbers(self.frequency)
        return Walls.from_empty_line(
            self.exponent + change, lossless, self.whole.aspect, self.mismatch
        )

    def noise_error(self, solve_in: SolveIn, holder: Holder) -> np.ndarray:
        """Return the uncertainty that this sweep's noise gives either part of ε and μ."""
        nudged = replace(holder, walls=self.fit_walls(_STEP * self.u_exponent))
        return abs(solve_in(nudged) - solve_in(holder)) / _STEP

    def interpretation_error(self, solve_in: SolveIn, holder: Holder) -> np.ndarray:
        """Return the uncertainty from what this sweep leaves open: (2 parts, ε or μ, frequencies).

        One open question is the mismatch. The other is the delay: walls delay by no more radians
        than they lose nepers. Any further delay may as well come from a wrong length, and would
        then lie outside the sample.
        """
        beta = phase_constant(self.frequency, holder.cutoff)
        excess = self.exponent - 1j * beta * self.whole.length
        width = 1 + len(beta) // 8
        loss = running_median(excess.real, width)
        delay = running_median(excess.imag, width)
        unexplained = delay - delay.clip(0, loss.clip(0))
        outside = replace(holder, walls=self.fit_walls(-1j * unexplained), outer_delay=unexplained)
        other_walls = replace(self, mismatch=self.mismatch + self.u_mismatch).fit_walls()
        nominal = solve_in(holder)
        return np.hypot(
            limits.U_PER_ERROR_BOUND * absolute_parts(solve_in(outside) - nominal),
            absolute_parts(solve_in(replace(holder, walls=other_walls)) - nominal),
        )


@dataclass(frozen=True)
class EmptyBeam(EmptyLine):
    """What a sweep of free space without the sample says about the path between the antennas.

    Whatever S21 loses or lags beyond a plane wave lies outside the sample, and is divided out.
    """

    def apply_to(self, holder: Holder) -> Holder:
        """Return the holder with the transmission normalised to this sweep."""
        return replace(holder, tracking=np.exp(-np.outer(self._excess, [0, 1, 1, 0])))

    def noise_error(self, solve_in: SolveIn, holder: Holder) -> np.ndarray:
        """Return the uncertainty that this sweep's noise gives either part of ε and μ."""
        nudged = replace(self, exponent=self.exponent + _STEP * self.u_exponent).apply_to(holder)
        return abs(solve_in(nudged) - solve_in(holder)) / _STEP

    def interpretation_error(self, solve_in: SolveIn, holder: Holder) -> np.ndarray:
        """Return the uncertainty from not knowing whether the reflections share the excess."""
        width = 1 + len(self.frequency) // 8
        excess = self._excess
        smooth = running_median(excess.real, width) + 1j * running_median(excess.imag, width)
        shared = replace(holder, tracking=np.exp(-np.transpose([smooth, excess, excess, smooth])))
        return limits.U_PER_ERROR_BOUND * absolute_parts(solve_in(shared) - solve_in(holder))

    @property
    def _excess(self) -> np.ndarray:
        """The measured γ·L less that of a plane wave."""
        return self.exponent - self.whole.lossless_wavenumbers(self.frequency).empty


def analyse_empty_line(
    sweep: Sweep, holder: Holder, stated_noise: float | None, is_transmission_only: bool = False
) -> EmptyLine:
    """Take γ·L from the empty line's transmission, and the mismatch from its reflection.

    The sweep must be in order of frequency. `is_transmission_only` describes the sample's sweep.
    """
    f = sweep.frequency
    whole = replace(holder, length=holder.length + sum(holder.offsets), offsets=(0.0, 0.0))
    lossless = 1j * phase_constant(f, holder.cutoff) * whole.length
    transmission = np.nanmean(sweep.s[:, 1:3], axis=1)
    reflection = np.nanmean(sweep.s[:, ::3], axis=1)
    exponent = nearest_branch(-np.log(transmission), lossless)
    # Two antennas that are used only for transmission need no calibration besides this sweep.
    if not (holder.is_free_space and is_transmission_only):
        _require_empty(exponent - lossless, reflection, whole.length)
    # Only a simulated, perfect line reflects exactly nothing. Otherwise zero was not measured.
    is_perfect = np.allclose(abs(transmission), 1, atol=1e-5) and not is_transmission_only
    has_reflection = reflection.any() or is_perfect
    gain = 1 / (np.isfinite(sweep.s[:, 1:3]).sum(axis=1) * abs(transmission) ** 2)
    excess = (exponent - lossless).real + 1j * np.unwrap((exponent - lossless).imag)
    noise = estimate_noise(f, excess, 2 * gain, stated_noise, sweep.noise)
    u_exponent = noise.level * np.sqrt(gain)
    if holder.is_free_space:
        shown = _measure_residual(sweep, 0.0, noise.level) if has_reflection else None
        return EmptyBeam(whole, f, exponent, u_exponent, residual=shown)
    line = EmptyLine(whole, f, exponent, u_exponent)
    if not has_reflection:  # so the mismatch may be anything from 0 to 1
        return replace(line, mismatch=0.5, u_mismatch=12**-0.5, residual=None)
    step = line.fit_walls().step(whole.lossless_wavenumbers(f))
    mismatch, u_mismatch = _estimate_mismatch(step * (1 - transmission**2), reflection)
    # The steps at both ports change S21 in the second order, which long offsets magnify.
    exponent = exponent - (mismatch * step) ** 2 * (1 - transmission**2)
    # What else an empty line reflects is the calibration's residual directivity and match.
    from_walls = mismatch * step * (1 - transmission**2)
    residual = _measure_residual(sweep, from_walls, noise.level)
    return replace(
        line, exponent=exponent, mismatch=mismatch, u_mismatch=u_mismatch, residual=residual
    )


def _measure_residual(sweep: Sweep, expected: np.ndarray | float, noise: np.ndarray) -> float:
    """Return the rms reflection of an empty line, beyond the `expected` one and the noise."""
    measured = [s for s in sweep.s[:, ::3].T if np.isfinite(s).all()]
    residuals = [systematic_residual(s - expected, noise, sweep.frequency) for s in measured]
    return float(np.sqrt(np.mean(np.square(residuals))))


def _require_empty(excess: np.ndarray, reflection: np.ndarray, length: float) -> None:
    """Refuse a sweep that reflects, or whose γ·L is far in `excess` of a perfect line's."""
    reflected = np.median(abs(reflection))
    if reflected > limits.MAX_EMPTY_LINE_REFLECTION:
        raise InputError(
            f"it reflects {reflected:.2g}, so it is no empty line; `empty` takes the holder "
            "measured without the sample"
        )
    if not np.quantile(abs(excess), 0.9) < limits.MAX_EMPTY_LINE_EXCESS:
        raise InputError(
            f"its S21 is not that of {1e3 * length:g} mm of empty line; the length and both "
            "`offsets` must add up to the line that was measured for `empty`"
        )


def _estimate_mismatch(expected: np.ndarray, measured: np.ndarray) -> tuple[float, float]:
    """Return the mean and standard deviation of m, where measured = m·expected + a residual.

    They follow from Bayes's rule, with m uniform from 0 to 1 and a normal residual. That residual
    is the calibration's and is smooth, so more rows do not average it away.
    """
    candidates = np.linspace(0, 1, 1001)
    power = np.mean(abs(expected) ** 2) + 1e-30
    best = np.mean(measured * expected.conj()).real / power
    residual_power = np.mean(abs(measured - best * expected) ** 2) + limits.MIN_READING_NOISE**2
    independent = min(len(measured), limits.MAX_INDEPENDENT_REFLECTIONS)
    cost = (candidates - best) ** 2 * power / residual_power * independent
    weights = np.exp(cost.min() - cost)
    mean = np.average(candidates, weights=weights)
    return float(mean), float(np.sqrt(np.average((candidates - mean) ** 2, weights=weights)))
