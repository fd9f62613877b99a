"""Flattening of a simulator's parameter sweep into a table with one row for each point.

Simulators write the runs of a sweep either as blocks, each under a note such as "eps=4", or side by
side, with the setting in each column's heading (a "wide" table). Either way, each parameter that
varies becomes a column of its own.

A *table* is text in rows and columns. A *block* is a group of its rows, and the *notes* are the
lines of text above that. A *setting* is a parameter's name and value, a *run* is one simulation
with its settings, and a *point* is one frequency of one run.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

from metrology.base.errors import InputError
from metrology.reading import cell_syntax
from metrology.reading.tables.body import RowBlock
from metrology.reading.tables.heading import Heading
from metrology.reading.tables.layout import TableLayout, has_frequency, split_headings
from metrology.reading.tables.table import TextTable

_NUMBER = r"[-+]?\.?\d[\d.]*(?:,\d+)?(?:e[-+]?\d+)?"
# The name and the value in a setting such as "h=0.5mm" or "$eps='4'".
_SETTING = re.compile(rf"(?i)(?<![\w$])\$?([a-z_ε]\w{{0,40}}) ?= ?'?({_NUMBER} ?[a-z]{{0,3}})\b'?")
# Names that number the repeats of a measurement, and are not parameters.
_REPEAT_COUNTER = re.compile(r"(?i)repeat|sweep|run(_?id)?|trial|pass|n|t|time|date")
_MAX_CELLS = 20_000_000  # this bounds the memory of the merged table

Settings = dict[str, str]


def join_blocks(blocks: list[RowBlock], layout: TableLayout) -> TextTable:
    """Join the blocks into one table, with a new column for each setting that varies."""
    headings = [layout.headings]
    for block in blocks[1:]:
        headings.append(_block_headings(block, layout) or headings[-1])
    settings = _block_settings(blocks)
    is_wide = len(headings[0]) > 2 and any(_SETTING.search(heading.text) for heading in headings[0])
    if is_wide or any(settings) or any(other != headings[0] for other in headings):
        return _merge_points(zip(blocks, headings, settings, strict=True), layout.separator)
    rows = [row for block in blocks for row in block.rows]
    texts = [text for _, text in rows]
    return TextTable(layout.headings, texts, [number for number, _ in rows], layout.separator)


def _block_headings(block: RowBlock, layout: TableLayout) -> list[Heading] | None:
    """Return the headings in the notes above a block, or None if it has none of its own."""
    width = len(cell_syntax.split_cells(block.rows[0][1], layout.separator))
    for note in reversed(block.notes[-8:]):
        for headings in split_headings(note, layout.separator):
            if len(headings) == width and has_frequency(headings):
                # Units may have come from a row of their own.
                repeats_first = len(headings) == len(layout.headings) and all(
                    first.text.startswith(heading.text)
                    for heading, first in zip(headings, layout.headings, strict=True)
                )
                return layout.headings if repeats_first else headings
    return None


def _block_settings(blocks: list[RowBlock]) -> list[Settings]:
    """Return the settings that distinguish each block from the others.

    If the notes hold no settings but name different samples, each block's note becomes the value of
    a setting called "block".
    """
    if len(blocks) == 1:
        return [{}]
    # The first block's notes include the file's title, so only their end is comparable.
    notes = [blocks[0].notes[-len(blocks[1].notes) :]]
    notes += [block.notes for block in blocks[1:]]
    found = [dict(_SETTING.findall(" ".join(lines))) for lines in notes]
    varying = _varying_settings(found)
    if any(varying):
        return varying
    common = set.intersection(*map(set, notes))
    labels = [
        " ".join(
            line.strip('!#%" \t,;')
            for line in lines
            if line not in common and not _is_heading_or_mark(line)
        )
        for lines in notes
    ]
    # "Sweep 2" or a time marks a repeat; "Sample 2" or another word does not.
    words = {
        label if re.search(r"(?i)sample|specimen", label) else re.sub(r"[\d\W]", "", label)
        for label in labels
    }
    return [{"block": label} if len(words - {""}) > 1 else {} for label in labels]


def _is_heading_or_mark(line: str) -> bool:
    """Return whether a note is a line of headings or a BEGIN or END mark, rather than a label."""
    return bool(re.search(r"(?i)freq|stimulus|hz\b|^\W*(begin|end)\b", line))


def _varying_settings(all_settings: list[Settings]) -> list[Settings]:
    """Keep only the settings whose values differ, apart from counters of repeats."""

    def varies(name: str) -> bool:
        values = {settings.get(name) for settings in all_settings}
        return len(values) > 1 and not _REPEAT_COUNTER.fullmatch(name)

    names = set(filter(varies, set().union(*all_settings)))
    return [
        {name: value for name, value in settings.items() if name in names}
        for settings in all_settings
    ]


def _without_settings(heading: Heading) -> Heading:
    """Return a heading without the settings written in it, so that the runs share one heading."""
    text = _SETTING.sub("", heading.text)
    text = re.sub(r"\([\s,;]*\)|(?<=\d) \(\d+\)(?= \[)", "", text)  # CST numbers its runs
    return heading if text == heading.text else Heading.parse(text.strip(" -@,;"))


def _block_points(
    block: RowBlock, headings: list[Heading], settings: Settings, separator: str | None
) -> Iterator[tuple[int, dict[Heading, str], dict[Heading, str]]]:
    """Yield each point of a block as its line number, its coordinates and its values.

    The coordinates are the cells that identify the point, such as the frequency, together with the
    settings of its run. In a wide table, each row yields a point for every run.
    """
    # The table is wide if the settings in its headings differ from column to column.
    column_settings = [dict(_SETTING.findall(heading.text)) for heading in headings]
    value_columns = [i for i, found in enumerate(column_settings) if found]
    is_wide = len({tuple(column_settings[i].items()) for i in value_columns}) > 1
    if not is_wide:
        value_columns = [i for i, heading in enumerate(headings) if not heading.is_frequency]
    key_columns = [i for i in range(len(headings)) if i not in set(value_columns)]

    # Group the value columns into runs, by their settings.
    runs: dict[tuple[tuple[Heading, str], ...], list[int]] = {}
    varying = _varying_settings([column_settings[i] for i in value_columns])
    for column, found in zip(value_columns, varying, strict=True):
        run_settings = settings | (found if is_wide else column_settings[column])
        run = tuple((Heading.parse(name), value) for name, value in run_settings.items())
        runs.setdefault(run, []).append(column)

    names = [_without_settings(heading) for heading in headings]
    rows = [(number, cell_syntax.split_cells(line, separator)) for number, line in block.rows]
    for run, columns in runs.items():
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
                point = {names[i]: row[i] for i in key_columns} | dict(run)
                yield number, point, {names[i]: row[i] for i in columns}


def _merge_points(
    blocks: Iterable[tuple[RowBlock, list[Heading], Settings]], separator: str | None
) -> TextTable:
    """Build one table from the points of all blocks, merging those with the same coordinates.

    Blocks that hold different quantities at the same points thus end up side by side.
    """
    # `points` holds each row's line number and cells, by its coordinates and its count as a repeat.
    # `first_cells` holds the first cell of each column, in the order of appearance.
    points: dict[object, tuple[int, dict[Heading, str]]] = {}
    seen: Counter[object] = Counter()
    first_cells: dict[Heading, str] = {}
    for block, headings, settings in blocks:
        for number, point, values in _block_points(block, headings, settings, separator):
            coordinates = frozenset(point.items())
            trace = coordinates, tuple(values)
            seen[trace] += 1  # a repeat is a row of its own
            points.setdefault((coordinates, seen[trace]), (number, point))[1].update(values)
            for name, cell in (point | values).items():
                first_cells.setdefault(name, cell)
            if len(points) * len(first_cells) > _MAX_CELLS:
                raise InputError(f"its blocks make over {_MAX_CELLS:,} cells, the limit")
    if not points:
        raise InputError("none of its rows is usable")
    text = io.StringIO()
    writer = csv.writer(text, delimiter=";", lineterminator="\n")
    writer.writerows([cells.get(name, "") for name in first_cells] for _, cells in points.values())
    # A setting such as "0.5mm" gives its unit to its new column.
    headings = [
        replace(heading, unit=heading.unit or cell_syntax.split_unit(cell)[1])
        for heading, cell in first_cells.items()
    ]
    rows = text.getvalue().split("\n")[:-1]
    return TextTable(headings, rows, [number for number, _ in points.values()], ";")
