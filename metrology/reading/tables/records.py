"""The reading of a table whose rows are records with text, such as a list of samples.

A sweep's table is found by its rows of numbers, which a list need not have. A list is found by the
heading of its *key*, the column that every record must fill. Separators, quotes, decimal marks,
titles, comments and summary rows are treated as in any other table.
"""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from metrology.base.errors import InputError
from metrology.files.messages import report_skipped_lines
from metrology.reading import cell_syntax
from metrology.reading.tables.body import BLOCK_MARK, SUMMARY
from metrology.reading.tables.layout import MAX_TITLE_ROWS, split_headings
from metrology.units import UNITS, normalise_text

# What a cell in a row of units may hold: anything in brackets, or a length, time or temperature.
_UNIT = re.compile(
    "|".join([*UNITS["length"], *UNITS["time"]])
    + r"|[(\[]\D+[)\]]|(°|deg)? ?[cfk]|celsius|kelvin|sec\w*|min\w*|h|hours?|days?"
)

Row = tuple[int, list[str]]  # a line's number in the file, and its cells


@dataclass(frozen=True)
class Records:
    """A table's `headings` with any units joined to them, and its `rows` of as many cells.

    `key` is the index of the key's column. `decimal` is the decimal mark, if the cells show it.
    """

    headings: list[str]
    key: int
    rows: list[Row]
    separator: str | None
    decimal: str | None


def has_key_heading(text: str, key_names: Sequence[str]) -> bool:
    """Return whether a text has a row of headings with one of these names."""
    return any(_match_headings(line, key_names) for line in text.split("\n")[:MAX_TITLE_ROWS])


def parse_records(text: str, key_names: Sequence[str], is_key: Callable[[str], bool]) -> Records:
    """Return the records below a heading that is one of `key_names`, the preferred name first.

    `is_key` says whether a cell is a valid key. A row with such a key is always a record, even if
    it looks like a comment or a summary, since a sample may well be called "#1" or "max".
    """
    lines = text.split("\n")
    start, headings, key, separator = _find_headings(lines, key_names, is_key)
    names = headings
    rows: list[Row] = []
    skipped = []
    for number, cells in _split_rows(lines, start, separator):
        cells += [""] * (len(headings) - len(cells))
        line = lines[number - 1]
        if is_key(cells[key]):
            rows.append((number, cells))
        elif cells[: len(names)] == names or BLOCK_MARK.match(line):
            continue
        elif not rows and _is_unit_row(cells, key):
            headings = list(map(_attach_unit, headings, cells))
        elif cell_syntax.is_comment(line) or _is_summary(cells, key):
            if any(cells[1:]) or "." in cells[key]:  # a bare remark holds no record to miss
                skipped.append(number)
        else:
            rows.append((number, cells))
    report_skipped_lines(skipped, "a comment or a summary")
    for number, cells in rows:
        if any(cell_syntax.drop_remarks(cells, len(headings), separator)[len(headings) :]):
            raise InputError(
                f"line {number}: it has {len(cells)} values for {len(headings)} headings"
            )
    decimal = cell_syntax.decimal_mark(cell for _, cells in rows[:1000] for cell in cells)
    rows = [(number, cells[: len(headings)]) for number, cells in rows]
    return Records(headings, key, rows, separator, decimal)


def _match_headings(
    line: str, key_names: Sequence[str]
) -> tuple[list[str], int, str | None] | None:
    """Return a line's headings, the key's index and the separator, or None if it names no key."""
    if not any(name in normalise_text(line) for name in key_names):
        return None
    for separator in cell_syntax.possible_separators(line):
        # Without a separator, the second reading splits at wide gaps and the last at each space.
        readings = split_headings(line, separator)
        for headings in readings[:1] if separator else readings:
            texts = [heading.text for heading in headings]
            names = list(map(normalise_text, texts))
            for name in key_names:
                if name in names:
                    # The cells of a lone column may have spaces in them.
                    return (
                        texts,
                        names.index(name),
                        separator if len(texts) > 1 else separator or ",",
                    )
    return None


def _find_headings(
    lines: list[str], key_names: Sequence[str], is_key: Callable[[str], bool]
) -> tuple[int, list[str], int, str | None]:
    """Return the number of the line of headings, and then what `_match_headings` finds in it.

    A title may use the key's name too, so the last such line above the first record is taken.
    """
    found = None
    for number, line in enumerate(lines[:MAX_TITLE_ROWS], 1):
        if found and any(map(is_key, cell_syntax.split_cells(line, found[3])[found[2] :][:1])):
            break
        match = _match_headings(line, key_names)
        if match:
            found = (number, *match)
    if found is None:
        first = next((line for line in lines if line.strip(cell_syntax.BLANKS)), "nothing")
        raise InputError(f"it needs one column headed {key_names[0]}; it has {first[:200]}")
    return found


def _split_rows(lines: list[str], start: int, separator: str | None) -> Iterator[Row]:
    """Yield each row after line number `start` that is not blank. Quoted cells may span lines."""
    body = (line.strip(" ") + "\n" for line in lines[start:])
    reader = csv.reader(body, delimiter=separator or " ", skipinitialspace=True)
    number = start + 1
    try:
        for cells in reader:
            if "".join(cells).strip(cell_syntax.BLANKS + "\n"):
                yield number, [cell.strip() for cell in cells]
            number = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {number}: {error}") from None


def _is_summary(cells: list[str], key: int) -> bool:
    """Return whether a row is labelled as a total or a mean, and has nothing else for a key."""
    labels = [cell for cell in cells if SUMMARY.fullmatch(cell.lower())]
    return bool(labels) and cells[key] in ("", *labels)


def _is_unit_row(cells: list[str], key: int) -> bool:
    """Return whether a row is one of units: it has some, but has neither a key nor digits."""
    has_no_key = cell_syntax.is_missing(cells[key]) or _is_unit(cells[key])
    return has_no_key and any(map(_is_unit, cells)) and not re.search(r"\d", "".join(cells))


def _is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(normalise_text(cell)))


def _attach_unit(heading: str, cell: str) -> str:
    """Return a heading with the unit from the cell below it, if that holds one."""
    unit = cell.strip("()[] ")
    return f"{heading} ({unit})" if _is_unit(cell) and not cell_syntax.is_missing(unit) else heading
