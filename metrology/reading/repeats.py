"""Repeats of one sweep: finding them in a file, and averaging them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from metrology.base.errors import InputError
from metrology.files.text import caution
from metrology.reading.sweep import Sweep, on_same_frequencies

# Systematic differences in Γ. Setting a probe down again rarely gives more than the second.
_NOTABLE = 0.01
_OTHER_SAMPLE = 0.03
_OUTLYING = 10.0  # times the others' spread; of three alike, one is that far once in a hundred
_FEWEST_ROWS = 5


def passes_of(sweep: Sweep) -> list[Sweep]:
    """A file may run through the same frequencies several times."""
    f = sweep.frequency
    period = len(np.unique(f))
    if period == 1 or len(f) % period or not (f.reshape(-1, period) == f[:period]).all():
        return [sweep]
    return [replace(sweep, frequency=f[:period], s=s) for s in np.split(sweep.s, len(f) // period)]


def samples_of(sweep: Sweep) -> list[Sweep]:
    """One sweep if its passes are repeats, and otherwise each pass."""
    passes = passes_of(sweep)
    difference = systematic_difference(passes)
    if difference <= _OTHER_SAMPLE:
        return [average(passes, _NOTABLE)]
    caution(
        f"its {len(passes)} sweeps differ by {difference:.2g} in Γ, so they are taken for "
        "different samples, not for repeats"
    )
    return [replace(one, name=f"{sweep.name} ({n})") for n, one in enumerate(passes, 1)]


def average(sweeps: Sequence[Sweep], notable: float = _OTHER_SAMPLE) -> Sweep:
    """With a notice if they differ by more than `notable`, beyond their noise."""
    first = sweeps[0]
    if len(sweeps) == 1:
        return first
    for other in sweeps[1:]:
        if other.s.shape[1:] != first.s.shape[1:]:
            raise InputError(f"{other.name} and {first.name} have different numbers of ports")
    first, others = on_same_frequencies(first, sweeps[1:])
    first, *others = sweeps = without_outliers([first, *others])
    difference = systematic_difference(sweeps)
    if difference > notable:
        caution(
            f"the {len(sweeps)} sweeps averaged as repeats of {first.name} differ by "
            f"{difference:.2g} in Γ, beyond their noise; if they are different samples, give "
            "each its own file"
        )
    stacked = np.array([sweep.s for sweep in [first, *others]])
    variance = stacked.var(axis=0, ddof=1).reshape(len(first.s), -1)[:, 0] / (2 * len(sweeps))
    # A few repeats give a rough variance at each frequency, so neighbours are pooled.
    pooled = np.convolve(np.pad(variance, 10, "reflect"), np.ones(21) / 21, "valid")
    files = {name: digest for sweep in sweeps for name, digest in sweep.files.items()}
    return replace(first, s=stacked.mean(axis=0), noise=np.sqrt(pooled), files=files)


def without_outliers(sweeps: list[Sweep]) -> list[Sweep]:
    """Less those far from a majority that agrees. Of two, neither can be blamed."""
    if len(sweeps) < 3:
        return sweeps
    gamma = np.array([sweep.s.reshape(len(sweep.s), -1)[:, 0] for sweep in sweeps])
    apart = np.array([np.sqrt(np.mean(abs(gamma - one) ** 2, axis=1)) for one in gamma])
    reach = np.sort(apart, axis=1)[:, len(sweeps) // 2]  # that holds a majority around each
    centre = reach.argmin()
    is_outlier = apart[centre] > max(_OUTLYING * reach[centre], _NOTABLE)
    if len(gamma[0]) < _FEWEST_ROWS:  # two may agree by chance
        is_outlier &= apart[centre] > _OTHER_SAMPLE
    for index in np.flatnonzero(is_outlier):
        caution(
            f"{sweeps[index].name}, repeat {index + 1} of {len(sweeps)}, is left out: it is "
            f"{apart[centre, index]:.2g} in Γ from the others, which agree to {reach[centre]:.1g}"
        )
    return [sweep for sweep, is_left_out in zip(sweeps, is_outlier, strict=True) if not is_left_out]


def systematic_difference(sweeps: Sequence[Sweep]) -> float:
    """The largest rms difference from the first that persists from one frequency to the next."""
    gamma = np.array([sweep.s.reshape(len(sweep.s), -1)[:, 0] for sweep in sweeps])
    if gamma.shape[1] < 2:
        return 0.0
    difference = gamma - gamma[0]
    # Noise averages out of this product, and a cable's phase only turns it.
    persistent = abs((difference[:, 1:] * difference[:, :-1].conj()).mean(axis=1))
    power = (abs(difference) ** 2).mean(axis=1)
    beyond_chance = persistent > min(0.4, 3 / np.sqrt(gamma.shape[1])) * power
    return float(np.sqrt(np.where(beyond_chance, power, 0).max()))
