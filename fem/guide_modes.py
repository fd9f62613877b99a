"""The exact boundary condition for the empty rectangular guide beyond each port.

Each mode of the cross-section, with cutoff wavenumber k_c, travels or decays as exp(-γz), where γ²
= k_c² + (jk₀)². Its admittance enters the weak form as γ for a TE mode, and as (jk₀)²/γ for a TM
mode. This module writes those as affine terms (see `fem.affine`).

A term is a scalar function of frequency that multiplies a fixed matrix, so that the matrices are
assembled only once. `Factor("s2", shift, power)` is ((jk₀)² + shift)^power.
"""

from collections import defaultdict

import numpy as np
from scipy.special import binom

from fem.affine import S2, Factor, Term
from fem.errors import TooLargeError
from metrology.base.constants import LIGHT_SPEED
from metrology.base.errors import InputError

# A mode whose cutoff exceeds k₀ by this factor has its admittance expanded in powers of (k₀/k_c)²,
# each of which is then at most a quarter of the one before.
_FAR_BELOW_CUTOFF = 2.0
_SERIES_TERMS = 7  # so the first power that is left out is at most 4⁻⁷
# Each of the other modes needs a term of its own, and memory limits their number.
_MAX_EXPLICIT_MODES = 60


def require_propagating(frequency: np.ndarray, width: float) -> None:
    """Raise `InputError` unless TE10 propagates at every frequency; `width` is in metres."""
    lowest = frequency.min()
    cutoff = LIGHT_SPEED / (2 * width)
    # At cutoff the mode's admittance is zero, so a margin of a millionth is kept above it.
    if lowest <= cutoff * (1 + 1e-6):
        raise InputError(
            f"frequency: {lowest / 1e9:.5g} GHz is below the guide's TE10 cutoff of "
            f"{cutoff / 1e9:.5g} GHz, so nothing propagates; raise it"
        )


def port_terms(
    cutoffs: np.ndarray, has_tm: np.ndarray, highest_k0: float, only_uniform: bool = False
) -> dict[Term, np.ndarray]:
    """Return the modes' admittances as affine terms, each with its coefficient for every mode.

    `cutoffs` holds the cutoff wavenumbers, with shape (nx, ny), and `has_tm` says which of them
    belong to a TM mode as well as a TE mode. The coefficients have the shape (2, nx, ny), with TE
    before TM. Modes near or above cutoff get a term each. The others share the terms of the
    binomial series of γ and (jk₀)²/γ in (jk₀)².

    With `only_uniform`, the modes that vary along y are left out, and so meet a magnetic wall.
    """
    if only_uniform:
        cutoffs = cutoffs * (np.arange(cutoffs.shape[1]) == 0)
    terms: dict[Term, np.ndarray] = defaultdict(lambda: np.zeros((2, *cutoffs.shape)))
    in_series = cutoffs > _FAR_BELOW_CUTOFF * highest_k0
    explicit = np.argwhere(~in_series & (cutoffs > 0))
    if len(explicit) > _MAX_EXPLICIT_MODES:
        raise TooLargeError(
            f"this case is too large for memory: {len(explicit)} modes propagate or nearly do, "
            f"and the limit is {_MAX_EXPLICIT_MODES}; check the guide's size and the frequencies"
        )
    for m, n in explicit:
        shift = float(cutoffs[m, n] ** 2)
        # The weight is γ for the TE mode, and (jk₀)²/γ for the TM mode.
        terms[(Factor("s2", shift, 0.5),)][0, m, n] = 1
        if has_tm[m, n]:
            terms[(S2, Factor("s2", shift, -0.5))][1, m, n] = 1
    for power in range(_SERIES_TERMS):
        coefficients = terms[(Factor("s2", power=power),) if power else ()]
        coefficients[0, in_series] = binom(0.5, power) * cutoffs[in_series] ** (1.0 - 2 * power)
        if power:
            coefficients[1, in_series] = binom(-0.5, power - 1) * cutoffs[in_series] ** (
                1.0 - 2 * power
            )
    return terms
