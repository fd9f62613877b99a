"""Find which faults of the bench would explain why checks or spare standards deviate.

Each fault of faults.py has one free amount. That is fitted by minimising χ², the sum of the
squared residuals of the checks and spare standards in units of their noise.

The *bench* is the probe with its cable, analyser and standards. A *check* is a known material that
takes no part in the calibration, and a *spare standard* is one more than the method needs.
`Redundancy` holds both. A fault with a *fitted shape* is a drift whose dependence on frequency was
itself fitted to the data, and it is the only kind with a `penalty`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from measuring import limits
from measuring.calibration.faults import Fault, list_faults
from measuring.calibration.redundancy import Redundancy

# Longer sweeps are thinned to save time. Faults are smooth in frequency, so little is lost.
_MAX_FREQUENCIES = 240
# A swap of files is accepted if it leaves less than this share of χ². This is a judgement:
# a larger value would blame a swap for other gross faults, and a smaller one would miss real swaps.
_MAX_MISFIT_AFTER_SWAP = 0.3

WRONG_SHAPE = (
    "the probe's shape may differ from its model, and `probefit characterise` can fit its "
    "dimensions"
)


@dataclass(frozen=True)
class Hypothesis:
    """A fault that may explain the deviations from the reference values.

    Attributes:
        fault: The model of the fault.
        amount: Its fitted amount.
        explained_share: The fraction that it removes of the χ² in excess of the noise.
        evidence: The χ² that it removes.
    """

    fault: Fault
    amount: float
    explained_share: float
    evidence: float

    def __str__(self) -> str:
        description = self.fault.description
        return description(self.amount) if callable(description) else description


class _FaultFit(NamedTuple):
    """A fault, with the amount of that fault which fits the deviations best."""

    misfit: float  # The χ² that remains, with the fault's penalty.
    amount: float  # In the fault's own unit, such as kelvin for a temperature.
    fault: Fault  # The suspected cause, and how it changes the standards.


def diagnose_faults(redundancy: Redundancy) -> list[Hypothesis]:
    """Return the faults that explain the deviations about as well as the best one does.

    The best comes first, but those with a fitted shape come last. The list is empty if no fault
    explains significantly more than noise.
    """
    thinned, rows = redundancy.thin(_MAX_FREQUENCIES)
    noise = redundancy.noise[:, None, rows]

    def chi_squared(gammas: np.ndarray) -> np.ndarray:
        """Return the χ² of each trial, for true Γ with shape (standards, trials, frequencies)."""
        squares = (abs(thinned.residuals(gammas) / noise) ** 2).sum(axis=(0, 2))
        return np.nan_to_num(squares, nan=np.inf)

    fits = []
    for thinned_fault, fault in zip(list_faults(thinned), list_faults(redundancy), strict=True):
        # Scan the amount logarithmically, and then narrow the scan around the best, three times.
        amounts = fault.max_amount * np.geomspace(1e-6, 1, 25)
        if fault.is_signed:
            amounts = np.append(-amounts[::-1], amounts)
        # Each of four scans narrows to the neighbours of its best amount. Nine amounts between
        # those make the next scan about four times finer.
        for _ in range(4):
            misfits = chi_squared(thinned_fault.apply(thinned.gammas, amounts))
            best = int(misfits.argmin())
            amount = float(amounts[best])
            bracket = amounts[max(best - 1, 0) : best + 2]
            amounts = np.linspace(bracket[0], bracket[-1], 9)
        fits.append(_FaultFit(misfits[best] + fault.penalty, amount, fault))
    without_fault = chi_squared(thinned.gammas[:, None])[0]
    # Noise alone adds 1 to χ² for the real part of each residual, and 1 for the imaginary part.
    return _select_hypotheses(redundancy, fits, without_fault, from_noise=2 * noise.size)


def _select_hypotheses(
    redundancy: Redundancy, fits: list[_FaultFit], without_fault: float, from_noise: float
) -> list[Hypothesis]:
    """Keep the fitted faults that are both significant and nearly as good as the best.

    `without_fault` is the χ² of the calibration as it stands, and `from_noise` the χ² that noise
    alone would give.
    """
    fits.sort(key=lambda fit: fit.misfit)
    fitted_shapes = [fit for fit in fits if fit.fault.penalty]
    fits = [fit for fit in fits if not fit.fault.penalty]
    least = fits[0].misfit
    swap_limit = _MAX_MISFIT_AFTER_SWAP * without_fault
    if fits[0].fault.kind == "swap" and least < swap_limit:
        # Swapping the other two of four files fits as well, but implies a badly matched cable.
        swaps = [fit.fault for fit in fits if fit.fault.kind == "swap" and fit.misfit < swap_limit]
        mismatches = [
            redundancy.source_mismatch(swap.apply(redundancy.gammas, np.zeros(1))[:, 0])
            for swap in swaps
        ]
        fits = [_FaultFit(least, amount=0.0, fault=swaps[np.argmin(mismatches)])]
    # The more that even the best fault leaves unexplained, the less it is preferred to others.
    nearly_best = least + limits.FAULT_CHI_SQUARED_MARGIN + 0.3 * max(least - from_noise, 0)
    limit = min(without_fault - limits.MIN_FAULT_CHI_SQUARED, nearly_best)
    hypotheses = []
    for misfit, amount, fault in fits + fitted_shapes:
        if misfit < limit:
            evidence = without_fault - misfit
            explainable = without_fault - min(from_noise, least, misfit)
            hypotheses.append(Hypothesis(fault, amount, evidence / explainable, evidence))
    return hypotheses


def describe_hypotheses(hypotheses: list[Hypothesis], is_size_fitted: bool) -> str:
    """Name the likeliest fault for the user, and the next likeliest of another kind.

    A wrong shape of the probe is not among the fitted faults, and can imitate any of them but a
    swap. It is named first if the probe's size was fitted and the deviation looks like a drift,
    since one factor on all dimensions leaves just such a remainder of a wrong shape.
    """
    # A fault with a fitted shape would explain almost anything, so it is never named.
    nameable = [each for each in hypotheses if not each.fault.penalty]
    if not nameable or nameable[0].explained_share < limits.MIN_SHARE_EXPLAINED_BY_FAULT:
        return (
            "no one fault explains that; check the standards, their temperature and the cable; "
            f"if they are sound, {WRONG_SHAPE}"
        )
    best = nameable[0]
    if is_size_fitted and best.fault.kind == "drift":
        return f"{WRONG_SHAPE}; otherwise {best}"
    text = f"the likeliest fault is this: {best}"
    other = next((each for each in nameable if each.fault.kind != best.fault.kind), None)
    if other:
        text += f" (or {other})"
    return text if best.fault.kind == "swap" else f"{text}; if that is ruled out, {WRONG_SHAPE}"
