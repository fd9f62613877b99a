"""What can be said against a capture at once, while it can still be repeated."""

from collections.abc import Iterator, Mapping

import numpy as np

from measuring import limits
from measuring.findings import OK, remedy_for
from metrology.methods.error_terms import three_terms
from metrology.reading.grids import are_one_grid, described
from metrology.reading.sweep import Sweep


def against_first(
    sweep: Sweep, settings: Mapping[str, str], first: Sweep | None, stated: Mapping[str, str]
) -> Iterator[str]:
    """`stated` are the settings of the session's first sweep."""
    if first is not None and not are_one_grid(sweep.frequency, first.frequency):
        yield (
            f"its sweep ({described(sweep.frequency)}) is not the standards' "
            f"({described(first.frequency)})"
        )
    for name, value in settings.items():
        if stated.get(name, value) != value:
            yield f"the {name} is {value}, and was {stated[name]} for the standards"


def against_others(sweep: Sweep, others: Mapping[str, Sweep]) -> Iterator[str]:
    """`others` are of something else, by name."""
    for name, other in others.items():
        if other.s.shape == sweep.s.shape and _are_alike(sweep.s, other.s):
            yield f"it reads the same as {name}; is that still on the probe?"
            return


def _are_alike(one: np.ndarray, other: np.ndarray) -> bool:
    """Within a drift, and within the noise that their difference's own roughness shows."""
    difference = one - other
    noise = np.mean(abs(np.diff(difference, 2)) ** 2) / 6 if len(one) > 2 else 0.0
    drift = limits.SAME_READING**2 * np.mean(abs(one) ** 2)
    return bool(np.mean(abs(difference) ** 2) < drift + 2 * min(noise, 100 * drift))


def of_standards(
    readings: Mapping[str, np.ndarray], gammas: Mapping[str, np.ndarray]
) -> Iterator[str]:
    """Of the last, given those before it. Any cable turns and weakens all readings alike."""
    *earlier, name = readings
    pairs = [
        (other, name) for other in earlier if "short" in (other, name) and "open" in (other, name)
    ]
    for one, other in pairs:
        found, expected = (
            abs(x[one] - x[other]) / (abs(x[one]) + abs(x[other])) for x in (readings, gammas)
        )
        if np.mean(found < limits.LEAST_CONTRAST * expected) > limits.DOUBTFUL_SHARE:
            yield "the short reads too much like the open, so it has no contact; press it on firmly"
    if len(readings) == 3:
        with np.errstate(all="ignore"):
            match = three_terms(np.array([*readings.values()]), np.array([*gammas.values()]))[1]
        if not np.median(abs(match)) < limits.WORST_MATCH:
            yield (
                f"no cable explains these standards; is it {name}, with no bubble under the probe?"
            )


def of_rows(status: np.ndarray) -> Iterator[str]:
    names, counts = np.unique(status[status != OK], return_counts=True)
    if counts.sum() > limits.DOUBTFUL_SHARE * len(status):
        worst = str(names[counts.argmax()])
        yield (
            f"{counts.sum()} of {len(status)} rows are flagged, mostly '{worst}': "
            f"{remedy_for(worst)}"
        )


def of_permittivity(
    eps: np.ndarray, expected: Mapping[str, np.ndarray], is_air: bool
) -> Iterator[str]:
    """`expected` are spectra that it should equal, by how they are called."""
    if not np.isfinite(eps).any():
        return
    if not is_air and np.nanmedian(abs(eps)) < limits.NEARLY_AIR:
        yield "it reads as air; does the probe touch the sample?"
        return
    for name, other in expected.items():
        ratios = abs(eps / other) if other.shape == eps.shape else np.empty(0)
        if np.isfinite(ratios).any() and abs(off := np.nanmedian(ratios) - 1) > limits.CHECK_LIMIT:
            cause = (
                "a bubble under the probe would do that" if off < 0 else "had that one a bubble?"
            )
            yield f"|ε| is {abs(off):.0%} {'below' if off < 0 else 'above'} {name}; {cause}"
            return
