"""The cells of one line of a table, and the numbers in them."""

import csv
import re
from collections.abc import Iterable

from metrology.reading.units import UNITS, parse_complex, plain

COMMENT_MARKS = "!#%`"
_COMMA_NUMBER = re.compile(r"[-+]?\d+(,\d+)?(e[-+]?\d+)?", re.IGNORECASE)
_WITH_UNIT = re.compile(rf"(.*\d)\s*({'|'.join([*UNITS['length'], *UNITS['frequency']])})")
_GROUPED = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def is_blank(line: str) -> bool:
    return not line.strip(" \t;,|\"'\xa0")


def is_comment(line: str) -> bool:
    return line.lstrip(' \t"')[:1] in COMMENT_MARKS


def separators_of(line: str) -> list[str | None]:
    """The possible ones, likeliest first. None stands for spaces."""
    unquoted = re.sub(r'"[^"]*"', "", line).strip()
    words = unquoted.split()
    spaced = len(words) > 1 and all(_COMMA_NUMBER.fullmatch(word) for word in words)
    return [mark for mark in ";\t|" + "," * (not spaced) if mark in unquoted] or [None]


def split(line: str, separator: str | None) -> list[str]:
    """Cells, trimmed, without the empty ones at the end."""
    if '"' in line:
        rows = csv.reader([line.strip(" ")], delimiter=separator or " ", skipinitialspace=True)
        cells = [cell.strip() for cell in next(rows)]
    else:
        cells = [cell.strip() for cell in line.split(separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that these numbers use, or None if they use both or leave it open."""
    marks = set()
    for cell, _ in map(without_unit, cells):
        if is_number(cell):
            marks |= {m for m in ".," if m in cell and not _GROUPED[m].fullmatch(cell)}
    return marks.pop() if len(marks) == 1 else None


def without_unit(cell: str) -> tuple[str, str | None]:
    """The two parts of a cell such as "0.2 mm"."""
    match = _WITH_UNIT.fullmatch(plain(cell)) if cell[-1:].isalpha() else None
    return (match[1], match[2]) if match else (cell, None)


def is_number(cell: str) -> bool:
    cell = without_unit(cell)[0]
    try:
        number(cell, "." if cell.rfind(".") > cell.rfind(",") else ",")
    except ValueError:
        return False
    return True


def number(cell: str, decimal: str | None) -> complex:
    """`decimal` is the file's decimal mark, which settles what 1,000 means."""
    text = re.sub(r"(?<=\d)[ '’](?=\d{3})", "", plain(cell)).lstrip("'")
    text = re.sub(r"^\(([\d.,]+(?:e[-+]?\d+)?)\)$", r"-\1", text)  # a spreadsheet's negative
    for mark, other in (",.", ".,"):
        if _GROUPED[mark].fullmatch(text):
            if text.count(mark) > 1 or other in text or decimal == other:
                text = text.replace(mark, "")
            elif decimal is None and mark == ",":
                raise ValueError(f"{cell!r} may be a decimal or thousands; write it with a point")
            break
    if "_" in text or " " in text.replace(" + ", "").replace(" - ", ""):
        raise ValueError(f"{cell!r} is not a number")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        try:
            return parse_complex(text)
        except ValueError:
            raise ValueError(f"{cell!r} is not a number") from None
