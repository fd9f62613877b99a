"""Detection and repair of frequencies that were saved with too few digits.

A spreadsheet saves numbers as it shows them, so 1,017,500,000 Hz may become 1.02E+09. Such a file
no longer matches its calibration standards, and its rows appear to be at the wrong frequencies.

A *grid* is the list of a sweep's frequencies.
"""

import numpy as np

from metrology.files.messages import notify_about_input

# Frequencies that differ by less than this fraction are the same.
_SAME_FREQUENCY = 1e-5
# The largest relative error of rounding to five digits, which does no harm.
FIVE_DIGITS = 6e-5
# The same for three digits, as in Excel's scientific format.
THREE_DIGITS = 5.1e-3
ROUNDING_ADVICE = "save it again with all digits (in Excel, format the column as Number)"
_MIN_POINTS = 8  # a shorter grid has too few steps to show rounding
# An even grid counts as rounded if its step grows by a digit, and shrinks by one, this often each.
_MIN_STEP_CHANGES = 2


def equal_within_rounding(first: np.ndarray, second: np.ndarray, tolerance: float) -> np.ndarray:
    """Return where two frequencies are equal, or one is the other rounded.

    Rounding may account for at most the relative `tolerance`.
    """
    gap = abs(first - second)
    is_alike = gap <= _SAME_FREQUENCY * second
    if not is_alike.all():
        step = np.maximum(last_digit_value(first), last_digit_value(second))
        is_alike |= gap <= np.minimum(0.5001 * step, tolerance * second)
    return is_alike


def last_digit_value(frequency: np.ndarray) -> np.ndarray:
    """Return the place value in hertz of each frequency's last digit, judged from all of them."""
    place_values = 10.0 ** np.arange(12)
    multiples = frequency[:, None] / place_values
    # This is the largest power of ten that divides each frequency.
    finest = np.where(abs(multiples - np.round(multiples)) < 1e-9 * multiples, place_values, 0).max(
        axis=1
    )
    decade = 10 ** np.floor(np.log10(frequency))
    # The format has either a fixed number of decimals or a fixed number of significant digits.
    return np.maximum(finest.min(), decade * (finest / decade).min())


def is_rounded(frequency: np.ndarray) -> bool:
    """Return whether a linear or logarithmic grid has been rounded enough to matter.

    Round numbers alone are no evidence, since 1.1 GHz may well be exact. The steps must be uneven
    in the way that rounding makes them.
    """
    if len(frequency) < _MIN_POINTS or not (np.isfinite(frequency) & (frequency > 0)).all():
        return False
    digit = last_digit_value(frequency)
    if (digit / frequency).max() <= 2 * FIVE_DIGITS:
        return False
    if digit.max() > 2 * THREE_DIGITS * frequency.max():
        return False  # so few digits are a list that somebody chose
    steps = np.diff(frequency)
    if np.median(abs(steps)) < 1.5 * digit.max() and steps.all() and np.ptp(digit) == 0:
        return False  # an exact grid that lacks some rows looks just the same
    # Rounding makes some of the even steps a digit longer, and others a digit shorter.
    step_changes = np.round(np.diff(steps) / digit[1:-1])
    if min((step_changes == 1).sum(), (step_changes == -1).sum()) >= _MIN_STEP_CHANGES:
        return True
    logarithmic = np.geomspace(frequency[0], frequency[-1], len(frequency))
    return np.ptp(steps) > 2 * digit.max() and _is_rounding_of(frequency, logarithmic)


def restore_rounded_grid(frequency: np.ndarray) -> np.ndarray:
    """Return the linear or logarithmic grid that these frequencies were rounded from.

    If they are not rounded, or no such grid has the same ends, they are returned unchanged.
    """
    if not is_rounded(frequency):
        return frequency
    for spacing in (np.linspace, np.geomspace):
        even = spacing(frequency[0], frequency[-1], len(frequency))
        if _is_rounding_of(frequency, even):
            notify_about_input(
                f"its frequencies are rounded, by up to {abs(frequency / even - 1).max():.2%}; "
                "the even steps that round to them are used"
            )
            return even
    notify_about_input(f"its frequencies look rounded; {ROUNDING_ADVICE}")
    return frequency


def _is_rounding_of(frequency: np.ndarray, exact: np.ndarray) -> bool:
    """Return whether `frequency` differs from `exact`, but by no more than half its last digit."""
    gap = abs(frequency - exact)
    return bool(
        (gap <= 0.5001 * last_digit_value(frequency)).all()
        and (gap > _SAME_FREQUENCY * exact).any()
    )
