"""Frequencies that were saved with too few digits, as a spreadsheet shows them."""

import numpy as np

from metrology.files.text import caution

SAME = 1e-5  # relative differences of frequency: the same point
FIVE_DIGITS = 6e-5  # rounding that does no harm
THREE_DIGITS = 5.1e-3  # Excel's 1.02E+09
MEND = "save it again with all digits (in Excel, format the column as Number)"
_LEAST_POINTS = 8
_LEAST_WOBBLES = 2


def alike(first: np.ndarray, second: np.ndarray, most: float) -> np.ndarray:
    """Equal, or one is the other rounded, by no more than `most`."""
    gap = abs(first - second)
    is_alike = gap <= SAME * second
    if not is_alike.all():
        step = np.maximum(last_digit(first), last_digit(second))
        is_alike |= gap <= np.minimum(0.5001 * step, most * second)
    return is_alike


def last_digit(frequency: np.ndarray) -> np.ndarray:
    """The place value of the last digit written, going by the whole grid."""
    steps = 10.0 ** np.arange(12)
    multiples = frequency[:, None] / steps
    finest = np.where(abs(multiples - np.round(multiples)) < 1e-9 * multiples, steps, 0).max(axis=1)
    decade = 10 ** np.floor(np.log10(frequency))
    # Fixed decimals, or fixed digits.
    return np.maximum(finest.min(), decade * (finest / decade).min())


def is_rounded(frequency: np.ndarray) -> bool:
    """Whether it shows harmful rounding. Round numbers alone do not: 1.1 GHz may well be exact."""
    if len(frequency) < _LEAST_POINTS or not (np.isfinite(frequency) & (frequency > 0)).all():
        return False
    digit = last_digit(frequency)
    if (digit / frequency).max() <= 2 * FIVE_DIGITS:
        return False
    if digit.max() > 2 * THREE_DIGITS * frequency.max():
        return False  # so few digits are a list that somebody chose
    steps = np.diff(frequency)
    if np.median(abs(steps)) < 1.5 * digit.max() and steps.all() and np.ptp(digit) == 0:
        return False  # an exact grid that lacks some rows looks just the same
    # Rounded, even steps are now a digit longer and now a digit shorter.
    wobble = np.round(np.diff(steps) / digit[1:-1])
    if min((wobble == 1).sum(), (wobble == -1).sum()) >= _LEAST_WOBBLES:
        return True
    logarithmic = np.geomspace(frequency[0], frequency[-1], len(frequency))
    return np.ptp(steps) > 2 * digit.max() and _is_rounding_of(frequency, logarithmic)


def restored(frequency: np.ndarray) -> np.ndarray:
    """The even grid of which these are a rounding, if their ends give one; or else themselves."""
    if not is_rounded(frequency):
        return frequency
    for spaced in (np.linspace, np.geomspace):
        even = spaced(frequency[0], frequency[-1], len(frequency))
        if _is_rounding_of(frequency, even):
            caution(
                f"its frequencies are rounded, by up to {abs(frequency / even - 1).max():.2%}; "
                "the even steps that round to them are used"
            )
            return even
    caution(f"its frequencies look rounded; {MEND}")
    return frequency


def _is_rounding_of(frequency: np.ndarray, exact: np.ndarray) -> bool:
    gap = abs(frequency - exact)
    return bool((gap <= 0.5001 * last_digit(frequency)).all() and (gap > SAME * exact).any())
