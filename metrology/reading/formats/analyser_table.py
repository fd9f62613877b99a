"""Sweeps as an analyser's CSV export or a typed table holds them."""

import numpy as np

from metrology.reading.formats.protocol import SweepFile
from metrology.reading.text_table import TextTable
from metrology.reading.traces import read_traces
from metrology.reading.units import UNITS

_LEAST_HERTZ = 1e5  # a bare number this large is no frequency in MHz or GHz


def parse_analyser_table(file: SweepFile) -> tuple[np.ndarray, np.ndarray]:
    table, unit, layout = TextTable.parse(file.text), file.frequency_unit, file.layout
    column = next((i for i, heading in enumerate(table.headings) if heading.is_frequency), 0)
    traces, frequency = read_traces(table, column, layout), table.numbers([column])[0].real
    stated = table.headings[column].unit
    unit = stated if stated in UNITS["frequency"] else unit
    if unit is None and frequency.max() < _LEAST_HERTZ:
        raise ValueError("it names no unit of frequency; say which with --frequency-unit GHz")
    if len(traces) == 1 and (only := next(iter(traces)))[0] == only[1]:
        traces = {(1, 1): traces[only]}
    size = max(max(parameter) for parameter in traces)
    s = np.full((len(frequency), size, size), np.nan, complex)
    for (to, source), values in traces.items():
        s[:, to - 1, source - 1] = values
    return frequency * UNITS["frequency"][unit or "hz"], s
