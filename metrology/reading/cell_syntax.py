"""Splitting of a table's line into cells, and parsing of the numbers in them.

The files come from instruments, simulators and spreadsheets in many locales. A number may therefore
have a decimal comma, thousands separators or a unit, and a missing value has many spellings. A
separator of None stands for any run of spaces.
"""

import csv
import re
from collections.abc import Iterable

from metrology.base.errors import InputError
from metrology.units import UNITS, normalise_text, parse_complex

COMMENT_MARKS = "!#%`"
TRUNCATED_LINE = "the last line looks cut short; if it is whole, end it with a line break"
# A line that holds only these characters is empty.
BLANKS = " \t;,|\"'\xa0"
# A longer cell is not parsed, which keeps the patterns fast on damaged files.
_MAX_NUMBER_LENGTH = 400
# A number whose decimal mark, if it has one, is a comma.
_COMMA_NUMBER = re.compile(r"[-+]?\d+(,\d+)?(e[-+]?\d+)?", re.IGNORECASE)
_WITH_UNIT = re.compile(rf"(.*\d)\s*({'|'.join([*UNITS['length'], *UNITS['frequency']])})")
_SPREADSHEET_ERROR = re.compile(r"#(n/a|nv|n/d|(div/0|value|wert|ref|num|zahl|null)!|name\?|#+)")
_NO_VALUE = re.compile(r"-*|—|\?|n/?a|n\.a\.|null|none|[-+]?(nan|inf(inity)?|1\.#(qnan|ind|inf))")
# Numbers whose digits are grouped in threes, by the mark between the groups.
_THOUSANDS_PATTERNS = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def is_comment(line: str) -> bool:
    """Return whether a line is empty or starts with a comment mark, possibly inside quotes."""
    return line.lstrip(' \t"')[:1] in COMMENT_MARKS


def is_spreadsheet_error(cell: str) -> bool:
    """Return whether a cell is an error value such as #DIV/0!, in English or German."""
    return bool(_SPREADSHEET_ERROR.fullmatch(cell.lower()))


def is_missing(cell: str) -> bool:
    """Return whether a cell is empty, or says that there is no value, as "n/a" or "NaN" does."""
    return bool(_NO_VALUE.fullmatch(normalise_text(cell))) or is_spreadsheet_error(cell)


def looks_truncated(last: str, earlier: list[str]) -> bool:
    """Return whether a file's last number seems to have been truncated.

    It is compared with the `earlier` cells of its column. It is suspect if it cannot be parsed, has
    a shorter exponent than all of them, or has clearly fewer digits.
    """

    def significant_digits(cell: str) -> int:
        """Count the digits before any exponent, without leading zeros."""
        return len(re.sub(r"[eE].*|\D", "", cell).lstrip("0"))

    def decimals(cell: str) -> int:
        """Count the digits between the decimal mark and any exponent."""
        return len(re.sub(r"^[^.,]*[.,]?|[eE].*", "", cell))

    if len(earlier) < 2 or not re.fullmatch(r"[-+]?[\d.,]*([eE][-+]?\d*)?", last):
        return False
    if not is_number(last):
        return True
    exponents = [re.search(r"[eE][-+]?(\d*)$", cell) for cell in [*earlier, last]]
    exponent_widths = [len(match[1]) if match else 0 for match in exponents]
    # A trailing zero shows a format of fixed width, in which any shorter number is suspect.
    keeps_zeros = any(re.search(r"[.,]\d+0([eE]|$)", cell) for cell in earlier)
    if min(exponent_widths[:-1]) > exponent_widths[-1] and (
        keeps_zeros or abs(parse_number(last, ".")) > 1 or exponent_widths[-1]
    ):
        return True
    # Short numbers may have been typed, and a whole exponent shows that no digit before it is lost.
    if max(map(significant_digits, earlier)) < 5 or exponent_widths[-1]:
        return False
    if keeps_zeros:
        return decimals(last) < min(map(decimals, earlier))
    # A format that drops trailing zeros gives a slightly shorter number now and then.
    return all(
        length(last) < min(map(length, earlier)) - 1 for length in (decimals, significant_digits)
    )


