"""A result's columns, combined over repeats or taken to chosen frequencies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from measuring.findings import OK
from metrology.base.errors import InputError
from metrology.reading.grids import described

Parts = dict[str, np.ndarray]
"""By column, such as eps_real."""

NOISE = "noise"
REPEATS = "repeats"
INTERPOLATION = "interpolation"


@dataclass(frozen=True)
class Spectrum:
    frequency: np.ndarray
    status: np.ndarray
    values: Parts
    uncertainty: Parts
    budget: dict[str, Parts]
    others: Parts  # such as the sensitivity


def combined(repeats: Sequence[Spectrum]) -> Spectrum:
    """The mean of each row's sound repeats, on one grid. With under half sound, it is flagged.

    Errors that they share stay whole. The rest is the standard error of the mean, in each part by
    itself, and is never less than the noise would give.
    """
    statuses = np.array([each.status for each in repeats])
    is_ok = statuses == OK
    is_sound = 2 * is_ok.sum(axis=0) >= len(repeats)
    has_value = np.all(
        [np.isfinite([e.values[name] for e in repeats]) for name in repeats[0].values], axis=0
    )
    used = np.where(is_sound, is_ok, has_value)
    n = used.sum(axis=0)

    def mean(arrays: Sequence[np.ndarray] | np.ndarray, lost: int = 0) -> np.ndarray:
        return np.where(used, arrays, 0).sum(axis=0) / np.where(n > lost, n - lost, np.nan)

    def rms(source: str, name: str) -> np.ndarray:
        zero = np.zeros(len(n))
        return np.sqrt(mean([each.budget.get(source, {}).get(name, zero) ** 2 for each in repeats]))

    values = {name: mean([each.values[name] for each in repeats]) for name in repeats[0].values}
    deviation = {
        name: np.sqrt(mean([(each.values[name] - centre) ** 2 for each in repeats], lost=1))
        for name, centre in values.items()
    }
    sources = dict.fromkeys(source for each in repeats for source in each.budget)
    budget = {
        source: {name: rms(source, name) for name in repeats[0].uncertainty}
        for source in [*sources, NOISE]
    }
    uncertainty = {}
    budget[REPEATS] = {}
    for name in repeats[0].uncertainty:
        single = budget[NOISE][name]
        total = mean([each.uncertainty[name] ** 2 for each in repeats])
        scatter = np.fmax(deviation[name], single)
        budget[NOISE][name] = single / np.sqrt(n.clip(1))
        budget[REPEATS][name] = np.sqrt((scatter**2 - single**2) / n.clip(1))
        uncertainty[name] = np.sqrt(np.maximum(total - single**2, 0) + scatter**2 / n.clip(1))
    flagged = np.take_along_axis(statuses, (~is_ok).argmax(axis=0)[None], axis=0)[0]
    others = {name: mean([each.others[name] for each in repeats]) for name in repeats[0].others}
    others |= {"n": n} | {f"sd_{name}": each for name, each in deviation.items()}
    return Spectrum(
        repeats[0].frequency, np.where(is_sound, OK, flagged), values, uncertainty, budget, others
    )


def places_among(f: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """`wanted`, with any that is a rounding of one of the rising `f` replaced by that."""
    nearest = f[np.searchsorted((f[1:] + f[:-1]) / 2, wanted)]
    places = np.where(np.isclose(nearest, wanted, rtol=1e-6, atol=0), nearest, wanted)
    outside = (places < f[0]) | (places > f[-1])
    if outside.any():
        raise InputError(
            f"`at`: {wanted[outside][0] / 1e9:g} GHz is outside the result ({described(f)})"
        )
    return places


def at_frequencies(spectrum: Spectrum, wanted: np.ndarray) -> Spectrum:
    """Between two rows, a value is on the cubic through four, with the worse of two statuses."""
    f, rows = np.unique(spectrum.frequency, return_index=True)
    places = places_among(f, wanted)
    above = np.searchsorted(f, places)
    below = np.where(f[above] == places, above, above - 1)
    share = (places - f[below]) / np.where(above > below, f[above] - f[below], 1)
    status = spectrum.status[rows]

    def linear(values: np.ndarray) -> np.ndarray:
        return values[rows][below] * (1 - share) + values[rows][above] * share

    def cubic(values: np.ndarray) -> np.ndarray:
        found = linear(values)
        for index in np.flatnonzero((above > below) & (len(f) > 2)):
            first = max(min(below[index] - 1, len(f) - 4), 0)
            near = slice(first, first + 4)
            if (status[near] == OK).all():
                curve = np.polynomial.Polynomial.fit(f[near], values[rows][near], len(f[near]) - 1)
                found[index] = curve(places[index])
        return found

    values = {name: cubic(each) for name, each in spectrum.values.items()}
    doubt = {
        name: abs(values[name] - linear(spectrum.values[name])) / 2 for name in spectrum.uncertainty
    }
    budget = {
        source: {n: linear(u) for n, u in parts.items()}
        for source, parts in spectrum.budget.items()
    }
    others = {name: linear(each) for name, each in spectrum.others.items()}
    if "n" in others:
        others["n"] = np.minimum(
            spectrum.others["n"][rows][below], spectrum.others["n"][rows][above]
        )
    return replace(
        spectrum,
        frequency=wanted,
        status=np.where(status[below] == OK, status[above], status[below]),
        values=values,
        uncertainty={
            name: np.hypot(linear(u), doubt[name]) for name, u in spectrum.uncertainty.items()
        },
        budget=budget | ({INTERPOLATION: doubt} if share.any() else {}),
        others=others,
    )


def deviations(eps: np.ndarray, target: np.ndarray) -> Parts:
    """Relative, in each part. A lossless target leaves that of the loss undefined."""
    loss = np.where(target.imag, target.imag, np.nan)
    return {"deviation_real": eps.real / target.real - 1, "deviation_loss": eps.imag / loss - 1}
