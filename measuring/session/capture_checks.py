"""Quick checks of a sweep that was just captured, while the user can still repeat it.

Each check yields a sentence for every doubt that it has, and nothing if the sweep passes. The
thresholds are in measuring/limits.py.

A *row* is one frequency of a result, and it is *flagged* if its status is not "ok".
"""

from collections.abc import Iterator, Mapping

import numpy as np

from measuring import limits
from measuring.findings import OK, explain_status
from metrology.methods.error_terms import solve_error_terms
from metrology.reading.grids import describe_grid, is_same_grid
from metrology.reading.sweep import Sweep

LAST_REPEAT = "its last repeat"
_BUBBLE = "there may be a bubble under the probe, or an air gap"


def check_settings(
    sweep: Sweep,
    settings: Mapping[str, str],
    standard: Sweep | None,
    first_settings: Mapping[str, str],
) -> Iterator[str]:
    """Check that the analyser still has the standards' frequencies and its first settings."""
    if standard is not None and not is_same_grid(sweep.frequency, standard.frequency):
        yield (
            f"its sweep ({describe_grid(sweep.frequency)}) is not the standards' "
            f"({describe_grid(standard.frequency)})"
        )
    for name, value in settings.items():
        if first_settings.get(name, value) != value:
            yield f"the {name} is {value}, and was {first_settings[name]} for the standards"


def check_distinct(sweep: Sweep, others: Mapping[str, Sweep]) -> Iterator[str]:
    """Check that a sweep differs from each of the sweeps of other materials, given by name."""
    for name, other in others.items():
        if other.s.shape == sweep.s.shape and _are_same_reading(sweep.s, other.s):
            yield f"it reads the same as {name}; is that still on the probe?"
            return


def _are_same_reading(one: np.ndarray, other: np.ndarray) -> bool:
    """Return whether two reflections differ by no more than drift and noise would explain.

    The noise is estimated from the roughness of the difference: the second difference of white
    noise has 1² + 2² + 1² = 6 times its variance. The estimate is capped, because a coarse sweep
    through a long cable is rough without being noisy.
    """
    difference = one - other
    noise_variance = np.mean(abs(np.diff(difference, 2)) ** 2) / 6 if len(one) > 2 else 0.0
    drift_variance = limits.MAX_SAME_READING_DIFFERENCE**2 * np.mean(abs(one) ** 2)
    allowance = drift_variance + 2 * min(noise_variance, 100 * drift_variance)
    return bool(np.mean(abs(difference) ** 2) < allowance)


def check_standards(
    readings: Mapping[str, np.ndarray], gammas: Mapping[str, np.ndarray]
) -> Iterator[str]:
    """Check the last of the standards against those that were measured before it.

    `readings` are what the analyser read, and `gammas` the true reflections, both by name. The
    cable is unknown, but it rotates and attenuates all readings nearly alike. So the contrast
    between the open and the short must survive it, and its source match must be small.
    """
    *_, latest = readings
    if latest in ("open", "short") and "open" in readings and "short" in readings:
        too_low = _open_short_contrast(readings) < (
            limits.MIN_SHORT_OPEN_CONTRAST * _open_short_contrast(gammas)
        )
        if np.mean(too_low) > limits.MAX_DOUBTFUL_ROW_SHARE:
            yield "the short reads too much like the open, so it has no contact; press it on firmly"
    if len(readings) == 3:
        with np.errstate(all="ignore"):
            _, match, _ = solve_error_terms(
                np.array([*readings.values()]), np.array([*gammas.values()])
            )
        if not np.median(abs(match)) < limits.MAX_SOURCE_MISMATCH:  # a NaN fails too
            yield (
                f"no cable could give these standards' readings; check that it is {latest}, with "
                "no bubble under the probe"
            )


def _open_short_contrast(reflections: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return |open - short| / (|open| + |short|), which a common factor does not change."""
    air = reflections["open"]
    short = reflections["short"]
    return abs(air - short) / (abs(air) + abs(short))


def check_statuses(status: np.ndarray) -> Iterator[str]:
    """Check that few of a sample's rows are flagged, or else name the commonest flag."""
    flags, counts = np.unique(status[status != OK], return_counts=True)
    if counts.sum() > limits.MAX_DOUBTFUL_ROW_SHARE * len(status):
        commonest = str(flags[counts.argmax()])
        yield (
            f"{counts.sum()} of {len(status)} rows are flagged, mostly '{commonest}': "
            f"{explain_status(commonest)}"
        )


def check_permittivity(
    eps: np.ndarray, expected: Mapping[str, np.ndarray], is_air: bool
) -> Iterator[str]:
    """Check that a sample touches the probe, and agrees with the spectra that it should equal.

    `expected` holds those spectra, under the words by which a message refers to each.
    """
    if not np.isfinite(eps).any():
        return
    if not is_air and np.nanmedian(abs(eps)) < limits.MIN_SAMPLE_EPS:
        yield "it reads as air; does the probe touch the sample?"
        return
    for name, other in expected.items():
        ratios = abs(eps / other) if other.shape == eps.shape else np.empty(0)
        excess = np.nanmedian(ratios) - 1 if np.isfinite(ratios).any() else 0
        if excess < -limits.MAX_CHECK_DEVIATION:
            yield f"|ε| is {-excess:.0%} below {name}; {_BUBBLE}"
            return
        if excess > limits.MAX_CHECK_DEVIATION:
            question = (
                "was there a bubble or an air gap under that one?"
                if name == LAST_REPEAT
                else "is it that material, and at the session's temperature?"
            )
            yield f"|ε| is {excess:.0%} above {name}; {question}"
            return
