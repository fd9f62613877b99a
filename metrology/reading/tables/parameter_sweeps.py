"""A simulator's parameter sweep, in blocks or side by side, as one row for each point."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

from metrology.base.errors import InputError
from metrology.reading import line_splitting
from metrology.reading.tables.body import RowBlock
from metrology.reading.tables.heading import Heading
from metrology.reading.tables.start import Start, headings_in
from metrology.reading.tables.table import TextTable

_NUMBER = r"[-+]?\.?\d[\d.]*(?:,\d+)?(?:e[-+]?\d+)?"
_SETTING = re.compile(rf"(?i)(?<![\w$])\$?([a-z_ε]\w{{0,40}}) ?= ?'?({_NUMBER} ?[a-z]{{0,3}})\b'?")
_COUNTER = re.compile(r"(?i)repeat|sweep|run(_?id)?|trial|pass|n|t|time|date")
_MAX_CELLS = 20_000_000

Settings = dict[str, str]


def joined(blocks: list[RowBlock], start: Start) -> TextTable:
    """Whatever differs between the blocks, or between like columns, becomes a column."""
    headings = [start.headings]
    for block in blocks[1:]:
        headings.append(_own_headings(block, start) or headings[-1])
    settings = _block_settings(blocks)
    is_wide = len(headings[0]) > 2 and any(_SETTING.search(h.text) for h in headings[0])
    if is_wide or any(settings) or any(other != headings[0] for other in headings):
        return _pivoted(zip(blocks, headings, settings, strict=True), start.separator)
    rows = [row for block in blocks for row in block.rows]
    return TextTable(start.headings, [r[1] for r in rows], [r[0] for r in rows], start.separator)


def _own_headings(block: RowBlock, start: Start) -> list[Heading] | None:
    width = len(line_splitting.split(block.rows[0][1], start.separator))
    for note in reversed(block.notes[-8:]):
        for way in headings_in(note, start.separator):
            if len(way) == width and any(heading.is_frequency for heading in way):
                # Units may have come from a row of their own.
                alike = len(way) == len(start.headings) and all(
                    first.text.startswith(heading.text)
                    for heading, first in zip(way, start.headings, strict=True)
                )
                return start.headings if alike else way
    return None


def _block_settings(blocks: list[RowBlock]) -> list[Settings]:
    if len(blocks) == 1:
        return [{}]
    notes = [block.notes[-len(blocks[1].notes) :] for block in blocks[:1]]
    notes += [block.notes for block in blocks[1:]]
    found = [dict(_SETTING.findall(" ".join(lines))) for lines in notes]
    varying = _varying(found)
    if any(varying):
        return varying
    common = set.intersection(*map(set, notes))
    labels = [
        " ".join(
            line.strip('!#%" \t,;') for line in lines if line not in common and not _is_frame(line)
        )
        for lines in notes
    ]
    # "Sweep 2" or a time marks a repeat; "Sample 2" or another word does not.
    words = {
        s if re.search(r"(?i)sample|specimen", s) else re.sub(r"[\d\W]", "", s) for s in labels
    }
    return [{"block": label} if len(words - {""}) > 1 else {} for label in labels]


def _is_frame(line: str) -> bool:
    return bool(re.search(r"(?i)freq|stimulus|hz\b|^\W*(begin|end)\b", line))


def _varying(found: list[Settings]) -> list[Settings]:
    names = {name for settings in found for name in settings if not _COUNTER.fullmatch(name)}
    names = {name for name in names if len({settings.get(name) for settings in found}) > 1}
    return [{name: v for name, v in settings.items() if name in names} for settings in found]


def _without_settings(heading: Heading) -> Heading:
    text = _SETTING.sub("", heading.text)
    text = re.sub(r"\([\s,;]*\)|(?<=\d) \(\d+\)(?= \[)", "", text)  # CST numbers its runs
    return heading if text == heading.text else Heading.parse(text.strip(" -@,;"))


def _cells(
    block: RowBlock, headings: list[Heading], settings: Settings, separator: str | None
) -> Iterator[tuple[int, dict[Heading, str], dict[Heading, str]]]:
    """For each point: its line, the cells that say which point it is, and its values."""
    by_column = [dict(_SETTING.findall(heading.text)) for heading in headings]
    traces = [i for i, found in enumerate(by_column) if found]
    is_wide = len({tuple(by_column[i].items()) for i in traces}) > 1
    if not is_wide:
        traces = [i for i, heading in enumerate(headings) if not heading.is_frequency]
    keys = [i for i in range(len(headings)) if i not in set(traces)]
    groups: dict[tuple[tuple[Heading, str], ...], list[int]] = {}
    for column, found in zip(traces, _varying([by_column[i] for i in traces]), strict=True):
        named = (settings | (found if is_wide else by_column[column])).items()
        groups.setdefault(tuple((Heading.parse(n), v) for n, v in named), []).append(column)
    names = [_without_settings(heading) for heading in headings]
    rows = [(number, line_splitting.split(line, separator)) for number, line in block.rows]
    for setting, columns in groups.items():
        if len({names[i] for i in columns}) < len(columns):
            raise InputError(f"the column {headings[columns[0]].text!r} comes twice; keep one")
        for number, row in rows:
            if len(row) > len(headings) or (separator is None and len(row) < len(headings)):
                raise InputError(
                    f"line {number} has {len(row)} values where {len(headings)} are expected; "
                    "mend or remove it"
                )
            row += [""] * (len(headings) - len(row))
            # Where runs have their own frequencies, HFSS leaves the others' cells empty.
            if not is_wide or any(row[i] for i in columns):
                point = {names[i]: row[i] for i in keys} | dict(setting)
                yield number, point, {names[i]: row[i] for i in columns}


def _pivoted(
    blocks: Iterable[tuple[RowBlock, list[Heading], Settings]], separator: str | None
) -> TextTable:
    points: dict[object, tuple[int, dict[Heading, str]]] = {}
    seen: Counter[object] = Counter()
    first: dict[Heading, str] = {}
    for block, headings, settings in blocks:
        for number, point, values in _cells(block, headings, settings, separator):
            where = frozenset(point.items())
            seen[trace := (where, tuple(values))] += 1  # a repeat is a row of its own
            points.setdefault((where, seen[trace]), (number, point))[1].update(values)
            for name, cell in (point | values).items():
                first.setdefault(name, cell)
            if len(points) * len(first) > _MAX_CELLS:
                raise InputError(f"its blocks make over {_MAX_CELLS:,} cells, the limit")
    if not points:
        raise InputError("none of its rows is usable")
    writer = csv.writer(text := io.StringIO(), delimiter=";", lineterminator="\n")
    writer.writerows([cells.get(name, "") for name in first] for _, cells in points.values())
    return TextTable(
        [replace(h, unit=h.unit or line_splitting.without_unit(c)[1]) for h, c in first.items()],
        text.getvalue().split("\n")[:-1],
        [number for number, _ in points.values()],
        ";",
    )
