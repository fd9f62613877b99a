"""Classification of the lines below a table's headings into data and notes.

Notes are comments, repeated headings, rules and BEGIN or END marks. They divide the data into
blocks, which may be repeats, samples or the steps of a parameter sweep. Summary rows that a user
has added, such as a mean, are left out.

A *table* is text in rows and columns. A `Line` is a line's number and its text. The `TableLayout`
gives the headings, the separator, and the `index` of the first line below the headings.
"""

import re
from dataclasses import dataclass, field

from metrology.base.errors import InputError
from metrology.files.messages import report_skipped_lines
from metrology.reading import cell_syntax
from metrology.reading.cell_syntax import is_comment, is_missing, is_number, split_cells
from metrology.reading.tables.layout import (
    Line,
    TableLayout,
    has_frequency,
    is_label,
    lists_coefficients,
    split_headings,
)

# Every match of SUMMARY starts with one of these, which are much faster to search for.
_SUMMARY_STEMS = "mean|av|median|st|sd|sum|total|min|max|count|mittel|moyenne|media|σ"
SUMMARY = re.compile(
    r"(mean|average|avg|median|st(d|andard)?\.? ?(dev\w*|err\w*)?|sd|sum(me|mary)?|total"
    r"|min(imum)?|max(imum)?|count|mittel(wert)?|moyenne|media|σ)( values?| of .*| \(.*\))?[.:]?"
)
# A BEGIN or END line, or a rule of dashes or the like.
BLOCK_MARK = re.compile(r"\W*(begin|end)\b(\s+\w+)?\W*$|[-=_\s]{4,}$", re.IGNORECASE)


@dataclass
class RowBlock:
    """Consecutive rows of data, with the `notes` that stand above them."""

    notes: list[str]
    rows: list[Line] = field(default_factory=list)


def split_into_blocks(
    lines: list[Line], layout: TableLayout, ends_in_line_break: bool
) -> list[RowBlock]:
    """Divide a table's lines into blocks of data.

    If the file does not end in a line break, a last row that looks truncated is dropped.
    """
    title = [line for _, line in lines[: layout.index]]
    body = lines[layout.index :]
    text = "".join([line for _, line in body])
    # Deleting all that numbers and separators consist of shows quickly whether there are notes.
    has_words = text.encode().translate(None, b"0123456789+-.,;|\t eE")
    # No coefficient may be left out, and one of them is even called "mean".
    keeps_all = lists_coefficients(layout.headings)
    if has_words or "----" in text:
        if not keeps_all:
            body = _drop_summary_rows(body, text.lower(), layout.separator)
        blocks = _split_at_notes(body, title, layout)
    else:
        blocks = [RowBlock(title, body)]
    if not (ends_in_line_break or keeps_all) and blocks[-1].rows[-1:] == lines[-1:]:
        _drop_cut_row(blocks[-1].rows, layout.separator)
    blocks = [block for block in blocks if block.rows]
    if not blocks:
        raise InputError("none of its rows is usable")
    return blocks


def _split_at_notes(body: list[Line], title: list[str], layout: TableLayout) -> list[RowBlock]:
    """Return the blocks of `body`, starting a new one at each note that follows data."""
    # The last lines of the title are often repeated above each block.
    title_lines = set(title[-8:])
    blocks = [RowBlock(title)]
    commented = []
    for entry in body:
        line = entry[1]
        if line[0].isdigit() and line not in title_lines:
            blocks[-1].rows.append(entry)
            continue
        kind = "note" if line in title_lines else _classify_line(line, layout, bool(blocks[0].rows))
        if kind == "commented":
            commented.append(entry[0])
        elif kind == "data":
            blocks[-1].rows.append(entry)
        elif blocks[-1].rows:
            blocks.append(RowBlock([line]))
        else:
            blocks[-1].notes.append(line)
    report_skipped_lines(commented, "commented out")
    return blocks


def _classify_line(line: str, layout: TableLayout, follows_data: bool) -> str:
    """Return "data", "note", or "commented" for a row of data that has been commented out."""
    cells = split_cells(line, layout.separator)
    if is_comment(line) and not (cells and cell_syntax.is_spreadsheet_error(cells[0])):
        # A comment is a disabled row only if it has the table's width and is mostly numbers.
        if len(cells) != len(layout.headings) or 2 * sum(map(is_number, cells[1:])) < len(cells):
            return "note"
        return "data" if is_label(layout.headings[0]) and cells[0][:1] == "#" else "commented"
    if BLOCK_MARK.match(line):
        return "note"
    if any(map(is_number, cells[:40])) or all(map(is_missing, cells)):
        return "data" if follows_data or len(cells) > 1 or is_number(cells[0]) else "note"
    readings = split_headings(line, layout.separator)
    is_heading = any(len(headings) > 1 and has_frequency(headings) for headings in readings)
    return "data" if follows_data and not is_heading else "note"


def _drop_summary_rows(lines: list[Line], text: str, separator: str | None) -> list[Line]:
    """Return the lines without rows such as "Mean" or "Std dev", and report those.

    `text` is all of the lines in lower case, for a quick first search.
    """
    stems = [stem for stem in _SUMMARY_STEMS.split("|") if stem in text]
    if not stems:
        return lines
    hint = re.compile(rf"(?i)(?<![a-z])({'|'.join(stems)})")
    summaries = {
        number: cell
        for number, line in lines
        if hint.search(line) and not is_comment(line)
        for cell in split_cells(line, separator)
        if SUMMARY.fullmatch(cell.lower())
    }
    names = ", ".join(map(repr, list(dict.fromkeys(summaries.values()))[:5]))
    report_skipped_lines(list(summaries), f"a summary: {names}")
    return [line for line in lines if line[0] not in summaries]


def _drop_cut_row(rows: list[Line], separator: str | None) -> None:
    """Remove the last of `rows` in place, with a notice, if its last number looks truncated."""
    *earlier, last = (split_cells(line, separator) for _, line in rows[-12:])
    column = [row[len(last) - 1] for row in earlier if len(row) >= len(last) > 0]
    if column and cell_syntax.looks_truncated(last[-1], column):
        report_skipped_lines([rows.pop()[0]], cell_syntax.TRUNCATED_LINE)
