"""Conversion of results to the content of JSON, CSV, Excel and Touchstone files.

Nothing here writes the result to disk. A table is a mapping from headings to columns of equal
length.
"""

import csv
import io
import json
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from metrology.base.errors import InputError
from metrology.files.names import printable_text

# A numeric table with this many rows is formatted by orjson, whose speed then repays its import.
_BULK_ROWS = 20_000
# Rows are formatted this many at a time, which bounds the memory that is used.
_ROWS_PER_PIECE = 8192
_POWERS_OF_TEN = np.array([float(10**power) for power in range(308)])
_MAX_EXCEL_ROWS = 1_048_575  # Excel's limit, less the heading
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")  # not allowed in XML


def json_text(content: dict[str, Any]) -> str:
    """Return `content` as indented JSON, with each list of numbers kept on one line."""

    def encode(value: Any, indent: str) -> str:
        """Return the JSON of a value whose first line is indented by `indent`."""
        inner = indent + " "
        if isinstance(value, dict) and value:
            items = (
                f"{inner}{json.dumps(key)}: {encode(item, inner)}" for key, item in value.items()
            )
            return "{\n" + ",\n".join(items) + f"\n{indent}}}"
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return (
                "[\n" + ",\n".join(inner + encode(item, inner) for item in value) + f"\n{indent}]"
            )
        return json.dumps(value, allow_nan=False)

    return encode(content, "") + "\n"


def csv_lines(columns: Mapping[str, np.ndarray], digits: int = 12) -> Iterator[str]:
    """Yield a table as CSV, many lines at a time, with numbers to `digits` significant digits."""
    yield ",".join(_escape_cells(list(columns))) + "\n"
    arrays = list(columns.values())
    numeric = [values.dtype.kind in "fiu" for values in arrays]
    is_bulk = all(numeric) and len(arrays[0]) >= _BULK_ROWS
    row_format = ",".join(f"%.{digits}g" if is_numeric else "%s" for is_numeric in numeric) + "\n"
    for start in range(0, len(arrays[0]), _ROWS_PER_PIECE):
        pieces = [values[start : start + _ROWS_PER_PIECE] for values in arrays]
        if is_bulk and np.isfinite(pieces).all():
            yield _format_numeric_block(np.column_stack(pieces), digits)
            continue
        cells = [
            piece.tolist() if is_numeric else _escape_cells(piece.tolist())
            for piece, is_numeric in zip(pieces, numeric, strict=True)
        ]
        yield "".join(row_format % row for row in zip(*cells, strict=True))


def _format_numeric_block(block: np.ndarray, digits: int) -> str:
    """Return the CSV lines of a block of finite numbers, with shape (rows, columns).

    orjson writes the shortest text that identifies each number, so the numbers are first rounded to
    `digits` significant digits.
    """
    import orjson

    # The floor on the magnitude keeps zero from the logarithm, and the scale within a float.
    exponent = np.floor(np.log10(np.maximum(abs(block), 1e-290))).astype(int)
    scale = _POWERS_OF_TEN[(digits - 1 - exponent).clip(0)]
    text = orjson.dumps(np.rint(block * scale) / scale, option=orjson.OPT_SERIALIZE_NUMPY)
    # Turn the JSON [[a,b],[c,d]] into the lines a,b and c,d.
    return text[2:-2].replace(b"],[", b"\n").decode() + "\n"


def complex_columns(values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Split each complex column into two real ones, named `name_re` and `name_im`."""
    return {
        f"{name}_{part}": numbers
        for name, column in values.items()
        for part, numbers in (("re", column.real), ("im", column.imag))
    }


def _escape_cells(cells: list[str]) -> list[str]:
    """Return text cells quoted for CSV, so that a spreadsheet cannot take any for a formula."""

    def escape(cell: str) -> str:
        """Quote one cell, with an apostrophe in front if it starts like a formula."""
        line = io.StringIO()
        safe_text = "'" + cell if cell.lstrip().startswith(tuple("=+-@")) else cell
        csv.writer(line).writerow([safe_text])
        return line.getvalue().removesuffix("\r\n")

    distinct = {cell: escape(cell) for cell in set(cells)}
    return [distinct[cell] for cell in cells]


def workbook_bytes(columns: Mapping[str, np.ndarray]) -> bytes:
    """Return a table as an Excel workbook with one sheet.

    Text is stored as text, so that no name becomes a formula, and NaN is an empty cell. The
    headings are also stored as keywords, by which a later run recognises its own output.
    """
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    rows = len(next(iter(columns.values())))
    if rows > _MAX_EXCEL_ROWS:
        raise InputError(
            f"{rows:,} rows are over Excel's limit of {_MAX_EXCEL_ROWS:,}; write a .csv"
        )
    book = Workbook(write_only=True)
    book.properties.creator = "probefit"
    book.properties.keywords = ",".join(columns)
    sheet = book.create_sheet("probefit")
    sheet.freeze_panes = "A2"

    def make_cell(value: Any) -> Any:
        """Return a number as it is, None for one that is not finite, and text as a text cell."""
        if not isinstance(value, str):
            return value if math.isfinite(value) else None
        text = WriteOnlyCell(sheet, _CONTROL_CHARACTERS.sub("\ufffd", printable_text(value)))
        text.data_type = "s"
        return text

    content = io.BytesIO()
    try:
        sheet.append([make_cell(name) for name in columns])
        for row in zip(*(values.tolist() for values in columns.values()), strict=True):
            sheet.append([make_cell(value) for value in row])
        book.save(content)
    except OSError:
        # A sheet that is left open would fail again when it is collected, and print a traceback.
        with suppress(Exception):
            sheet.close()
        raise
    return content.getvalue()


def touchstone_text(
    frequency: np.ndarray, s: np.ndarray, comment: str, resistance: float = 50.0
) -> str:
    """Return a sweep as a Touchstone 1 file, in hertz and real and imaginary parts.

    `s` is Γ with shape (n,), or S11, S21, S12, S22 with shape (n, 4). `resistance` is in ohms. The
    rows are sorted by frequency, because in a .s2p file a drop in frequency starts the noise data.
    """
    parts = np.ascontiguousarray(s.reshape(len(s), -1)).view(float)
    table = np.column_stack([frequency, parts])[np.argsort(frequency, kind="stable")]
    rows = (" ".join(map(repr, row)) for row in table.tolist())
    comments = (f"! {line}" for line in comment.splitlines())
    return "\n".join([*comments, f"# Hz S RI R {resistance:.8g}", *rows]) + "\n"


def to_pairs(values: Any) -> list[Any]:
    """Return complex values as nested lists for JSON, each as a pair [real, imaginary]."""
    return np.stack([np.real(values), np.imag(values)], axis=-1).tolist()
