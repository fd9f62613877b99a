"""Find out whether a fault of a shorted holder explains the ripple of its result.

A wrong length, or a short that is lossy or stands off, mostly shifts ε, and only a small part of
that shows as ripple. So each such fault is fitted to the whole sweep, together with an ε that is
linear in ln f. If one explains the sweep far better than any causal spectrum does, that ε is
probably the true one, and the result's distance from it is the error.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from measuring.solution import Solution
from metrology.base.notices import notify
from metrology.methods.slab import Slab
from metrology.methods.smoothing import evenly_spaced_rows

_FITTED_ROWS = 40  # at most, which bounds the time of the fits
_CLEAR_MARGIN = 2.0  # a judgement: the fault must leave this many times less misfit

# Each fault turns the stated slab into the real one, given the fault's amount. An amount of 1 is
# about the largest that a user could overlook.
_FAULTS: dict[str, Callable[[Slab, float], Slab]] = {
    "a wrong length": lambda slab, amount: replace(slab, length=slab.length * (1 + 0.2 * amount)),
    "a gap before the short": lambda slab, amount: replace(
        slab, short=(slab.short or 0.0) + 2e-3 * amount
    ),
    "a resistive short": lambda slab, amount: replace(slab, short_reflection=1 - 0.3 * amount),
}


def estimate_holder_fault(solution: Solution, slab: Slab, ripple: float) -> np.ndarray | None:
    """Return the error of ε from the fault that best explains the sweep, or None if none does.

    `ripple` is the error in each part of Γ that is left if the holder is as it was stated.
    """
    from scipy.optimize import least_squares

    frequency = solution.experiment.sample.frequency
    rows = np.flatnonzero(np.isfinite(solution.value))
    rows = rows[np.argsort(frequency[rows])][evenly_spaced_rows(len(rows), _FITTED_ROWS)]
    f = frequency[rows]
    eps = solution.value[rows]
    # The closed form's own reflection stands for the measured one, so that its errors cancel.
    gamma = slab.response(f, eps)[:, 0]
    start = [np.median(eps.real), -np.median(eps.imag), 0, 0, 0]

    def evaluate_eps(x: np.ndarray, at: np.ndarray) -> np.ndarray:
        """Return ε at the frequencies `at`. The last entry of `x` is the fault's amount."""
        real, loss, real_slope, loss_slope, _ = x
        return real - 1j * loss + (real_slope - 1j * loss_slope) * np.log(at / np.median(f))

    def residual(x: np.ndarray, fault: Callable[[Slab, float], Slab]) -> np.ndarray:
        return (fault(slab, x[-1]).response(f, evaluate_eps(x, f))[:, 0] - gamma).view(float)

    fits = [
        (least_squares(residual, start, args=(fault,), method="lm", max_nfev=300), name)
        for name, fault in _FAULTS.items()
    ]
    best, name = min(fits, key=lambda pair: pair[0].cost)
    is_plausible = best.x[0] > 1 and abs(best.x[-1]) < 2
    if not (is_plausible and _CLEAR_MARGIN * np.sqrt(np.mean(best.fun**2)) < ripple):
        return None
    notify(
        "reflection-misfit",
        f"{solution.experiment.sample.name}: the sweep fits far better with {name} and an "
        f"eps_real of {best.x[0]:.3g}, which is counted as uncertain; check the holder",
    )
    return solution.value - evaluate_eps(best.x, frequency)
