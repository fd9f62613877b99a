"""Excel workbooks, read and written through openpyxl."""

import csv
import io
import math
import re
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from metrology.errors import InputError
from metrology.notices import library_silenced
from metrology.reading.files import InputFile, caution

MAX_UNPACKED_BYTES = 100_000_000
_MAX_ROWS = 1_048_575  # Excel's limit, less the heading
_MAX_CELLS = 10_000_000
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def is_workbook(file: InputFile) -> bool:
    try:
        with file.open() as stream, zipfile.ZipFile(stream) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError):
        return False


def workbook_text(file: InputFile) -> str:
    """The first sheet with rows of numbers, as CSV in which a row keeps its number."""
    content = io.BytesIO(file.content())
    with zipfile.ZipFile(content) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"it unpacks to {size / 1e6:,.0f} MB, over the limit of "
                f"{MAX_UNPACKED_BYTES / 1e6:.0f} MB for a workbook; save it as CSV"
            )
    try:
        sheets = _sheets(content)
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"this workbook cannot be read ({error}); save it as CSV") from error
    if not sheets:
        raise InputError(
            "no sheet has rows of numbers; if they are formulas, open and save the workbook"
        )
    first, *others = sheets
    if others:
        caution(f"the sheet {first!r} is read, and not {', '.join(map(repr, others))}")
    return sheets[first]


def workbook_bytes(columns: Mapping[str, np.ndarray]) -> bytes:
    """Text is stored as text, so that no name becomes a formula. NaN is an empty cell."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    if (rows := len(next(iter(columns.values())))) > _MAX_ROWS:
        raise InputError(f"{rows:,} rows are over Excel's limit of {_MAX_ROWS:,}; write a .csv")
    book = Workbook(write_only=True)
    book.properties.creator, book.properties.keywords = "probefit", ",".join(columns)
    sheet = book.create_sheet("probefit")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value if math.isfinite(value) else None
        text = WriteOnlyCell(sheet, _CONTROL.sub("\ufffd", value))
        text.data_type = "s"
        return text

    sheet.append([cell(name) for name in columns])
    for row in zip(*(values.tolist() for values in columns.values()), strict=True):
        sheet.append([cell(value) for value in row])
    book.save(content := io.BytesIO())
    return content.getvalue()


def _sheets(content: io.BytesIO) -> dict[str, str]:
    from openpyxl import load_workbook

    sheets: dict[str, str] = {}
    cells = 0
    with library_silenced("openpyxl"):  # it warns of styles and extensions, which hold no data
        for sheet in load_workbook(content, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs state too small a range
            text, numeric_rows = io.StringIO(), 0
            writer = csv.writer(text, delimiter=";", lineterminator="\n")
            for row in sheet.iter_rows(values_only=True):
                if (cells := cells + 1 + len(row)) > _MAX_CELLS:
                    raise InputError(f"it has over {_MAX_CELLS:,} cells, the limit")
                words = ["" if value is None else " ".join(str(value).split()) for value in row]
                numeric_rows += len(re.findall(r"(?:^|[;,\s])[-+−]?\d", ";".join(words))) > 1
                if any(words[1:]):
                    writer.writerow(words)
                else:  # a whole line of CSV may have been pasted into the first column
                    text.write("".join(words) + "\n")
                if sheets and numeric_rows > 2:
                    break
            if numeric_rows and re.search(r"(?im)hz|freq|^f\b|^[-+.\de;]+$", text.getvalue()):
                sheets[sheet.title] = text.getvalue()
    return sheets
