"""The CSV export of Keysight's FieldFox.

Its headings and unit are in the comments "! DATA Freq,..." and "! DATA UNIT", and its rows follow a
line that says BEGIN.
"""

import re
from dataclasses import replace

from metrology.reading import cell_syntax
from metrology.reading.formats import analyser_table
from metrology.reading.formats.protocol import Network, SweepFile

_HEADINGS = re.compile(r'(?im)^"?! ?DATA (Freq.*)$')
_BEGIN = re.compile(r'(?im)^[ \t"]*BEGIN[ \t",;]*$')


def recognises(file: SweepFile) -> bool:
    """Return whether the file has both the comment with the headings and a BEGIN line."""
    return bool(_HEADINGS.search(file.text, 0, 20_000) and _BEGIN.search(file.text, 0, 20_000))


def parse(file: SweepFile) -> list[Network]:
    """Put the headings, with their unit, in place of BEGIN, and read the file as a table."""
    line = _HEADINGS.findall(file.text)[0].replace('"', "")
    separator = cell_syntax.possible_separators(line)[0]
    frequency, *traces = cell_syntax.split_cells(line, separator)
    unit = re.search(r"(?i)DATA UNIT\W+(\w+)", file.text)
    names = [
        f"{name} ({unit[1]})" if unit and re.fullmatch(r"(?i)s\d\d", name) else name
        for name in traces
    ]
    headings = (separator or "  ").join([frequency, *names])
    text = _BEGIN.sub(lambda _: headings, _HEADINGS.sub("!", file.text))
    return analyser_table.parse(replace(file, text=text))
