"""Detection of where a table starts below its title, and of its headings and separator.

The lines are scanned for the first row of numbers. The few lines of text above that row are then
tried as its headings, split in every plausible way and joined with any row of units. A table
without headings gets empty ones.

A *table* is text in rows and columns, and its *title* is whatever stands above the headings.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress, product

from metrology.base.errors import InputError
from metrology.reading import cell_syntax
from metrology.reading.cell_syntax import (
    drop_remarks,
    is_comment,
    is_missing,
    is_number,
    split_cells,
)
from metrology.reading.tables.heading import Heading
from metrology.units import UNITS, normalise_text

# The search for the first row of numbers gives up after this many lines.
MAX_TITLE_ROWS = 2000
# This many lines of text above the first numbers are considered as headings.
_HEADING_ROWS = 4
_MAX_COLUMNS = 20_000
_LABEL_HEADING = re.compile(
    r"name|label|id|no\.?|nr\.?|number|sample.*|specimen|material|board|run|item"
)
# What a cell in a row of units may hold. It may also be empty.
_UNIT = re.compile(
    "|".join([*UNITS["length"], *UNITS["frequency"], *UNITS["conductivity"]])
    + r"|db|deg\w*|°|rad\w*|lin\w*|mag\w*|re|real|im|imag\w*|ohms?|ω|s|-|1|"
)
_COEFFICIENT_INDEX = re.compile(r"piece|.+[ _](power|degree|exponent)")
# A remark such as "Frequency unit: GHz".
_UNIT_IN_TITLE = re.compile(r"(?i)\bfreq\w*\s+(?:units?|in)\W+([kmg]?hz)\b")

Line = tuple[int, str]  # a line's number in the file, and its text


@dataclass(frozen=True)
class TableLayout:
    """The layout of a table.

    `separator` is None for spaces. `index` is the position, in the list of lines, of the first that
    may be data. `remark` tells the user of anything that had to be assumed.
    """

    headings: list[Heading]
    separator: str | None
    index: int
    remark: str = ""


def find_layout(lines: list[Line]) -> TableLayout:
    """Return the layout of the table in `lines`, or raise InputError if there is none."""
    text_lines: list[int] = []  # the indices of the latest lines that have words
    for index, (_, line) in enumerate(lines[:MAX_TITLE_ROWS]):
        # "#1,2.5,..." may be a row of data whose first cell is a sample's number.
        if is_comment(line) and not re.match(r'[ "]*#\w{1,20}"?[,;\t]', line):
            text_lines = [*text_lines, index][-_HEADING_ROWS:]
            continue
        for separator in cell_syntax.possible_separators(line):
            row = split_cells(line, separator)
            if len(row) > _MAX_COLUMNS:
                raise InputError(f"it has {len(row):,} columns; the limit is {_MAX_COLUMNS:,}")
            layout = _layout_above_row(lines, index, text_lines, row, separator)
            if layout:
                if is_comment(line) and not is_label(layout.headings[0]):
                    break
                return _infer_units(layout, row, lines)
        if not all(is_number(cell) or is_missing(cell) for cell in row):
            text_lines = [*text_lines, index][-_HEADING_ROWS:]
    raise InputError("it has no rows of numbers under a heading such as f_hz or Frequency")


def is_label(heading: Heading) -> bool:
    """Return whether a column names or numbers the samples."""
    return bool(_LABEL_HEADING.fullmatch(heading.name))


def lists_coefficients(headings: Sequence[Heading]) -> bool:
    """Return whether the headings are those of a fit's coefficients, which have no frequency."""
    is_indexed = any(_COEFFICIENT_INDEX.fullmatch(heading.name) for heading in headings)
    return is_indexed and not has_frequency(headings)


