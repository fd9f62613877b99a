"""Which faults would explain what the witnesses show."""

from dataclasses import dataclass

import numpy as np

from measuring.checking.faults import Fault, faults_of
from measuring.checking.witnesses import Witnesses

_MOST_ROWS = 240
_SIGNIFICANT, _AS_GOOD = 16.0, 8.0  # in χ²; twenty faults are tried, so chance gives up to 12


@dataclass(frozen=True)
class Suspect:
    fault: Fault
    amount: float
    explained: float  # its share of the misfit beyond noise
    evidence: float  # the χ² that it removes

    def __str__(self) -> str:
        return self.fault.words(self.amount)


def suspects_of(witnesses: Witnesses) -> list[Suspect]:
    """Those that explain it about as well as the best, which is first. None if all is noise."""
    few, rows = witnesses.thinned(_MOST_ROWS)
    noise = witnesses.noise[:, None, rows]

    def misfit(gammas: np.ndarray) -> np.ndarray:
        squares = (abs(few.residuals(gammas) / noise) ** 2).sum(axis=(0, 2))
        return np.nan_to_num(squares, nan=np.inf)

    sound, expected = misfit(few.gammas[:, None])[0], 2 * noise.size
    fits = []
    for thinned, fault in zip(faults_of(few), faults_of(witnesses), strict=True):
        amounts = fault.largest * np.geomspace(1e-6, 1, 25)
        amounts = np.append(-amounts[::-1], amounts) if fault.signed else amounts
        for _ in range(4):
            misfits = misfit(thinned.gammas(few.gammas, amounts))
            best = int(misfits.argmin())
            amount, around = float(amounts[best]), amounts[max(best - 1, 0) : best + 2]
            amounts = np.linspace(around[0], around[-1], 9)
        fits.append((misfits[best] + fault.handicap, amount, fault))
    fits.sort(key=lambda fit: fit[0])
    fits, shaped = (
        [fit for fit in fits if bool(fit[2].handicap) == kind] for kind in (False, True)
    )
    least = fits[0][0]
    if fits[0][2].kind == "swap" and least < 0.3 * sound:
        # Swapping the other two of four fits as well, but needs a badly matched cable.
        swaps = [fault for own, _, fault in fits if fault.kind == "swap" and own < 0.3 * sound]
        boxes = [witnesses.mismatch(f.gammas(witnesses.gammas, np.zeros(1))[:, 0]) for f in swaps]
        fits = [(least, 0.0, swaps[int(np.argmin(boxes))])]
    limit = min(sound - _SIGNIFICANT, least + _AS_GOOD + 0.3 * max(least - expected, 0))
    return [
        Suspect(
            fault,
            amount,
            (sound - own) / max(sound - expected, sound - min(least, own)),
            sound - own,
        )
        for own, amount, fault in fits + shaped
        if own < limit
    ]


def in_words(suspects: list[Suspect]) -> str:
    suspects = [s for s in suspects if not s.fault.handicap]  # those would explain anything
    if not suspects or suspects[0].explained < 0.7:
        return "no one fault explains that; check the standards, their temperature and the cable"
    others = [s for s in suspects if s.fault.kind != suspects[0].fault.kind]
    return f"the likeliest fault is {suspects[0]}" + "".join(f" (or {s})" for s in others[:1])
