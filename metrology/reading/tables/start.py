"""Where a table starts under its title, and what its headings and separator are."""

import re
from dataclasses import dataclass, replace

from metrology.base.errors import InputError
from metrology.reading import line_splitting
from metrology.reading.line_splitting import (
    is_comment,
    is_missing,
    is_number,
    split,
    without_remarks,
)
from metrology.reading.tables.heading import Heading
from metrology.units import UNITS, plain

_MOST_TITLE_ROWS = 2000
_HEADING_ROWS = 4
_MOST_COLUMNS = 20_000
_LABEL = re.compile(r"name|label|id|no\.?|nr\.?|number|sample.*|specimen|material|board|run|item")
_UNIT = re.compile(
    "|".join([*UNITS["length"], *UNITS["frequency"], *UNITS["conductivity"]])
    + r"|db|deg\w*|°|rad\w*|lin\w*|mag\w*|re|real|im|imag\w*|ohms?|ω|s|-|1|"
)
_UNIT_IN_TITLE = re.compile(r"(?i)\bfreq\w*\s+(?:units?|in)\W+([kmg]?hz)\b")

Line = tuple[int, str]


@dataclass(frozen=True)
class Start:
    headings: list[Heading]
    separator: str | None
    index: int  # of the first line that may be data
    remark: str = ""  # what had to be assumed


def find_start(lines: list[Line]) -> Start:
    above: list[int] = []  # the last lines with words in them
    for index, (_, line) in enumerate(lines[:_MOST_TITLE_ROWS]):
        hashed = line.lstrip(' "')[:1] == "#"
        if is_comment(line) and not (hashed and re.match(r'[ "]*#\w{1,20}"?[,;\t]', line)):
            above = [*above, index][-_HEADING_ROWS:]
            continue
        for separator in line_splitting.separators_of(line):
            row = split(line, separator)
            if len(row) > _MOST_COLUMNS:
                raise InputError(f"it has {len(row):,} columns; the limit is {_MOST_COLUMNS:,}")
            start = _start_at(lines, index, above, row, separator)
            if start:
                if hashed and not is_label(start.headings[0]):
                    break
                return _with_units(start, row, lines)
        if not all(is_number(cell) or is_missing(cell) for cell in row):
            above = [*above, index][-_HEADING_ROWS:]
    raise InputError("it has no rows of numbers under a heading such as f_hz or Frequency")


def is_label(heading: Heading) -> bool:
    return bool(_LABEL.fullmatch(heading.name))


def headings_in(line: str, separator: str | None) -> list[list[Heading]]:
    """Every reading of a line: instruments do not always separate headings as they do numbers."""
    line = re.sub(rf'^\s*("?)[{line_splitting.COMMENT_MARKS}]+ *', r"\1", line)
    spaced = line.strip(' \t;,"')
    separated = [split(line, separator)] if separator or '"' in line else []
    if separator == "," and separated:  # an unquoted S(1,1) is one heading
        guarded = re.sub(r"(?i)([syz][(\[]?\d),(\d)", "\\1\0\\2", line)
        if guarded != line:
            separated.append([cell.replace("\0", ",") for cell in split(guarded, ",")])
    ways = [*separated, re.split(r"\t|\s{2,}", spaced), re.split(r"\s+(?![\s(\[])", spaced)]
    return [[Heading.parse(name) for name in way] for way in ways if len(way) <= _MOST_COLUMNS]


def _start_at(
    lines: list[Line], index: int, above: list[int], row: list[str], separator: str | None
) -> Start | None:
    """The table whose first full row is `row`, if there is one."""
    numeric = [is_number(cell) for cell in row]
    if not any(numeric):
        return None
    candidates = _candidates(lines, above, separator)
    exact = [start for start in candidates if len(start.headings) == len(row)]
    stale = _without_stale_headings(lines, index, candidates, len(row), separator)
    if stale:
        return stale
    narrower = [
        start
        for start in candidates
        if 1 < len(start.headings) == len(without_remarks(row, len(start.headings), separator))
        and all(numeric[: len(start.headings)][-2:])
    ]
    wider = [start for start in candidates if len(start.headings) > len(row) > 1 and separator]
    for start in exact + wider + narrower:
        if any(h.is_frequency and ok for h, ok in zip(start.headings, numeric, strict=False)):
            return start
    if sum(numeric) < 2 or not all(ok or not cell for ok, cell in zip(numeric, row, strict=True)):
        return None
    if _heading_follows(lines[index + 1 : index + 4]):
        return None
    for start in candidates:
        if (
            2 < len(start.headings) < len(row)
            and separator == ","
            and _has_frequency(start.headings)
        ):
            raise InputError(
                f"its rows have {len(row)} values under {len(start.headings)} headings; if commas "
                "are both separators and decimal marks, save it again with semicolons"
            )
    first = above[-1] + 1 if above else 0
    # A line of the title, such as "Version: COMSOL 6.1", may have as many words by chance.
    named = max((start.index for start in candidates if _has_frequency(start.headings)), default=0)
    exact = [s for s in exact if s.index >= named and not s.headings[0].text.endswith(":")]
    return exact[0] if exact else Start([Heading.parse("")] * len(row), separator, first)