def split_headings(line: str, separator: str | None) -> list[list[Heading]]:
    """Return each way in which a line can be split into headings.

    Instruments do not always separate their headings as they do their numbers, so splitting at wide
    gaps and at single spaces is tried too.
    """
    # Headings are often written as a comment, so drop any comment mark.
    line = re.sub(rf'^\s*("?)[{cell_syntax.COMMENT_MARKS}]+ *', r"\1", line)
    spaced = line.strip(' \t;,"')
    separated = [split_cells(line, separator)] if separator or '"' in line else []
    if separator == "," and separated:  # an unquoted S(1,1) is one heading
        protected = re.sub(r"(?i)([syz][(\[]?\d),(\d)", "\\1\0\\2", line)
        if protected != line:
            separated.append([cell.replace("\0", ",") for cell in split_cells(protected, ",")])
    splittings = [*separated, re.split(r"\t|\s{2,}", spaced), re.split(r"\s+(?![\s(\[])", spaced)]
    return [
        [Heading.parse(name) for name in names]
        for names in splittings
        if len(names) <= _MAX_COLUMNS
    ]


def _layout_above_row(
    lines: list[Line], index: int, text_lines: list[int], row: list[str], separator: str | None
) -> TableLayout | None:
    """Return the layout of a table whose first row of data is `row`, or None if it is not data.

    `row` holds the cells of `lines[index]`, and `text_lines` are the indices of the lines above
    it that may be headings. Headings that have a frequency above a number are preferred. Failing
    that, a purely numeric row starts a table under any headings of its width, or under none.
    """
    numeric = list(map(is_number, row))
    if not any(numeric):
        return None
    candidates = _candidate_layouts(lines, text_lines, separator)
    layout = _drop_surplus_headings(lines, index, candidates, len(row), separator)
    if layout:
        return layout

    same_width = []
    wider = []  # the row's last cells are empty
    narrower = []  # the row ends in a remark
    for layout in candidates:
        width = len(layout.headings)
        if width == len(row):
            same_width.append(layout)
        elif width > len(row) > 1 and separator:
            wider.append(layout)
        elif 1 < width == len(drop_remarks(row, width, separator)) and all(numeric[:width][-2:]):
            narrower.append(layout)
    for layout in same_width + wider + narrower:
        above_numbers = list(compress(layout.headings, numeric))
        if has_frequency(above_numbers) or lists_coefficients(above_numbers):
            return layout

    is_all_numbers = sum(numeric) == sum(map(bool, row)) >= 2
    if not is_all_numbers or _heading_follows(lines[index + 1 : index + 4]):
        return None
    with_frequency = [layout for layout in candidates if has_frequency(layout.headings)]
    for layout in with_frequency:
        if separator == "," and 2 < len(layout.headings) < len(row):
            raise InputError(
                f"its rows have {len(row)} values under {len(layout.headings)} headings; if commas "
                "are both separators and decimal marks, save it again with semicolons"
            )
    # A line of the title, such as "Version: COMSOL 6.1", may have as many words by chance.
    earliest = max((layout.index for layout in with_frequency), default=0)
    for layout in same_width:
        if layout.index >= earliest and not layout.headings[0].text.endswith(":"):
            return layout
    first_data_line = text_lines[-1] + 1 if text_lines else 0
    return TableLayout([Heading.parse("")] * len(row), separator, first_data_line)


def _drop_surplus_headings(
    lines: list[Line], index: int, candidates: list[TableLayout], width: int, separator: str | None
) -> TableLayout | None:
    """Return the layout without leading headings that have no column, or None if there are none.

    COMSOL keeps the headings of parameters that its table no longer has, and lists them first.
    """
    named = [layout for layout in candidates if has_frequency(layout.headings)]
    if not named or width < 2 or any(len(layout.headings) <= width for layout in named):
        return None
    layout = named[0]
    count = len(layout.headings)
    is_comsol = any(re.match(r"%.*(COMSOL|emw\.)", line) for _, line in lines[:index])
    if any(len(split_cells(line, separator)) > width for _, line in lines[index : index + 20]):
        return None
    surplus = layout.headings[:-width]
    kept = layout.headings[-width:]
    mismatch = f"it has {count} headings and {width} columns"
    # In another program's file, the rest must start with the frequency and be split by spaces.
    is_plausible = has_frequency(kept) if is_comsol else kept[0].is_frequency and not separator
    if is_plausible:
        names = ", ".join(repr(heading.text) for heading in surplus)
        return replace(layout, headings=kept, remark=f"{mismatch}; {names} is taken to have none")
    if is_comsol:
        raise InputError(f"{mismatch}; remove the headings that have no column")
    return None


