"""The cells of one line of a table, and the numbers in them."""

import csv
import re
from collections.abc import Iterable

from metrology.base.errors import InputError
from metrology.units import UNITS, parse_complex, plain

COMMENT_MARKS = "!#%`"
CUT_SHORT = "the last line looks cut short; if it is whole, end it with a line break"
BLANKS = " \t;,|\"'\xa0"
_LONGEST_NUMBER = 400
_COMMA_NUMBER = re.compile(r"[-+]?\d+(,\d+)?(e[-+]?\d+)?", re.IGNORECASE)
_WITH_UNIT = re.compile(rf"(.*\d)\s*({'|'.join([*UNITS['length'], *UNITS['frequency']])})")
_SPREADSHEET_ERROR = re.compile(r"#(n/a|nv|n/d|(div/0|value|wert|ref|num|zahl|null)!|name\?|#+)")
_NO_VALUE = re.compile(r"-*|—|\?|n/?a|n\.a\.|null|none|[-+]?(nan|inf(inity)?|1\.#(qnan|ind|inf))")
_GROUPED = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def is_comment(line: str) -> bool:
    return line.lstrip(' \t"')[:1] in COMMENT_MARKS


def is_spreadsheet_error(cell: str) -> bool:
    return bool(_SPREADSHEET_ERROR.fullmatch(cell.lower()))


def is_missing(cell: str) -> bool:
    """Whether the cell is one of the ways to write that there is no value."""
    return bool(_NO_VALUE.fullmatch(plain(cell))) or is_spreadsheet_error(cell)


def looks_cut(last: str, earlier: list[str]) -> bool:
    """Whether a file's last number has lost digits, going by those above it in its column."""

    def digits(cell: str) -> int:
        return len(re.sub(r"[eE].*|\D", "", cell).lstrip("0"))

    def decimals(cell: str) -> int:
        return len(re.sub(r"^[^.,]*[.,]?|[eE].*", "", cell))

    if len(earlier) < 2 or not re.fullmatch(r"[-+]?[\d.,]*([eE][-+]?\d*)?", last):
        return False
    if not is_number(last):
        return True
    exponents = [re.search(r"[eE][-+]?(\d*)$", cell) for cell in [*earlier, last]]
    widths = [len(match[1]) if match else 0 for match in exponents]
    padded = any(re.search(r"[.,]\d+0([eE]|$)", cell) for cell in earlier)
    if min(widths[:-1]) > widths[-1] and (padded or abs(number(last, ".")) > 1 or widths[-1]):
        return True
    if max(map(digits, earlier)) < 5 or widths[-1]:
        return False
    # A format that drops trailing zeros gives a slightly shorter number now and then.
    slack = 0 if padded else 1
    return all(
        length(last) < min(map(length, earlier)) - slack
        for length in ([decimals] if padded else [decimals, digits])
    )


def separators_of(line: str) -> list[str | None]:
    """The possible ones, likeliest first. None stands for spaces."""
    unquoted = re.sub(r'"[^"]*"', "x", line).strip()
    words = unquoted.split()
    spaced = len(words) > 1 and all(_COMMA_NUMBER.fullmatch(word) for word in words)
    return [mark for mark in ";\t|" + ("" if spaced else ",") if mark in unquoted] or [None]


def split(line: str, separator: str | None) -> list[str]:
    """Cells, trimmed, without the empty ones at the end."""
    if '"' in line:
        rows = csv.reader([line.strip(" ")], delimiter=separator or " ", skipinitialspace=True)
        try:
            cells = [cell.strip() for cell in next(rows)]
        except csv.Error as error:
            raise InputError(f"the line {line[:30]!r}… is no row of a table ({error})") from None
    else:
        cells = [cell.strip() for cell in line.split(separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def without_remarks(row: list[str], width: int, separator: str | None) -> list[str]:
    """Less what stands beyond `width` headings, if it is words or lies past an empty cell."""
    beyond = row[width:]
    if separator and beyond and not (is_number(beyond[0]) or beyond[0][:1].isdigit()):
        return row[:width]
    return row


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that these numbers use, or None if they use both or leave it open."""
    marks = set()
    for cell, _ in map(without_unit, cells):
        if is_number(cell):
            marks |= {m for m in ".," if m in cell and not _GROUPED[m].fullmatch(cell)}
    return marks.pop() if len(marks) == 1 else None


def without_unit(cell: str) -> tuple[str, str | None]:
    """The two parts of a cell such as "0.2 mm"."""
    match = _WITH_UNIT.fullmatch(plain(cell)) if cell[-1:].isalpha() and len(cell) < 80 else None
    return (match[1], match[2]) if match else (cell, None)


def is_number(cell: str) -> bool:
    if len(cell) > _LONGEST_NUMBER:
        return False
    cell = without_unit(cell)[0]
    try:
        number(cell, "." if cell.rfind(".") > cell.rfind(",") else ",")
    except ValueError:
        return False
    return True


def number(cell: str, decimal: str | None) -> complex:
    """`decimal` is the file's decimal mark, which settles what 1,000 means."""
    if len(cell) > _LONGEST_NUMBER:
        raise InputError(f"{cell[:20]!r}… is not a number")
    text = re.sub(r"(?<=\d)[ '’](?=\d{3})", "", plain(cell)).lstrip("'")
    text = re.sub(r"^\(([\d.,]+(?:e[-+]?\d+)?)\)$", r"-\1", text)  # a spreadsheet's negative
    for mark, other in (",.", ".,"):
        if _GROUPED[mark].fullmatch(text):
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
        except ValueError:
            raise InputError(f"{cell!r} is not a number") from None