def _without_stale_headings(
    lines: list[Line], index: int, candidates: list[Start], width: int, separator: str | None
) -> Start | None:
    """COMSOL keeps the headings of parameters that its table no longer has. They come first."""
    named = [start for start in candidates if _has_frequency(start.headings)]
    if not named or width < 2 or any(len(start.headings) <= width for start in named):
        return None
    start = named[0]
    count = len(named[0].headings)
    is_comsol = any(re.match(r"%.*(COMSOL|emw\.)", line) for _, line in lines[:index])
    if any(len(split(line, separator)) > width for _, line in lines[index : index + 20]):
        return None
    stale = start.headings[:-width]
    kept = start.headings[-width:]
    mismatch = f"it has {count} headings and {width} columns"
    if _has_frequency(kept) if is_comsol else kept[0].is_frequency and not separator:
        names = ", ".join(repr(heading.text) for heading in stale)
        return replace(start, headings=kept, remark=f"{mismatch}; {names} is taken to have none")
    if is_comsol:
        raise InputError(f"{mismatch}; remove the headings that have no column")
    return None


def _candidates(lines: list[Line], above: list[int], separator: str | None) -> list[Start]:
    """Nearest first, and a heading with its row of units before the heading alone."""
    readings = {index: headings_in(lines[index][1], separator) for index in reversed(above)}
    joined = [
        Start(_joined(names, units), separator, max(index, other) + 1)
        for index, ways in readings.items()
        for names in ways
        for other in (index + 1, index - 1)
        for units in readings.get(other, [])[:1]
        if _are_units_of(names, units)
    ]
    alone = [Start(h, separator, index + 1) for index, ways in readings.items() for h in ways]
    return joined + alone


def _bare(unit: Heading) -> str:
    return plain(unit.text).strip("()[] ")


def _are_units_of(names: list[Heading], units: list[Heading]) -> bool:
    if not _has_frequency(names) or len(units) > 2 * len(names) or _has_frequency(units):
        return False
    words = [_bare(unit) for unit in units]
    return any(
        name.is_frequency and word in UNITS["frequency"]
        for name, word in zip(names, words, strict=False)
    ) or (all(map(_UNIT.fullmatch, words)) and any(word.strip("-1") for word in words))


def _joined(names: list[Heading], units: list[Heading]) -> list[Heading]:
    headings = []
    stem = ""
    for column in range(max(len(names), len(units))):
        name = names[column] if column < len(names) else Heading.parse("")
        unit = _bare(units[column]).strip("-1") if column < len(units) else ""
        stem = name.text or stem  # a merged cell spans the columns to its right
        if name.unit and unit and Heading.parse(f"x ({unit})").unit not in (None, name.unit):
            raise InputError(f"the column {name.text!r} has {unit!r} under it; keep one unit")
        headings.append(Heading.parse(f"{stem} ({unit})") if unit and not name.unit else name)
    return headings


def _has_frequency(headings: list[Heading]) -> bool:
    return any(heading.is_frequency for heading in headings)


def _heading_follows(lines: list[Line]) -> bool:
    """If so, the numbers above it are a title, such as a date."""
    return any(
        len(headings) > 1 and _has_frequency(headings)
        for _, line in lines
        if re.search(r"[a-df-zA-DF-Z]", line)
        for headings in headings_in(line, line_splitting.separators_of(line)[0])
    )


def _with_units(start: Start, row: list[str], lines: list[Line]) -> Start:
    """A unit may also stand in the cells, or in the title."""
    stated = _UNIT_IN_TITLE.search("\n".join(line for _, line in lines[: start.index + 3]))
    headings = []
    for column, heading in enumerate(start.headings):
        unit = heading.unit or line_splitting.without_unit((row[column:] or [""])[0])[1]
        is_frequency = heading.is_frequency or (column == 0 and not heading.name)
        unit = unit or (stated[1].lower() if stated and is_frequency else None)
        headings.append(replace(heading, unit=unit))
    return replace(start, headings=headings)