def _candidate_layouts(
    lines: list[Line], text_lines: list[int], separator: str | None
) -> list[TableLayout]:
    """Return every reading of the `text_lines` as headings, the most likely first.

    Headings joined to a row of units come before headings alone, and nearer lines before others.
    """
    readings = {index: split_headings(lines[index][1], separator) for index in reversed(text_lines)}
    joined = []
    for index, splittings in readings.items():
        for names, other in product(splittings, (index + 1, index - 1)):
            for units in readings.get(other, [])[:1]:
                if _is_unit_row(names, units):
                    joined.append(
                        TableLayout(_attach_units(names, units), separator, max(index, other) + 1)
                    )
    alone = [
        TableLayout(headings, separator, index + 1)
        for index, splittings in readings.items()
        for headings in splittings
    ]
    return joined + alone


def _unit_text(unit: Heading) -> str:
    """Return a cell of a row of units in lower case, without its brackets."""
    return normalise_text(unit.text).strip("()[] ")


def _is_unit_row(names: list[Heading], units: list[Heading]) -> bool:
    """Return whether the cells `units` are a row of units for the headings `names`."""
    if not has_frequency(names) or len(units) > 2 * len(names) or has_frequency(units):
        return False
    words = [_unit_text(unit) for unit in units]
    return any(
        name.is_frequency and word in UNITS["frequency"]
        for name, word in zip(names, words, strict=False)
    ) or (all(map(_UNIT.fullmatch, words)) and any(word.strip("-1") for word in words))


def _attach_units(names: list[Heading], units: list[Heading]) -> list[Heading]:
    """Return the headings with the units from a separate row added to them."""
    headings = []
    stem = ""
    for column in range(max(len(names), len(units))):
        name = names[column] if column < len(names) else Heading.parse("")
        unit = _unit_text(units[column]).strip("-1") if column < len(units) else ""
        stem = name.text or stem  # a merged cell spans the columns to its right
        if name.unit and unit and Heading.parse(f"x ({unit})").unit not in (None, name.unit):
            raise InputError(f"the column {name.text!r} has {unit!r} under it; keep one unit")
        headings.append(Heading.parse(f"{stem} ({unit})") if unit and not name.unit else name)
    return headings


def has_frequency(headings: Iterable[Heading]) -> bool:
    """Return whether any of the headings names a frequency."""
    return any(heading.is_frequency for heading in headings)


def _heading_follows(lines: list[Line]) -> bool:
    """Return whether one of `lines` is a row of headings.

    If so, the numbers above it are part of the title, such as a date, and not data.
    """
    return any(
        len(headings) > 1 and has_frequency(headings)
        for _, line in lines
        if re.search(r"[a-df-zA-DF-Z]", line)
        for headings in split_headings(line, cell_syntax.possible_separators(line)[0])
    )


def _infer_units(layout: TableLayout, row: list[str], lines: list[Line]) -> TableLayout:
    """Fill in the units that the headings lack, from the first row's cells or from the title."""
    stated = _UNIT_IN_TITLE.search("\n".join(line for _, line in lines[: layout.index + 3]))
    headings = []
    for column, heading in enumerate(layout.headings):
        unit = heading.unit or cell_syntax.split_unit((row[column:] or [""])[0])[1]
        is_frequency = heading.is_frequency or (column == 0 and not heading.name)
        unit = unit or (stated[1].lower() if stated and is_frequency else None)
        headings.append(replace(heading, unit=unit))
    return replace(layout, headings=headings)
