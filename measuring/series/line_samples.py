"""Read the files that are given to `nrw`, and sort their sweeps into samples.

Files of single S-parameters and adjacent bands are joined first. Unless the user says which sweeps
are repeats, they are taken for repeats only if all of them agree.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from measuring.series.batch import group_repeats
from measuring.series.listing import Entry
from metrology.arguments import require_type
from metrology.base.errors import InputError
from metrology.base.notices import withhold_notices
from metrology.files.messages import notify_about_input
from metrology.reading.bands import join_bands
from metrology.reading.line_files import join_line_files, use_lone_s12
from metrology.reading.repeats import (
    MAX_REPEAT_DIFFERENCE,
    NOTABLE_DIFFERENCE,
    average_sweeps,
    distinct_repeats,
    systematic_difference,
)
from metrology.reading.sweep import Sweep, SweepLike, align_frequencies, count_ports
from metrology.reading.sweep_files import as_sweep, read_samples, read_sweep


def check_reading_options(reading: Mapping[str, Any] | None, conjugate: bool) -> dict[str, Any]:
    """Return the options of `read_sweep` with `conjugate` among them, or refuse a wrong type."""
    require_type(reading, Mapping | None, "a dictionary of the options of read_sweep")
    options = dict(reading or {})
    return options | {"conjugate": conjugate or options.get("conjugate", False)}


def read_one_sample(given: SweepLike, needs_reflection: bool, reading: Mapping[str, Any]) -> Sweep:
    """Return the mean of sweeps that are all of one sample, or all of the empty line.

    `reading` holds the options of `read_sweep`.
    """
    if isinstance(given, Sweep):
        return use_lone_s12(as_sweep(given, reading["conjugate"]))
    join = partial(join_line_files, needs_reflection=needs_reflection)
    return use_lone_s12(read_sweep(given, join=join, **reading))


def read_line_samples(
    given: SweepLike, needs_reflection: bool, reading: Mapping[str, Any], group: bool
) -> list[tuple[str, list[Sweep]]]:
    """Return the name of each sample, with its repeats on one grid.

    With `group`, the names of the files say which are repeats. Otherwise each sample has one sweep,
    which may be a mean.
    """
    if isinstance(given, Sweep):
        sweeps = [read_one_sample(given, needs_reflection, reading)]
    else:
        join = partial(join_line_files, needs_reflection=needs_reflection)
        sweeps = list(map(use_lone_s12, read_samples(given, join=join, **reading)))
    sweeps = [sweeps[index] for index in distinct_repeats(sweeps)]
    if group:
        samples = []
        for entries in group_repeats(list(map(Entry, sweeps)), by_file_name=True):
            first, *others = join_bands([entry.source for entry in entries])
            first, others = align_frequencies(first, others)
            samples.append((entries[0].sample or first.name, [first, *others]))
        return samples
    sweeps = join_bands(sweeps, must_be_continuous=True)
    if len(sweeps) > 1 and _are_repeats(sweeps):
        sweeps = [average_sweeps(sweeps, NOTABLE_DIFFERENCE)]
    elif len(sweeps) > 1:
        notify_about_input(
            f"the {len(sweeps)} sweeps differ, so each gets a result of its own; if some are "
            "repeats of one sample, add `group=True` or `average=True`"
        )
    return [(sweep.name, [sweep]) for sweep in sweeps]


def _are_repeats(sweeps: Sequence[Sweep]) -> bool:
    """Tell whether two-port sweeps share their frequencies, and agree in S11 and in S21."""
    if any(count_ports(sweep) != 2 for sweep in sweeps):
        return False
    try:
        with withhold_notices():
            first, others = align_frequencies(sweeps[0], sweeps[1:])
    except InputError:
        return False
    return all(
        systematic_difference([replace(each, s=each.s[:, column]) for each in (first, *others)])
        <= MAX_REPEAT_DIFFERENCE
        for column in ((0, 1) if all(map(_has_transmission, sweeps)) else (0,))
    )


def _has_transmission(sweep: Sweep) -> bool:
    return bool(np.isfinite(sweep.s[:, 1]).all())
