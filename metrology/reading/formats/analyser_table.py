"""Sweeps as an analyser's CSV export, a simulator or a typed table holds them."""

import numpy as np

from metrology.base.errors import InputError
from metrology.files.text import caution
from metrology.reading.formats.protocol import Network, SweepFile, matrix_of
from metrology.reading.tables.samples import sample_rows
from metrology.reading.tables.source import parse_table
from metrology.reading.tables.table import TextTable
from metrology.reading.tables.traces import read_traces
from metrology.units import LEAST_HERTZ, UNITS


def parse(file: SweepFile) -> list[Network]:
    table = parse_table(file.text)
    try:
        renamed = table.renamed(file.columns or {})
    except ValueError as error:
        # In a batch, the names may be meant for the other files.
        try:
            networks = _networks(table, file)
        except ValueError:
            raise error from None
        caution(f"{error}; it is read by its own headings")
        return networks
    return _networks(renamed, file)


def _networks(table: TextTable, file: SweepFile) -> list[Network]:
    columns = [i for i, heading in enumerate(table.headings) if heading.is_frequency] or [0]
    traces, used = read_traces(table, columns, file.layout)
    frequency = _hertz(table, columns, file.frequency_unit)
    present = {p: values for p, values in traces.items() if np.isfinite(values).any()} or traces
    complete = table.complete_rows([frequency, *present.values()])
    frequency = frequency[complete]
    s = matrix_of(present)[complete]
    samples = sample_rows(
        table if complete.all() else table.only(complete), frequency, columns + used
    )
    return [Network(frequency[rows], s[rows], label) for label, rows in samples.items()]


def _hertz(table: TextTable, columns: list[int], given_unit: str | None) -> np.ndarray:
    first, *others = table.numbers(columns).real
    heading = table.headings[columns[0]]
    if any(not np.array_equal(first, other, equal_nan=True) for other in others):
        raise InputError("its traces have different frequencies; keep one trace")
    if not heading.is_frequency and heading.name.startswith(("time", "dist", "pow", "wavel")):
        raise InputError(f"it is a sweep of {heading.text!r}; export one against frequency")
    unit = heading.unit if heading.unit in UNITS["frequency"] else given_unit
    if unit is None and not (first >= LEAST_HERTZ).any():
        raise InputError('it names no unit of frequency; say which with `frequency_unit="GHz"`')
    with np.errstate(over="ignore"):
        return first * UNITS["frequency"][unit or "hz"]
