"""Air under the short, which three standards show without a check.

It puts a capacitor in series, and the error terms take that up as a source match that grows as
1/f. No cable that carries direct current has such a match.
"""

import numpy as np

from measuring import limits
from measuring.calibrating.redundancy import Redundancy
from metrology.methods.error_terms import admittance, three_terms
from metrology.methods.smoothing import evenly_spaced_rows

_INDEPENDENT_ROWS = 10  # what is left of a cable's own match is smooth
_MOST_ROWS = 60
_STEPS = 3
_MOST_TURNS = 30  # of an echo's phase across the rows


def impedance_of_gap(redundancy: Redundancy) -> np.ndarray | None:
    """Over the line's, at each frequency; None unless it stands out from the cable's match."""
    base = redundancy.base
    every = redundancy.frequency
    is_short = np.array([redundancy.standards[index].eps is None for index in base])[:, None]
    rows = np.unique(every, return_index=True)[1]
    if redundancy.calibration.method != "three-term" or not is_short.any() or len(rows) < 5:
        return None
    rows = rows[: max(12, np.searchsorted(every[rows], 10 * every.min()))]  # where 1/f is large
    rows = rows[evenly_spaced_rows(len(rows), _MOST_ROWS)]
    f = every[rows]
    readings = redundancy.readings[base][:, rows]
    gammas = redundancy.gammas[base][:, rows]

    def match(size: float) -> np.ndarray:
        with_gap = gammas * admittance(is_short * size * f[0] / (1j * f))
        return np.nan_to_num(three_terms(readings, with_gap)[1])

    size = 0.0
    for _ in range(_STEPS):
        size, u = _beside_an_echo(f, match(size), (match(size + 1e-6) - match(size)) / 1e-6, size)
    return size * f[0] / (1j * every) if size > limits.PLAIN_GAP * u else None


def _beside_an_echo(
    f: np.ndarray, match: np.ndarray, slope: np.ndarray, size: float
) -> tuple[float, float]:
    """The size that leaves a match most like a constant and one echo, and its uncertainty."""
    turns = np.arange(0.02, min(_MOST_TURNS, 2 * len(f)), 0.05)
    echoes = np.exp(-2j * np.pi * np.outer(turns, f / np.ptp(f)))
    echoes -= echoes.mean(axis=1, keepdims=True)
    echoes /= np.linalg.norm(echoes, axis=1, keepdims=True).clip(1e-9)
    left, slopes = (
        values - echoes * (echoes.conj() @ values)[:, None]
        for values in (match - match.mean(), slope - slope.mean())
    )
    steepness = np.linalg.norm(slopes, axis=1).clip(1e-12)
    steps = -(slopes.conj() * left).sum(axis=1).real / steepness**2
    misfits = np.linalg.norm(left + steps[:, None] * slopes, axis=1)
    best = misfits.argmin()
    spare = min(2 * len(f) - 6, _INDEPENDENT_ROWS)
    return size + steps[best], misfits[best] / steepness[best] / np.sqrt(spare)
