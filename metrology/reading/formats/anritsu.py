"""Anritsu's CSV and text exports, whose title says what each numbered trace is."""

import re
from dataclasses import replace

from metrology.base.errors import InputError
from metrology.reading import line_splitting
from metrology.reading.formats import analyser_table
from metrology.reading.formats.protocol import Network, SweepFile

_HEADINGS = re.compile(r'(?im)^[ "]*PNT\W+FREQ\d*\.[KMG]?HZ.*$')
_COLUMN = re.compile(r"([A-Z]+?)(\d*)(?:\.(\w+))?")


def recognises(file: SweepFile) -> bool:
    return bool(_HEADINGS.search(file.text, 0, 20_000))


def parse(file: SweepFile) -> list[Network]:
    line = _HEADINGS.findall(file.text)[0]
    separator = line_splitting.separators_of(line)[0]
    cells = line_splitting.split(line.upper(), separator)
    columns = [match for cell in cells[1:] if (match := _COLUMN.fullmatch(cell))]
    traces = list(dict.fromkeys(column[2] for column in columns))
    parameters = _listed(file.text, "PARAMETER")
    if len(parameters) != len(traces) or len(columns) != len(cells) - 1:
        raise InputError("its !PARAMETER line does not name each trace; save it as .s1p")
    graphs = dict(zip(traces, _listed(file.text, "GRAPH"), strict=False))
    names = ["point"]
    for kind, trace, unit in (column.groups("") for column in columns):
        is_impedance = re.search(r"IMPED|ADMIT|^[ZY]", graphs.get(trace, ""))
        what = "impedance" if is_impedance else parameters[traces.index(trace)]
        unit = unit or ("deg" if kind == "PHASE" else "")
        names.append(f"Frequency ({unit})" if kind == "FREQ" else f"{what} {kind} {unit}")
    text = file.text.replace(line, (separator or "  ").join(names))
    return analyser_table.parse(replace(file, text=text))


def _listed(text: str, key: str) -> list[str]:
    match = re.search(rf'(?im)^[ "!]*{key}:(.*)$', text)
    return [word for word in re.split(r'[,;|\s"]+', match[1].upper()) if word] if match else []
