"""Keysight FieldFox CSV, whose headings and units stand in comments."""

import re
from dataclasses import replace

from metrology.reading import line_splitting
from metrology.reading.formats import analyser_table
from metrology.reading.formats.protocol import Network, SweepFile

_HEADINGS = re.compile(r'(?im)^"?! ?DATA (Freq.*)$')
_BEGIN = re.compile(r'(?im)^[ \t"]*BEGIN[ \t",;]*$')


def recognises(file: SweepFile) -> bool:
    return bool(_HEADINGS.search(file.text, 0, 20_000) and _BEGIN.search(file.text, 0, 20_000))


def parse(file: SweepFile) -> list[Network]:
    line = _HEADINGS.findall(file.text)[0].replace('"', "")
    separator = line_splitting.separators_of(line)[0]
    frequency, *traces = line_splitting.split(line, separator)
    unit = re.search(r"(?i)DATA UNIT\W+(\w+)", file.text)
    names = [
        f"{name} ({unit[1]})" if unit and re.fullmatch(r"(?i)s\d\d", name) else name
        for name in traces
    ]
    headings = (separator or "  ").join([frequency, *names])
    text = _BEGIN.sub(lambda _: headings, _HEADINGS.sub("!", file.text))
    return analyser_table.parse(replace(file, text=text))
