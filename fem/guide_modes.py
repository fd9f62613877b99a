"""The empty guide beyond each face, as its exact admittance for every mode of the cross-section.

A TE mode adds γ to the weak form and a TM mode adds (jk₀)²/γ, with γ² = k_c² + (jk₀)².
"""

from collections import defaultdict

import numpy as np
from scipy.special import binom

from fem.accuracy import TooLargeError
from fem.affine import Factor, Term
from metrology.base.constants import LIGHT_SPEED
from metrology.base.errors import InputError

_FAR_BELOW_CUTOFF = 2.0  # cutoff over k0, from which a mode's admittance is a series
_SERIES_TERMS = 7
_MAX_EXPLICIT = 60  # modes that get a term each


def require_propagating(frequency: np.ndarray, width: float) -> None:
    lowest = frequency.min()
    if lowest <= (cutoff := LIGHT_SPEED / (2 * width)) * (1 + 1e-6):
        raise InputError(
            f"frequency: {lowest / 1e9:.5g} GHz is below the guide's TE10 cutoff of "
            f"{cutoff / 1e9:.5g} GHz, so nothing propagates; raise it"
        )


def port_terms(
    cutoffs: np.ndarray, has_tm: np.ndarray, highest_k0: float, only_uniform: bool = False
) -> dict[Term, np.ndarray]:
    """Each term's factor for every mode, with shape (TE or TM, nx, ny).

    Low modes get a term each. The rest share the terms of a power series in (jk₀)².
    With `only_uniform`, the modes that vary along y are left out, and meet a magnetic wall.
    """
    if only_uniform:
        cutoffs = cutoffs * (np.arange(cutoffs.shape[1]) == 0)
    terms: dict[Term, np.ndarray] = defaultdict(lambda: np.zeros((2, *cutoffs.shape)))
    high = cutoffs > _FAR_BELOW_CUTOFF * highest_k0
    low = np.argwhere(~high & (cutoffs > 0))
    if len(low) > _MAX_EXPLICIT:
        raise TooLargeError(
            f"this case is too large for memory: {len(low)} modes propagate or nearly do, and the "
            f"limit is {_MAX_EXPLICIT}; check the guide's size and the frequencies"
        )
    for m, n in low:
        shift = float(cutoffs[m, n] ** 2)
        terms[(Factor("s2", shift, 0.5),)][0, m, n] = 1
        if has_tm[m, n]:
            terms[(Factor("s2"), Factor("s2", shift, -0.5))][1, m, n] = 1
    for power in range(_SERIES_TERMS):
        factors = terms[(Factor("s2", power=power),) if power else ()]
        factors[0, high] = binom(0.5, power) * cutoffs[high] ** (1.0 - 2 * power)
        if power:
            factors[1, high] = binom(-0.5, power - 1) * cutoffs[high] ** (1.0 - 2 * power)
    return terms
