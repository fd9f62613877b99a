"""Reading of Excel workbooks through openpyxl.

A sheet is converted to semicolon-separated text with one line for each row, so that it meets the
same table reader as a CSV file, and line numbers in messages are the sheet's row numbers.

A *table* is a range of rows and columns of numbers under headings, and `holds_table` is the
caller's test for one.
"""

import csv
import io
import math
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from metrology.base.errors import InputError
from metrology.base.notices import silence_library
from metrology.files.messages import notify_about_input
from metrology.files.text import InputFile
from metrology.reading.tables.heading import Heading

# These two limits bound the time and memory that a highly compressed file can demand.
MAX_UNPACKED_BYTES = 100_000_000
_MAX_CELLS = 10_000_000
# This many numeric rows of each sheet are read to decide whether it holds a table.
_PREVIEW_ROWS = 50


def is_workbook(file: InputFile) -> bool:
    """Return whether a file is an .xlsx workbook, going by its content and not its name."""
    try:
        with file.open() as stream, zipfile.ZipFile(stream) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError):
        return False


def workbook_text(
    file: InputFile, sheet: str | int | None, holds_table: Callable[[str], bool]
) -> tuple[str, str | None]:
    """Return one sheet as text, and its title if the workbook has several sheets.

    `sheet` is a title or a number from 1. If it is None, the first sheet whose text satisfies
    `holds_table` is read, or failing that the first with numbers.
    """
    book = _open_workbook(file)
    titles = [worksheet.title for worksheet in book.worksheets]
    if sheet is None:
        title, text = _read_first_table(book.worksheets, holds_table)
    else:
        title = _find_title(sheet, titles)
        text = _sheet_text(book[title])
    return text, title if len(titles) > 1 else None


def list_sheet_text(
    file: InputFile, sheet: str | int | None, holds_list: Callable[[str], bool]
) -> tuple[str, str | None]:
    """Return what `workbook_text` does, for a list, which need not have any numbers."""
    if sheet is None:
        worksheets = _open_workbook(file).worksheets
        titles = [each.title for each in worksheets if holds_list(_sheet_text(each, _PREVIEW_ROWS))]
        if titles:
            _report_other_sheets(titles[0], titles)
        sheet = titles[0] if titles else 1
    return workbook_text(file, sheet, holds_list)


def sheets_with_tables(file: InputFile, holds_table: Callable[[str], bool]) -> list[str]:
    """Return the titles of the sheets whose first rows satisfy `holds_table`."""
    previews = {
        sheet.title: _sheet_text(sheet, _PREVIEW_ROWS) for sheet in _open_workbook(file).worksheets
    }
    return [
        title for title, text in previews.items() if _may_hold_sweep(text) and holds_table(text)
    ]


def _open_workbook(file: InputFile) -> Any:
    """Open a workbook for reading the values of its cells, unless it is too large."""
    content = io.BytesIO(file.content())
    with zipfile.ZipFile(content) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > MAX_UNPACKED_BYTES:
            raise InputError(
                f"it unpacks to {size / 1e6:,.0f} MB, over the limit of "
                f"{MAX_UNPACKED_BYTES / 1e6:.0f} MB for a workbook; save it as CSV"
            )
    with _translate_errors():
        from openpyxl import load_workbook

        return load_workbook(content, read_only=True, data_only=True)


@contextmanager
def _translate_errors() -> Iterator[None]:
    """Turn any failure of openpyxl into an InputError, and silence its warnings."""
    try:
        with silence_library("openpyxl"):  # it warns of styles and extensions, which hold no data
            yield
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"this workbook cannot be read ({error}); save it as CSV") from error


