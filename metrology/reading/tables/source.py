"""From a text file or a workbook to its table."""

from collections.abc import Callable

from metrology.errors import InputError
from metrology.reading import line_splitting
from metrology.reading.files import InputFile
from metrology.reading.tables.body import blocks_of
from metrology.reading.tables.parameter_sweeps import joined
from metrology.reading.tables.start import find_start
from metrology.reading.tables.table import TextTable
from metrology.reading.workbook import is_workbook, workbook_text

_SPARE_LINES = 2000  # for titles and keywords
_SMALL_BYTES = 400_000


def read_rows(
    file: InputFile, limit: int, lines_per_row: Callable[[str], int] = lambda start: 1
) -> str:
    """A file's text, unless it has over `limit` rows. `lines_per_row` is given its start."""
    if is_workbook(file):
        return workbook_text(file)
    is_large = file.size > _SMALL_BYTES
    if is_large and file.has_more_rows(limit * lines_per_row(file.start()) + _SPARE_LINES):
        raise InputError(f"it has over {limit:,} points, the limit; thin it out or split it")
    return file.text()


def parse_table(text: str) -> TextTable:
    """Whatever its separator, title rows and decimal mark."""
    every = enumerate(text.split("\n"), 1)
    lines = [line for line in every if line[1].strip(line_splitting.BLANKS)]
    start = find_start(lines)
    return joined(blocks_of(lines, start, text.endswith("\n")), start)
