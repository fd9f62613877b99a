"""Detect air under the short from the three standards alone, with no check liquid.

The gap is a capacitor in series with the short. The three-term calibration absorbs it as a source
match that grows as 1/f at low frequencies, and no cable that carries direct current has such a
match. So the gap is estimated as the one whose removal leaves the most ordinary source match.

The *source match* is the error term for the reflection that the aperture sees when it looks back
into the cable. `Redundancy` holds the calibration's standards, and its `base` lists those that fix
the error terms. The estimate serves to allow for a poor short in the uncertainty.
"""

import numpy as np

from measuring import limits
from measuring.calibration.redundancy import Redundancy
from metrology.methods.error_terms import admittance, solve_error_terms
from metrology.methods.smoothing import evenly_spaced_rows

# The following values are judgements.
# What the fit leaves of a cable's match is smooth, so more frequencies do not average it away.
_MAX_DEGREES_OF_FREEDOM = 10
_MAX_FREQUENCIES = 60  # This bounds the time of the fit.
_GAUSS_NEWTON_STEPS = 3  # The match is nearly linear in the gap's reactance.
_MAX_ECHO_TURNS = 30  # The most turns of an echo's phase across the fitted band.


def estimate_gap_impedance(redundancy: Redundancy) -> np.ndarray | None:
    """Return the impedance of the air under the short at each frequency, divided by the line's.

    Return None if no gap stands out from the cable's own match, or if these standards cannot
    show one.
    """
    base = redundancy.base
    is_short = np.array([redundancy.standards[index].is_short for index in base])[:, None]
    ascending, rows = np.unique(redundancy.frequency, return_index=True)
    # The gap, the cable's constant match and its echo cannot be told apart with under five
    # frequencies.
    if redundancy.calibration.method != "three-term" or not is_short.any() or len(rows) < 5:
        return None
    # Use the lowest decade, where 1/f is large, but at least twelve frequencies.
    rows = rows[: max(12, np.searchsorted(ascending, 10 * ascending[0]))]
    rows = rows[evenly_spaced_rows(len(rows), _MAX_FREQUENCIES)]
    frequency = redundancy.frequency[rows]
    readings = redundancy.readings[base][:, rows]
    gammas = redundancy.gammas[base][:, rows]

    def source_match(reactance: float) -> np.ndarray:
        """Return the match if the gap has this normalised reactance at the lowest frequency."""
        impedance = is_short * reactance * frequency[0] / (1j * frequency)
        # A short behind the impedance z reflects (1 - z)/(1 + z) times as much.
        return np.nan_to_num(solve_error_terms(readings, gammas * admittance(impedance))[1])

    reactance = 0.0
    for _ in range(_GAUSS_NEWTON_STEPS):
        match = source_match(reactance)
        # A forward difference, whose step is tiny against the line's impedance of 1.
        slope = (source_match(reactance + 1e-6) - match) / 1e-6
        step, uncertainty = _fit_reactance_step(frequency, match, slope)
        reactance += step
    if reactance > limits.MIN_SHORT_GAP_SIGNIFICANCE * uncertainty:
        return reactance * frequency[0] / (1j * redundancy.frequency)
    return None


def _fit_reactance_step(
    frequency: np.ndarray, match: np.ndarray, slope: np.ndarray
) -> tuple[float, float]:
    """Return the least-squares change x of the gap's reactance, and its standard uncertainty.

    The model is match + x·slope = a + b·exp(-j2πfτ): a cable's own match is a constant and one
    echo of delay τ. The delay is scanned. For each delay, the complex a and b are projected out,
    which leaves a linear fit of the real x.
    """
    # Each trial delay is given as the turns of its phase across the band.
    turns = np.arange(0.02, min(_MAX_ECHO_TURNS, 2 * len(frequency)), 0.05)
    echoes = np.exp(-2j * np.pi * np.outer(turns, frequency / np.ptp(frequency)))
    echoes -= echoes.mean(axis=1, keepdims=True)
    # This floor and the next only prevent a division by zero.
    echoes /= np.linalg.norm(echoes, axis=1, keepdims=True).clip(1e-9)

    def remove_cable(values: np.ndarray) -> np.ndarray:
        """Return what a constant and an echo leave of `values`, with one row for each delay."""
        centred = values - values.mean()
        return centred - echoes * (echoes.conj() @ centred)[:, None]

    residuals = remove_cable(match)
    slopes = remove_cable(slope)
    slope_norms = np.linalg.norm(slopes, axis=1).clip(1e-12)
    steps = -(slopes.conj() * residuals).sum(axis=1).real / slope_norms**2
    misfits = np.linalg.norm(residuals + steps[:, None] * slopes, axis=1)
    best = misfits.argmin()
    # Six real numbers were fitted: x, τ, and the two parts of each of a and b.
    degrees_of_freedom = min(2 * len(frequency) - 6, _MAX_DEGREES_OF_FREEDOM)
    return steps[best], misfits[best] / slope_norms[best] / np.sqrt(degrees_of_freedom)
