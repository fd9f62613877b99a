"""Which faults would explain the deviations of checks and spare standards."""

from dataclasses import dataclass

import numpy as np

from measuring import limits
from measuring.calibrating.faults import Fault, faults_of
from measuring.calibrating.redundancy import Redundancy

_MOST_ROWS = 240


@dataclass(frozen=True)
class Hypothesis:
    fault: Fault
    amount: float
    explained: float  # its share of the misfit beyond noise
    evidence: float  # the χ² that it removes

    def __str__(self) -> str:
        return self.fault.words(self.amount)


def hypotheses_for(redundancy: Redundancy) -> list[Hypothesis]:
    """Those that explain it about as well as the best, which is first. None if all is noise."""
    few, rows = redundancy.thinned(_MOST_ROWS)
    noise = redundancy.noise[:, None, rows]

    def misfit(gammas: np.ndarray) -> np.ndarray:
        squares = (abs(few.residuals(gammas) / noise) ** 2).sum(axis=(0, 2))
        return np.nan_to_num(squares, nan=np.inf)

    sound = misfit(few.gammas[:, None])[0]
    expected = 2 * noise.size
    fits = []
    for thinned, fault in zip(faults_of(few), faults_of(redundancy), strict=True):
        amounts = fault.largest * np.geomspace(1e-6, 1, 25)
        amounts = np.append(-amounts[::-1], amounts) if fault.signed else amounts
        for _ in range(4):
            misfits = misfit(thinned.gammas(few.gammas, amounts))
            best = int(misfits.argmin())
            amount = float(amounts[best])
            around = amounts[max(best - 1, 0) : best + 2]
            amounts = np.linspace(around[0], around[-1], 9)
        fits.append((misfits[best] + fault.penalty, amount, fault))
    fits.sort(key=lambda fit: fit[0])
    fits, shaped = ([fit for fit in fits if bool(fit[2].penalty) == kind] for kind in (False, True))
    least = fits[0][0]
    if fits[0][2].kind == "swap" and least < 0.3 * sound:
        # Swapping the other two of four fits as well, but needs a badly matched cable.
        swaps = [fault for cost, _, fault in fits if fault.kind == "swap" and cost < 0.3 * sound]
        boxes = [redundancy.mismatch(f.gammas(redundancy.gammas, np.zeros(1))[:, 0]) for f in swaps]
        fits = [(least, 0.0, swaps[int(np.argmin(boxes))])]
    limit = min(
        sound - limits.SIGNIFICANT_FAULT,
        least + limits.EQUALLY_LIKELY + 0.3 * max(least - expected, 0),
    )
    return [
        Hypothesis(
            fault,
            amount,
            (sound - cost) / max(sound - expected, sound - min(least, cost)),
            sound - cost,
        )
        for cost, amount, fault in fits + shaped
        if cost < limit
    ]


def in_words(hypotheses: list[Hypothesis]) -> str:
    hypotheses = [s for s in hypotheses if not s.fault.penalty]  # those would explain anything
    if not hypotheses or hypotheses[0].explained < limits.EXPLAINED_SHARE:
        return "no one fault explains that; check the standards, their temperature and the cable"
    others = [s for s in hypotheses if s.fault.kind != hypotheses[0].fault.kind]
    return f"the likeliest fault is {hypotheses[0]}" + "".join(f" (or {s})" for s in others[:1])