def possible_separators(line: str) -> list[str | None]:
    """Return the separators that a line may use, the most likely first."""
    unquoted = re.sub(r'"[^"]*"', "x", line).strip()
    words = unquoted.split()
    has_decimal_commas = len(words) > 1 and all(_COMMA_NUMBER.fullmatch(word) for word in words)
    marks = ";\t|" if has_decimal_commas else ";\t|,"
    return [mark for mark in marks if mark in unquoted] or [None]


def split_cells(line: str, separator: str | None) -> list[str]:
    """Return a line's cells, trimmed and unquoted, without any empty cells at the end."""
    if '"' in line:
        rows = csv.reader([line.strip(" ")], delimiter=separator or " ", skipinitialspace=True)
        try:
            cells = [cell.strip() for cell in next(rows)]
        except csv.Error as error:
            raise InputError(f"the line {line[:30]!r}… is not a row of a table ({error})") from None
    else:
        cells = [cell.strip() for cell in line.split(separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def drop_remarks(row: list[str], width: int, separator: str | None) -> list[str]:
    """Return a row without any remark that stands to the right of its `width` columns.

    Extra cells that begin with a number are kept, so that the caller can report them.
    """
    extra = row[width:]
    if separator and extra and not (is_number(extra[0]) or extra[0][:1].isdigit()):
        return row[:width]
    return row


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of these cells, or None if they use both or none is decisive."""
    marks = set()
    for cell, _ in map(split_unit, cells):
        if is_number(cell):
            marks |= {
                mark
                for mark in ".,"
                if mark in cell and not _THOUSANDS_PATTERNS[mark].fullmatch(cell)
            }
    return marks.pop() if len(marks) == 1 else None


def split_unit(cell: str) -> tuple[str, str | None]:
    """Split a cell such as "0.2 mm" into its number and its unit, which is None if it has none."""
    match = (
        _WITH_UNIT.fullmatch(normalise_text(cell))
        if cell[-1:].isalpha() and len(cell) < 80
        else None
    )
    return (match[1], match[2]) if match else (cell, None)


def is_number(cell: str) -> bool:
    """Return whether a cell is a real or complex number, with or without a unit."""
    if len(cell) > _MAX_NUMBER_LENGTH:
        return False
    cell = split_unit(cell)[0]
    try:
        parse_number(cell, "." if cell.rfind(".") > cell.rfind(",") else ",")
    except InputError:
        return False
    return True


def parse_number(cell: str, decimal: str | None) -> complex:
    """Return the real or complex number in a cell, or raise InputError.

    `decimal` is the file's decimal mark if it is known, which settles what 1,000 means.
    """
    if len(cell) > _MAX_NUMBER_LENGTH:
        raise InputError(f"{cell[:20]!r}… is not a number")
    # Drop spaces and apostrophes between groups of three digits, and a spreadsheet's text mark.
    text = re.sub(r"(?<=\d)[ '’](?=\d{3})", "", normalise_text(cell)).lstrip("'")
    text = re.sub(r"^\(([\d.,]+(?:e[-+]?\d+)?)\)$", r"-\1", text)  # a spreadsheet's negative
    # A mark separates thousands if it occurs twice, or if the other one is the decimal mark.
    for mark, other in (",.", ".,"):
        if _THOUSANDS_PATTERNS[mark].fullmatch(text):
            if text.count(mark) > 1 or other in text or decimal == other:
                text = text.replace(mark, "")
            elif decimal is None and mark == ",":
                raise InputError(f"{cell!r} may be a decimal or thousands; write it with a point")
            break
    if "_" in text or " " in text.replace(" + ", "").replace(" - ", ""):
        raise InputError(f"{cell!r} is not a number")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        try:
            return parse_complex(text)
        except InputError:
            raise InputError(f"{cell!r} is not a number") from None
