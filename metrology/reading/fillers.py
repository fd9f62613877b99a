"""Recognition of the placeholder values that analysers write where they have measured nothing.

A two-port file from a one-path analyser, for example, holds zeros or -200 dB for S12 and S22.
Throughout, `s` has a row for each frequency and a column for each S-parameter, starting with a
reflection.
"""

import numpy as np

from metrology.base.errors import InputError

NO_PHASE = "its second column is all zero, so it has no phase; export real and imaginary"
# -200 dB, with a margin for rounding.
_NO_SIGNAL = 1.001e-10
# A change of S between neighbouring rows that is too large to come from rounding.
_MIN_JUMP = 0.05


def unmeasured_parameters(s: np.ndarray) -> np.ndarray:
    """Return a mask of the columns that hold only a placeholder.

    Such a column is zero throughout, or is one real number while another column varies.
    """
    is_constant = (s == s[0]).all(axis=0) & (s[0].imag == 0)
    is_constant[0] &= s[0, 0] == 1  # a constant reflection of -1 is an ideal short
    is_measured = np.isfinite(s).all(axis=0) & (s != s[0]).any(axis=0)
    return ~(abs(s) > _NO_SIGNAL).any(axis=0) | (is_constant & is_measured.any())


def unmeasured_rows(s: np.ndarray) -> np.ndarray:
    """Return a mask of the rows that hold placeholders, as beyond an analyser's range.

    They are zero in every column, or belong to a run of reflections of exactly 0 or 1.
    """
    reflection = s[:, 0]
    is_placeholder = np.asarray(~(abs(s) > _NO_SIGNAL).any(axis=1))
    # A good match may round to zero, and an open to one; but neither comes with a jump.
    for is_filler in (reflection == 0, reflection == 1):
        # Each line of `runs` is the first row of a run of such values, and the row after its last.
        runs = np.flatnonzero(np.diff(is_filler, prepend=False, append=False)).reshape(-1, 2)
        for start, end in runs[runs[:, 1] - runs[:, 0] > 1]:
            around = reflection[max(start - 1, 0) : end + 1]
            is_placeholder[start:end] |= abs(around - reflection[start]).max() > _MIN_JUMP
    return is_placeholder


def require_phase(trace: np.ndarray) -> None:
    """Raise InputError if a trace varies but is purely real.

    An analyser that saves a trace as it is displayed, such as in dB, fills the second column with
    zeros. A real constant is allowed, since it may be an ideal standard.
    """
    known = trace[np.isfinite(trace)]
    if len(known) > 1 and not known.imag.any() and (known != known[0]).any():
        raise InputError(NO_PHASE)
