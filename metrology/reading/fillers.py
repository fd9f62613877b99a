"""What an analyser writes where it has measured nothing."""

import numpy as np

from metrology.base.errors import InputError

NO_PHASE = "its second column is all zero, so it has no phase; export real and imaginary"
_NOTHING = 1.001e-10  # -200 dB
_JUMP = 0.05  # in S, between two rows: more than rounding could hide


def unmeasured_parameters(s: np.ndarray) -> np.ndarray:
    """Which columns are zero throughout, or one real number beside a column that varies."""
    is_constant = (s == s[0]).all(axis=0) & (s[0].imag == 0)
    is_constant[0] &= s[0, 0] == 1  # an ideal short is a constant too
    is_measured = np.isfinite(s).all(axis=0) & (s != s[0]).any(axis=0)
    return ~(abs(s) > _NOTHING).any(axis=0) | (is_constant & is_measured.any())


def unmeasured_rows(s: np.ndarray) -> np.ndarray:
    """Which rows are filled in, as beyond an analyser's range. The first column is a reflection."""
    reflection = s[:, 0]
    nothing = ~(abs(s) > _NOTHING)
    filled = np.asarray(nothing.all(axis=1))
    # A good match may round to zero, and an open to one; but neither comes with a jump.
    for is_filler in (reflection == 0, reflection == 1):
        edges = np.flatnonzero(np.diff(is_filler, prepend=False, append=False)).reshape(-1, 2)
        for start, end in edges[edges[:, 1] - edges[:, 0] > 1]:
            around = reflection[max(start - 1, 0) : end + 1]
            filled[start:end] |= abs(around - reflection[start]).max() > _JUMP
    return filled


def require_phase(trace: np.ndarray) -> None:
    """A trace saved as it is displayed has zeros for its second part. Only an ideal is real."""
    known = trace[np.isfinite(trace)]
    if len(known) > 1 and not known.imag.any() and (known != known[0]).any():
        raise InputError(NO_PHASE)
