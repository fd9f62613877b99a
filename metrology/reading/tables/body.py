"""Which lines under the headings are data, and how notes divide them into blocks."""

import re
from dataclasses import dataclass, field

from metrology.base.errors import InputError
from metrology.files.text import caution_left_out
from metrology.reading import line_splitting
from metrology.reading.line_splitting import is_comment, is_missing, is_number, split
from metrology.reading.tables.start import Line, Start, headings_in, is_label

_SUMMARY_STEMS = [
    "mean",
    "av",
    "median",
    "st",
    "sd",
    "sum",
    "total",
    "min",
    "max",
    "count",
    "mittel",
    "moyenne",
    "media",
    "σ",
]
_SUMMARY = re.compile(
    r"(mean|average|avg|median|st(d|andard)?\.? ?(dev\w*|err\w*)?|sd|sum(me|mary)?|total"
    r"|min(imum)?|max(imum)?|count|mittel(wert)?|moyenne|media|σ)( values?| of .*| \(.*\))?[.:]?"
)
_BLOCK_MARK = re.compile(r"\W*(begin|end)\b(\s+\w+)?\W*$|[-=_\s]{4,}$", re.IGNORECASE)


@dataclass
class RowBlock:
    notes: list[str]  # the lines above it that are not data
    rows: list[Line] = field(default_factory=list)


def blocks_of(lines: list[Line], start: Start, ends_in_line_break: bool) -> list[RowBlock]:
    title = [line for _, line in lines[: start.index]]
    body = lines[start.index :]
    text = "".join([line for _, line in body])
    if text.encode().translate(None, b"0123456789+-.,;|\t eE") or "----" in text:
        blocks = _sorted_out(_without_summaries(body, text.lower(), start.separator), title, start)
    else:
        blocks = [RowBlock(title, body)]
    if not ends_in_line_break and blocks[-1].rows[-1:] == lines[-1:]:
        _drop_cut_row(blocks[-1].rows, start.separator)
    blocks = [block for block in blocks if block.rows]
    if not blocks:
        raise InputError("none of its rows is usable")
    return blocks


def _sorted_out(body: list[Line], title: list[str], start: Start) -> list[RowBlock]:
    repeated = set(title[-8:])
    blocks = [RowBlock(title)]
    commented = []
    for entry in body:
        line = entry[1]
        if line[0].isdigit() and line not in repeated:
            blocks[-1].rows.append(entry)
            continue
        kind = "note" if line in repeated else _kind(line, start, bool(blocks[0].rows))
        if kind == "commented":
            commented.append(entry[0])
        elif kind == "data":
            blocks[-1].rows.append(entry)
        elif blocks[-1].rows:
            blocks.append(RowBlock([line]))
        else:
            blocks[-1].notes.append(line)
    caution_left_out(commented, "commented out")
    return blocks


def _kind(line: str, start: Start, under_data: bool) -> str:
    cells = split(line, start.separator)
    if is_comment(line) and not (cells and line_splitting.is_spreadsheet_error(cells[0])):
        if len(cells) != len(start.headings) or 2 * sum(map(is_number, cells[1:])) < len(cells):
            return "note"
        return "data" if is_label(start.headings[0]) and cells[0][:1] == "#" else "commented"
    if _BLOCK_MARK.match(line):
        return "note"
    if any(map(is_number, cells[:40])) or all(map(is_missing, cells)):
        return "data" if under_data or len(cells) > 1 or is_number(cells[0]) else "note"
    ways = headings_in(line, start.separator)
    is_heading = any(len(way) > 1 and any(h.is_frequency for h in way) for way in ways)
    return "data" if under_data and not is_heading else "note"


def _without_summaries(lines: list[Line], text: str, separator: str | None) -> list[Line]:
    stems = [stem for stem in _SUMMARY_STEMS if stem in text]
    if not stems:
        return lines
    hint = re.compile(rf"(?i)(?<![a-z])({'|'.join(stems)})")
    summaries = {
        number: cell
        for number, line in lines
        if hint.search(line) and not is_comment(line)
        for cell in split(line, separator)
        if _SUMMARY.fullmatch(cell.lower())
    }
    names = ", ".join(map(repr, list(dict.fromkeys(summaries.values()))[:5]))
    caution_left_out(list(summaries), f"a summary: {names}")
    return [line for line in lines if line[0] not in summaries]


def _drop_cut_row(rows: list[Line], separator: str | None) -> None:
    *earlier, last = (split(line, separator) for _, line in rows[-12:])
    column = [row[len(last) - 1] for row in earlier if len(row) >= len(last) > 0]
    if column and line_splitting.looks_cut(last[-1], column):
        caution_left_out([rows.pop()[0]], line_splitting.CUT_SHORT)
