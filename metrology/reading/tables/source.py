"""From a text file or a workbook to its table."""

from collections.abc import Callable
from numbers import Integral

from metrology.arguments import require_type
from metrology.base.errors import InputError
from metrology.files.text import InputFile, caution, prefix_errors
from metrology.reading import line_splitting
from metrology.reading.tables.body import blocks_of
from metrology.reading.tables.parameter_sweeps import joined
from metrology.reading.tables.start import Line, find_start
from metrology.reading.tables.table import TextTable
from metrology.reading.workbook import is_workbook, sheets_with_tables, workbook_text

_SPARE_LINES = 2000  # for titles and keywords
_SMALL_BYTES = 400_000


def read_rows(
    file: InputFile,
    limit: int,
    sheet: str | int | None = None,
    lines_per_row: Callable[[str], int] = lambda start: 1,
) -> tuple[str, str]:
    """A file's text, unless it has over `limit` rows, and its place as messages name it.

    `lines_per_row` is given the start of the text.
    """
    require_type(sheet, str | Integral | None, "the name or number of a `sheet`")
    if is_workbook(file):
        text, title = workbook_text(file, sheet, _holds_table)
        return text, file.name if title is None else f"{file}: sheet {title!r}"
    is_large = file.size > _SMALL_BYTES
    if is_large and file.has_more_rows(limit * lines_per_row(file.start()) + _SPARE_LINES):
        require_at_most(limit, limit + 1)
    return file.text(), file.name


def sheets_of(file: InputFile) -> list[str]:
    """The titles of those that hold a table against frequency; none if it is no workbook."""
    with prefix_errors(file):
        return sheets_with_tables(file, _holds_table) if is_workbook(file) else []


def require_at_most(limit: int, rows: int) -> None:
    if rows > limit:
        raise InputError(f"it has over {limit:,} points, the limit; thin it out or split it")


def parse_table(text: str) -> TextTable:
    """Whatever its separator, title rows and decimal mark."""
    lines = _lines(text)
    start = find_start(lines)
    if start.remark:
        caution(start.remark)
    return joined(blocks_of(lines, start, text.endswith("\n")), start)


def _lines(text: str) -> list[Line]:
    every = enumerate(text.split("\n"), 1)
    return [line for line in every if line[1].strip(line_splitting.BLANKS)]


def _holds_table(text: str) -> bool:
    """Whether a sheet has rows against frequency, and is no list of settings."""
    try:
        start = find_start(lines := _lines(text[:_SMALL_BYTES]))
    except InputError:
        return False
    is_named = any(heading.is_frequency for heading in start.headings)
    rows = [line_splitting.split(line, start.separator) for _, line in lines[start.index :][:20]]
    numbers = [sum(map(line_splitting.is_number, row[:40])) for row in rows]
    return sum(count >= (2 if is_named else 3) for count in numbers) > 1
