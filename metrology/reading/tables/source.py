"""The entry points of the table reader: from a file to its text, and from text to a table.

A *table* is text in rows and columns, under any title and headings.
"""

from collections.abc import Callable
from numbers import Integral

from metrology.arguments import require_type
from metrology.base.errors import InputError
from metrology.files.messages import notify_about_input, prefix_errors
from metrology.files.text import InputFile
from metrology.reading import cell_syntax
from metrology.reading.tables.body import split_into_blocks
from metrology.reading.tables.layout import Line, find_layout, has_frequency
from metrology.reading.tables.parameter_sweeps import join_blocks
from metrology.reading.tables.sections import drop_other_sections
from metrology.reading.tables.table import TextTable
from metrology.reading.tables.workbook import is_workbook, sheets_with_tables, workbook_text

# The lines allowed for titles and keywords when a file's rows are counted against a limit.
_SPARE_LINES = 2000
# A file up to this size is read without counting its rows first.
_SMALL_FILE_BYTES = 400_000


def read_rows(
    file: InputFile,
    limit: int,
    sheet: str | int | None = None,
    lines_per_row: Callable[[str], int] = lambda start: 1,
) -> tuple[str, str]:
    """Return the text of a file or a workbook's sheet, and its location for messages.

    A large text file with more than `limit` rows is refused before it is loaded. `lines_per_row` is
    given the start of the text, and says how many lines one row takes in that format.
    """
    require_type(sheet, str | Integral | None, "the name or number of a `sheet`")
    if is_workbook(file):
        text, title = workbook_text(file, sheet, _holds_table)
        return text, file.name if title is None else f"{file}: sheet {title!r}"
    is_large = file.size > _SMALL_FILE_BYTES
    if is_large and file.has_more_rows(limit * lines_per_row(file.start()) + _SPARE_LINES):
        require_at_most(limit, limit + 1)  # raises the usual error
    return file.text(), file.name


def list_table_sheets(file: InputFile) -> list[str]:
    """Return the titles of the sheets that hold a table against frequency, if it is a workbook."""
    with prefix_errors(file):
        return sheets_with_tables(file, _holds_table) if is_workbook(file) else []


def require_at_most(limit: int, rows: int) -> None:
    """Raise InputError if there are more than `limit` rows."""
    if rows > limit:
        raise InputError(f"it has over {limit:,} points, the limit; thin it out or split it")


def parse_table(text: str) -> TextTable:
    """Return the table in a text, whatever its separator, title rows and decimal mark."""
    lines = drop_other_sections(_numbered_lines(text))
    layout = find_layout(lines)
    if layout.remark:
        notify_about_input(layout.remark)
    return join_blocks(split_into_blocks(lines, layout, text.endswith("\n")), layout)


def _numbered_lines(text: str) -> list[Line]:
    """Return the lines that are not blank, each with its number."""
    lines = enumerate(text.split("\n"), 1)
    return [line for line in lines if line[1].strip(cell_syntax.BLANKS)]


def _holds_table(text: str) -> bool:
    """Return whether a sheet's text is a table against frequency, and not a list of settings."""
    lines = _numbered_lines(text[:_SMALL_FILE_BYTES])
    try:
        layout = find_layout(lines)
    except InputError:
        return False
    is_named = has_frequency(layout.headings)
    rows = [
        cell_syntax.split_cells(line, layout.separator) for _, line in lines[layout.index :][:20]
    ]
    numbers = [sum(map(cell_syntax.is_number, row[:40])) for row in rows]
    # Two rows must each have two numbers, or three if no heading names a frequency.
    return sum(count >= (2 if is_named else 3) for count in numbers) > 1