def _find_title(sheet: str | int, titles: list[str]) -> str:
    """Return the title of the sheet with this name or number. A name wins over a number."""
    numbered = {str(number): title for number, title in enumerate(titles, 1)}
    named = {title.strip().casefold(): title for title in titles} if isinstance(sheet, str) else {}
    title = (numbered | named).get(str(sheet).strip().casefold())
    if title:
        return title
    absent = f"it has no sheet {sheet!r}, only {', '.join(map(repr, titles))}"
    if len(titles) != 1:
        raise InputError(f"{absent}; give one of them as `sheet`")
    # In a batch, the name may be meant for the other files.
    notify_about_input(f"{absent}, which is read")
    return titles[0]


def _read_first_table(sheets: list[Any], holds_table: Callable[[str], bool]) -> tuple[str, str]:
    """Return the title and text of the first sheet with a table, and report any others."""
    previews = {sheet: _sheet_text(sheet, _PREVIEW_ROWS) for sheet in sheets}
    candidates = [sheet for sheet, text in previews.items() if _may_hold_sweep(text)]
    if not candidates:
        raise InputError(
            "no sheet has rows of numbers; if they are formulas, open and save the workbook"
        )
    chosen = next((sheet for sheet in candidates if holds_table(previews[sheet])), candidates[0])
    _report_other_sheets(chosen.title, [sheet.title for sheet in candidates])
    return chosen.title, _sheet_text(chosen)


def _report_other_sheets(chosen: str, titles: list[str]) -> None:
    """Name the sheets that might have been meant in place of the `chosen` one."""
    others = [repr(title) for title in titles if title != chosen]
    if others:
        notify_about_input(
            f"the sheet {chosen!r} is read, and not {', '.join(others)}; choose with `sheet`"
        )


def _may_hold_sweep(text: str) -> bool:
    """Return whether a sheet has numbers, and a known heading or a purely numeric row."""
    has_numbers = any(map(_has_numbers, text.split("\n")))
    return has_numbers and bool(
        re.search(r"(?im)hz|freq|power|degree|piece|^f\b|^[-+.\de;]+$", text)
    )


def _has_numbers(line: str) -> bool:
    """Return whether a line has at least two cells that start like numbers."""
    return len(re.findall(r"(?:^|[;,\s])[-+−]?\d", line)) > 1


def _sheet_text(sheet: Any, max_numeric_rows: float = math.inf) -> str:
    """Return a sheet as text, stopping once it has more than `max_numeric_rows` rows of numbers."""
    text = io.StringIO()
    cells = 0
    numeric_rows = 0
    writer = csv.writer(text, delimiter=";", lineterminator="\n")
    with _translate_errors():
        sheet.reset_dimensions()  # some programs state too small a range
        for words in _row_texts(sheet.iter_rows(values_only=True)):
            cells += 1 + len(words)
            if cells > _MAX_CELLS:
                raise InputError(f"it has over {_MAX_CELLS:,} cells, the limit")
            if any(words[1:]):
                writer.writerow(words)
            else:  # a whole line of CSV may have been pasted into the first column
                text.write("".join(words) + "\n")
            numeric_rows += _has_numbers(";".join(words))
            if numeric_rows > max_numeric_rows:
                break
    return text.getvalue()


def _row_texts(rows: Iterable[tuple[Any, ...]]) -> Iterator[list[str]]:
    """Yield each row's cells as text, blanking those to the right of the table's headings.

    Users often put a remark or a sum beside a table. `width` is the number of columns under the
    latest row of headings, or None if it is not known.
    """
    width = None
    for row in rows:
        words = ["" if value is None else " ".join(str(value).split()) for value in row]
        if any(isinstance(value, int | float) for value in row[:width]):
            yield words[:width] + [""] * (len(words) - len(words[:width]))
            continue
        filled = [column for column, word in enumerate(words) if word]
        if any(Heading.parse(words[column]).is_frequency for column in filled[:40]):
            # A gap may be a merged heading, which spans columns that have none of their own.
            width = filled[-1] + 1 if 2 < len(filled) == filled[-1] + 1 - filled[0] else None
        elif width and filled and filled[0] < width:
            width = max(width, filled[-1] + 1)  # a row of units
        yield words
