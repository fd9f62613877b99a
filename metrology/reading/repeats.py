"""Repeated sweeps of one sample: finding them in a file, checking them and averaging them.

A file that runs through the same frequencies several times holds several "passes". They are repeats
of one sample if they differ only by noise, and different samples otherwise.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from metrology.base.errors import InputError
from metrology.files.messages import notify_about_input
from metrology.reading.sweep import Sweep, align_frequencies, require_gating

# A systematic difference in Γ between the passes of one file that deserves a notice.
NOTABLE_DIFFERENCE = 0.01
# Setting a probe down again on the same sample rarely changes Γ by more than this.
MAX_REPEAT_DIFFERENCE = 0.03
# An outlier is this many times further away than the others' spread. Among three good sweeps, that
# happens by chance about once in a hundred.
_OUTLIER_FACTOR = 10.0
_MIN_ROWS = 5  # with fewer frequencies, an outlier must also differ as another sample would


def split_passes(sweep: Sweep) -> list[Sweep]:
    """Return each pass through the sweep's frequencies as a sweep of its own."""
    f = sweep.frequency
    period = len(np.unique(f))
    if period == 1 or len(f) % period or not (f.reshape(-1, period) == f[:period]).all():
        return [sweep]
    return [replace(sweep, frequency=f[:period], s=s) for s in np.split(sweep.s, len(f) // period)]


def separate_samples(sweep: Sweep) -> list[Sweep]:
    """Return the average of a sweep's passes if they are repeats, and otherwise each pass."""
    passes = split_passes(sweep)
    difference = systematic_difference(passes)
    if difference <= MAX_REPEAT_DIFFERENCE:
        return [average_sweeps(passes, NOTABLE_DIFFERENCE)]
    notify_about_input(
        f"its {len(passes)} sweeps differ by {difference:.2g} in Γ, so they are taken for "
        "different samples, not for repeats"
    )
    return [replace(each, name=f"{sweep.name} ({number})") for number, each in enumerate(passes, 1)]


def average_sweeps(sweeps: Sequence[Sweep], notable: float = MAX_REPEAT_DIFFERENCE) -> Sweep:
    """Return the mean of repeated sweeps, with its noise estimated from their scatter.

    Outliers are left out. A notice is raised if the rest differ systematically by more than
    `notable` in Γ.
    """
    first = sweeps[0]
    if len(sweeps) == 1:
        return first
    for other in sweeps[1:]:
        if other.s.shape[1:] != first.s.shape[1:]:
            raise InputError(f"{other.name} and {first.name} have different numbers of ports")
        require_gating(other, first.gating, first.name)
    first, others = align_frequencies(first, sweeps[1:])
    sweeps = drop_outlying_sweeps([first, *others])
    first = sweeps[0]
    difference = systematic_difference(sweeps)
    if difference > notable:
        notify_about_input(
            f"the {len(sweeps)} sweeps averaged as repeats of {first.name} differ by "
            f"{difference:.2g} in Γ, beyond their noise; if they are different samples, do not "
            "average them, but measure each by itself, from a file that holds only that sample"
        )
    stacked = np.array([sweep.s for sweep in sweeps])
    # The variance of the mean's real or imaginary part, taken from the first S-parameter.
    variance = _first_traces(sweeps).var(axis=0, ddof=1) / (2 * len(sweeps))
    # A few repeats give a rough variance at each frequency, so neighbours are pooled.
    pooled_variance = np.convolve(np.pad(variance, 10, "reflect"), np.ones(21) / 21, "valid")
    files = {name: digest for sweep in sweeps for name, digest in sweep.files.items()}
    return replace(first, s=stacked.mean(axis=0), noise=np.sqrt(pooled_variance), files=files)


def distinct_repeats(sweeps: Sequence[Sweep]) -> list[int]:
    """Return the indices of the repeats that remain when a file that is given again counts once.

    Counting it again would shrink the uncertainty for nothing. A copy under another name gets a
    notice too, but is kept, since simulated repeats may truly be identical.
    """
    kept = []
    paths_by_content: dict[tuple, list[set[Path]]] = {}
    for index, sweep in enumerate(sweeps):
        paths = {Path(name).resolve() for name in sweep.files}
        earlier = paths_by_content.setdefault((*sweep.files.values(), sweep.s.tobytes()), [])
        if paths and paths in earlier:
            notify_about_input(f"{sweep.name} is listed again as a repeat, and counts only once")
            continue
        if paths and earlier:
            notify_about_input(
                f"{sweep.name} is an exact copy of {min(earlier[0]).name}, yet counts as a repeat "
                "of it, which understates the uncertainty; leave out the copy"
            )
        earlier.append(paths)
        kept.append(index)
    return kept


def drop_outlying_sweeps(sweeps: list[Sweep]) -> list[Sweep]:
    """Return the sweeps without those that lie far from a majority that agrees.

    With only two sweeps there is no majority, so both are kept.
    """
    if len(sweeps) < 3:
        return sweeps
    gamma = _first_traces(sweeps)
    # The rms difference in Γ between every two sweeps.
    distance = np.array([np.sqrt(np.mean(abs(gamma - row) ** 2, axis=1)) for row in gamma])
    majority_radius = np.sort(distance, axis=1)[:, len(sweeps) // 2]
    # The most typical sweep is the one that has a majority within the smallest distance.
    centre = majority_radius.argmin()
    is_outlier = distance[centre] > max(
        _OUTLIER_FACTOR * majority_radius[centre], NOTABLE_DIFFERENCE
    )
    if len(gamma[0]) < _MIN_ROWS:  # two may agree by chance
        is_outlier &= distance[centre] > MAX_REPEAT_DIFFERENCE
    for index in np.flatnonzero(is_outlier):
        notify_about_input(
            f"{sweeps[index].name}, repeat {index + 1} of {len(sweeps)}, is left out: it is "
            f"{distance[centre, index]:.2g} in Γ from the others, which agree to "
            f"{majority_radius[centre]:.1g}"
        )
    return [sweep for sweep, is_left_out in zip(sweeps, is_outlier, strict=True) if not is_left_out]


def systematic_difference(sweeps: Sequence[Sweep]) -> float:
    """Return the largest rms difference in Γ from the first sweep that is not just noise.

    A difference counts as systematic if it is correlated between neighbouring frequencies.
    """
    gamma = _first_traces(sweeps)
    if gamma.shape[1] < 2:
        return 0.0
    difference = gamma - gamma[0]
    # Noise averages out of this product, and a cable's phase only turns it.
    persistent = abs((difference[:, 1:] * difference[:, :-1].conj()).mean(axis=1))
    power = (abs(difference) ** 2).mean(axis=1)
    # Noise leaves a correlation of about 1/√n. Three times that counts, and 0.4 always does.
    beyond_chance = persistent > min(0.4, 3 / np.sqrt(gamma.shape[1])) * power
    return float(np.sqrt(np.where(beyond_chance, power, 0).max()))


def _first_traces(sweeps: Sequence[Sweep]) -> np.ndarray:
    """Return Γ or S11 of sweeps on one grid, with shape (sweeps, frequencies).

    If no reflection was saved, so that it is zero throughout, S21 is returned instead.
    """
    traces = np.array([sweep.s.reshape(len(sweep.s), -1) for sweep in sweeps])
    return traces[..., 0 if traces.shape[-1] == 1 or traces[..., 0].any() else 1]
