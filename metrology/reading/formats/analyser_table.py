"""Sweeps in a general table, such as an analyser's CSV export or a simulator's results.

This is the format of last resort, and the vendors' CSV formats are rewritten into it.

A *table* is text in rows and columns, and a *trace* is one complex S-parameter against frequency. A
`Network` holds one sample's frequencies and S-matrices.
"""

import numpy as np

from metrology.base.errors import InputError
from metrology.files.messages import notify_about_input
from metrology.reading.formats.protocol import Network, SweepFile, assemble_matrices
from metrology.reading.tables.samples import sample_rows
from metrology.reading.tables.source import parse_table
from metrology.reading.tables.table import TextTable
from metrology.reading.tables.traces import read_traces
from metrology.units import MIN_BARE_HERTZ, UNITS


def parse(file: SweepFile) -> list[Network]:
    """Return a network for each sample in the table."""
    table = parse_table(file.text)
    try:
        renamed = table.rename_columns(file.columns or {})
    except InputError as error:
        # In a batch, the names may be meant for the other files.
        try:
            networks = _read_networks(table, file)
        except InputError:
            raise error from None
        notify_about_input(f"{error}; it is read by its own headings")
        return networks
    return _read_networks(renamed, file)


def _read_networks(table: TextTable, file: SweepFile) -> list[Network]:
    """Read the frequencies and S-parameters, drop incomplete rows, and split them by sample."""
    # If no heading names a frequency, the first column is taken for it.
    frequency_columns = [i for i, heading in enumerate(table.headings) if heading.is_frequency] or [
        0
    ]
    traces, used = read_traces(table, frequency_columns, file.layout)
    frequency = _read_frequencies(table, frequency_columns, file.frequency_unit)
    present = {
        parameter: values for parameter, values in traces.items() if np.isfinite(values).any()
    } or traces
    complete = table.complete_rows([frequency, *present.values()])
    frequency = frequency[complete]
    s = assemble_matrices(present)[complete]
    samples = sample_rows(
        table if complete.all() else table.select_rows(complete),
        frequency,
        frequency_columns + used,
    )
    return [
        Network(frequency[rows], s[rows], label, parameters=frozenset(present))
        for label, rows in samples.items()
    ]


def _read_frequencies(table: TextTable, columns: list[int], given_unit: str | None) -> np.ndarray:
    """Return the frequencies in hertz, from `columns` that must all agree.

    The heading's unit comes first, then the user's `given_unit`. With neither, the values must be
    large enough to be in hertz.
    """
    first, *others = table.numbers(columns).real
    heading = table.headings[columns[0]]
    if any(not np.array_equal(first, other, equal_nan=True) for other in others):
        raise InputError("its traces have different frequencies; keep one trace")
    if not heading.is_frequency and heading.name.startswith(("time", "dist", "pow", "wavel")):
        raise InputError(f"it is a sweep of {heading.text!r}; export one against frequency")
    unit = heading.unit if heading.unit in UNITS["frequency"] else given_unit
    if unit is None and not (first >= MIN_BARE_HERTZ).any():
        raise InputError('it names no unit of frequency; say which with `frequency_unit="GHz"`')
    with np.errstate(over="ignore"):
        return first * UNITS["frequency"][unit or "hz"]
