"""Excel workbooks, read and written through openpyxl."""

import csv
import io
import math
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from metrology.base.errors import InputError
from metrology.base.notices import silence_library
from metrology.files.names import readable
from metrology.files.text import InputFile, caution
from metrology.reading.tables.heading import Heading

MAX_UNPACKED_BYTES = 100_000_000
_MAX_ROWS = 1_048_575  # Excel's limit, less the heading
_MAX_CELLS = 10_000_000
_ROWS_TO_JUDGE = 50
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def is_workbook(file: InputFile) -> bool:
    try:
        with file.open() as stream, zipfile.ZipFile(stream) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError):
        return False


def workbook_text(
    file: InputFile, sheet: str | int | None, holds_table: Callable[[str], bool]
) -> tuple[str, str | None]:
    """A sheet as CSV in which a row keeps its number, and its title if there are several.

    Unless `sheet` says which, it is the first that `holds_table`, or else the first with numbers.
    """
    book = _opened(file)
    titles = [each.title for each in book.worksheets]
    if sheet is None:
        title, text = _first_with_data(book.worksheets, holds_table)
    else:
        text = _text_of(book[title := _title_of(sheet, titles)])
    return text, title if len(titles) > 1 else None


def sheets_with_tables(file: InputFile, holds_table: Callable[[str], bool]) -> list[str]:
    starts = {sheet.title: _text_of(sheet, _ROWS_TO_JUDGE) for sheet in _opened(file).worksheets}
    return [title for title, text in starts.items() if _has_data(text) and holds_table(text)]


def _opened(file: InputFile) -> Any:
    content = io.BytesIO(file.content())
    with zipfile.ZipFile(content) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > MAX_UNPACKED_BYTES:
            raise InputError(
                f"it unpacks to {size / 1e6:,.0f} MB, over the limit of "
                f"{MAX_UNPACKED_BYTES / 1e6:.0f} MB for a workbook; save it as CSV"
            )
    with _parsing():
        from openpyxl import load_workbook

        return load_workbook(content, read_only=True, data_only=True)


def workbook_bytes(columns: Mapping[str, np.ndarray]) -> bytes:
    """Text is stored as text, so that no name becomes a formula. NaN is an empty cell."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    rows = len(next(iter(columns.values())))
    if rows > _MAX_ROWS:
        raise InputError(f"{rows:,} rows are over Excel's limit of {_MAX_ROWS:,}; write a .csv")
    book = Workbook(write_only=True)
    book.properties.creator = "probefit"
    book.properties.keywords = ",".join(columns)
    sheet = book.create_sheet("probefit")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value if math.isfinite(value) else None
        text = WriteOnlyCell(sheet, _CONTROL.sub("\ufffd", readable(value)))
        text.data_type = "s"
        return text

    sheet.append([cell(name) for name in columns])
    for row in zip(*(values.tolist() for values in columns.values()), strict=True):
        sheet.append([cell(value) for value in row])
    book.save(content := io.BytesIO())
    return content.getvalue()


@contextmanager
def _parsing() -> Iterator[None]:
    try:
        with silence_library("openpyxl"):  # it warns of styles and extensions, which hold no data
            yield
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"this workbook cannot be read ({error}); save it as CSV") from error


def _title_of(sheet: str | int, titles: list[str]) -> str:
    numbered = {str(number): title for number, title in enumerate(titles, 1)}
    named = {title.strip().casefold(): title for title in titles} if isinstance(sheet, str) else {}
    title = (numbered | named).get(str(sheet).strip().casefold())
    if title:
        return title
    absent = f"it has no sheet {sheet!r}, only {', '.join(map(repr, titles))}"
    if len(titles) != 1:
        raise InputError(f"{absent}; give one of them as `sheet`")
    caution(f"{absent}, which is read")  # in a batch, the name may be meant for the other files
    return titles[0]


def _first_with_data(sheets: list[Any], holds_table: Callable[[str], bool]) -> tuple[str, str]:
    starts = {sheet: _text_of(sheet, _ROWS_TO_JUDGE) for sheet in sheets}
    likely = [sheet for sheet, text in starts.items() if _has_data(text)]
    if not likely:
        raise InputError(
            "no sheet has rows of numbers; if they are formulas, open and save the workbook"
        )
    chosen = next((sheet for sheet in likely if holds_table(starts[sheet])), likely[0])
    others = [repr(sheet.title) for sheet in likely if sheet is not chosen]
    if others:
        caution(
            f"the sheet {chosen.title!r} is read, and not {', '.join(others)}; choose with `sheet`"
        )
    return chosen.title, _text_of(chosen)


def _has_data(text: str) -> bool:
    has_numbers = any(map(_has_numbers, text.split("\n")))
    return has_numbers and bool(re.search(r"(?im)hz|freq|^f\b|^[-+.\de;]+$", text))


def _has_numbers(line: str) -> bool:
    return len(re.findall(r"(?:^|[;,\s])[-+−]?\d", line)) > 1


def _text_of(sheet: Any, most_numeric_rows: float = math.inf) -> str:
    text = io.StringIO()
    cells = 0
    numeric_rows = 0
    writer = csv.writer(text, delimiter=";", lineterminator="\n")
    with _parsing():
        sheet.reset_dimensions()  # some programs state too small a range
        for words in _under_headings(sheet.iter_rows(values_only=True)):
            cells = cells + 1 + len(words)
            if cells > _MAX_CELLS:
                raise InputError(f"it has over {_MAX_CELLS:,} cells, the limit")
            if any(words[1:]):
                writer.writerow(words)
            else:  # a whole line of CSV may have been pasted into the first column
                text.write("".join(words) + "\n")
            numeric_rows = numeric_rows + _has_numbers(";".join(words))
            if numeric_rows > most_numeric_rows:
                break
    return text.getvalue()


def _under_headings(rows: Iterable[tuple[Any, ...]]) -> Iterator[list[str]]:
    """Rows as text. A remark or a sum to the right of a full row of headings is blanked."""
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
