"""Anritsu's CSV and text exports.

Their headings only number the traces, as in "PNT, FREQ1.GHZ, REAL1, IMAG1". The comment lines
!PARAMETER and !GRAPH say what each trace holds.
"""

import re
from dataclasses import replace

from metrology.base.errors import InputError
from metrology.reading import cell_syntax
from metrology.reading.formats import analyser_table
from metrology.reading.formats.protocol import Network, SweepFile

_HEADINGS = re.compile(r'(?im)^[ "]*PNT\W+FREQ\d*\.[KMG]?HZ.*$')
# A heading's quantity, trace number and unit.
_COLUMN = re.compile(r"([A-Z]+?)(\d*)(?:\.(\w+))?")


def recognises(file: SweepFile) -> bool:
    """Return whether the file has Anritsu's line of headings."""
    return bool(_HEADINGS.search(file.text, 0, 20_000))


def parse(file: SweepFile) -> list[Network]:
    """Rewrite the headings so that they name their S-parameters, and read the file as a table."""
    line = _HEADINGS.findall(file.text)[0]
    separator = cell_syntax.possible_separators(line)[0]
    cells = cell_syntax.split_cells(line.upper(), separator)
    columns = list(filter(None, map(_COLUMN.fullmatch, cells[1:])))
    traces = list(dict.fromkeys(column[2] for column in columns))
    parameters = _header_values(file.text, "PARAMETER")
    if len(parameters) != len(traces) or len(columns) != len(cells) - 1:
        raise InputError("its !PARAMETER line does not name each trace; save it as .s1p")
    graphs = dict(zip(traces, _header_values(file.text, "GRAPH"), strict=False))
    names = ["point"]
    for kind, trace, unit in (column.groups("") for column in columns):
        is_impedance = re.search(r"IMPED|ADMIT|^[ZY]", graphs.get(trace, ""))
        quantity = "impedance" if is_impedance else parameters[traces.index(trace)]
        unit = unit or ("deg" if kind == "PHASE" else "")
        names.append(f"Frequency ({unit})" if kind == "FREQ" else f"{quantity} {kind} {unit}")
    text = file.text.replace(line, (separator or "  ").join(names))
    return analyser_table.parse(replace(file, text=text))


def _header_values(text: str, key: str) -> list[str]:
    """Return the upper-case values on the header line "!KEY: ...", or none if it is absent."""
    match = re.search(rf'(?im)^[ "!]*{key}:(.*)$', text)
    return [word for word in re.split(r'[,;|\s"]+', match[1].upper()) if word] if match else []
