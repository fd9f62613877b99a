"""The line's own loss and delay: measured on the empty line, or else counted as uncertain."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from measuring import limits
from measuring.budget.combination import parts_of
from measuring.filled_line.holder import Holder
from measuring.noise import estimate_noise
from metrology.base.errors import InputError
from metrology.methods.guides import coax_radii, phase_constant
from metrology.methods.phase_branch import nearest
from metrology.methods.smoothing import running_median
from metrology.methods.walls import Walls, skin_depth
from metrology.reading.sweep import Sweep

Values = Callable[[Holder], np.ndarray]
"""ε and μ, with shape (2, n), if the sample had been measured in this holder."""

_STEP = 1e-4  # of a standard uncertainty, for a derivative


def ordinary_loss(values: Values, holder: Holder, frequency: np.ndarray) -> np.ndarray:
    """How far an ordinary line's walls may move either part of ε and μ."""
    a, b = holder.radii or coax_radii("7 mm")
    height = holder.height if holder.cutoff else 2 * np.log(b / a) / (1 / a + 1 / b)
    series = -1j * _STEP * skin_depth(frequency, limits.ORDINARY_WALLS) / height
    perfect = values(replace(holder, walls=None))
    changes = [
        values(replace(holder, walls=Walls(series, holder.aspect, mismatch))) - perfect
        for mismatch in (0.0, 1.0)
    ]
    return np.sqrt(np.mean(np.abs(changes) ** 2, axis=0)) / _STEP


@dataclass(frozen=True)
class EmptyLine:
    """The holder measured without its sample, as long as the sample and both offsets."""

    whole: Holder
    frequency: np.ndarray
    exponent: np.ndarray  # γ·L
    u_exponent: np.ndarray  # of each part, from noise
    mismatch: float  # as in `Walls`
    u_mismatch: float

    @classmethod
    def of(cls, sweep: Sweep, holder: Holder, stated_noise: float | None) -> "EmptyLine":
        """`sweep` is in order of frequency."""
        f = sweep.frequency
        whole = replace(holder, length=holder.length + sum(holder.offsets), offsets=(0.0, 0.0))
        perfect = 1j * phase_constant(f, holder.cutoff) * whole.length
        through, reflection = (np.nanmean(s, axis=1) for s in (sweep.s[:, 1:3], sweep.s[:, ::3]))
        exponent = nearest(-np.log(through), perfect)
        _require_empty(exponent - perfect, reflection, whole.length)
        gain = 1 / (np.isfinite(sweep.s[:, 1:3]).sum(axis=1) * abs(through) ** 2)
        noise = estimate_noise(f, exponent - perfect, 2 * gain, stated_noise, sweep.noise)
        line = cls(whole, f, exponent, noise.level * np.sqrt(gain), 1.0, 0.0)
        step = line.walls().step(whole.perfect_wavenumbers(f))
        mismatch, u_mismatch = _share_seen(step * (1 - through**2), reflection)
        # The steps at both ports change S21 in the second order, which long offsets magnify.
        exponent = exponent - (mismatch * step) ** 2 * (1 - through**2)
        return replace(line, exponent=exponent, mismatch=mismatch, u_mismatch=u_mismatch)

    def walls(self, change: np.ndarray | float = 0.0) -> Walls:
        """With γ·L changed by so much."""
        perfect = self.whole.perfect_wavenumbers(self.frequency)
        return Walls.of_empty(self.exponent + change, perfect, self.whole.aspect, self.mismatch)

    def from_noise(self, values: Values, holder: Holder) -> np.ndarray:
        """The uncertainty of either part of ε and μ."""
        nudged = replace(holder, walls=self.walls(_STEP * self.u_exponent))
        return abs(values(nudged) - values(holder)) / _STEP

    def from_doubts(self, values: Values, holder: Holder) -> np.ndarray:
        """That of each part from what the sweep leaves open, with shape (part, ε or μ, n).

        Walls delay by no more radians than they lose nepers. Any other delay may as well come
        from a wrong length, and would then lie outside the sample.
        """
        beta = phase_constant(self.frequency, holder.cutoff)
        excess = self.exponent - 1j * beta * self.whole.length
        loss, delay = (
            running_median(part, 1 + len(beta) // 8) for part in (excess.real, excess.imag)
        )
        other = delay - delay.clip(0, loss.clip(0))
        outside = replace(holder, walls=self.walls(-1j * other), outer_delay=other)
        unlike = replace(self, mismatch=self.mismatch + self.u_mismatch).walls()
        nominal = values(holder)
        return np.hypot(
            limits.OF_BOUND * parts_of(values(outside) - nominal),
            parts_of(values(replace(holder, walls=unlike)) - nominal),
        )


def _require_empty(excess: np.ndarray, reflection: np.ndarray, length: float) -> None:
    reflected = np.median(abs(reflection))
    if reflected > limits.EMPTY_REFLECTION:
        raise InputError(
            f"it reflects {reflected:.2g}, so it is no empty line; `empty` takes the holder "
            "measured without the sample"
        )
    if not np.quantile(abs(excess), 0.9) < limits.EMPTY_EXCESS:
        raise InputError(
            f"its S21 is not that of {1e3 * length:g} mm of empty line; the length and both "
            "`offsets` must add up to the line that was measured for `empty`"
        )


def _share_seen(expected: np.ndarray, seen: np.ndarray) -> tuple[float, float]:
    """The mean and the standard deviation of a share from 0 to 1, by Bayes's rule."""
    shares = np.linspace(0, 1, 1001)
    power = np.mean(abs(expected) ** 2) + 1e-30
    best = np.mean(seen * expected.conj()).real / power
    # What is left is a calibration's smooth residual, which more rows do not average away.
    left = np.mean(abs(seen - best * expected) ** 2) + limits.LEAST_NOISE**2
    cost = (shares - best) ** 2 * power / left * min(len(seen), limits.INDEPENDENT_REFLECTIONS)
    weights = np.exp(cost.min() - cost)
    mean = np.average(shares, weights=weights)
    return float(mean), float(np.sqrt(np.average((shares - mean) ** 2, weights=weights)))
