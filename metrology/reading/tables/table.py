"""A table of text rows under headings, and the conversion of its columns to numbers.

Rows of plain numbers are converted in bulk by NumPy. Only the stretches that hold something else,
such as a unit or a missing value, are parsed cell by cell.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, repeat

import numpy as np

from metrology.base.errors import InputError
from metrology.files.messages import report_skipped_lines
from metrology.reading import cell_syntax
from metrology.reading.tables.heading import Heading
from metrology.units import suggest_alternatives

# About this many rows, spread over the table, decide its decimal mark and its columns' types.
_SAMPLED_ROWS = 100
# One awkward cell sends only its own chunk of rows to the slow parser.
_ROWS_PER_CHUNK = 5000


@dataclass(frozen=True)
class TextTable:
    """The unparsed `rows` of a table, with the number of each in its file.

    The `headings` have empty names if the file gives none. A `separator` of None means spaces.
    """

    headings: list[Heading]
    rows: list[str]
    line_numbers: list[int]
    separator: str | None

    def find(self, *names: str) -> int | None:
        """Return the index of the column that has one of these names, or None."""
        return self.find_matching("|".join(map(re.escape, names)))

    def find_matching(self, pattern: str) -> int | None:
        """Return the index of the one column whose name matches `pattern`, or None."""
        found = [
            i for i, heading in enumerate(self.headings) if re.fullmatch(pattern, heading.name)
        ]
        if len(found) > 1:
            texts = " and ".join(f"{self.headings[i].text!r} (column {i + 1})" for i in found[:4])
            raise InputError(f"the columns {texts} mean the same; remove or rename one")
        return found[0] if found else None

    def rename_columns(self, names: Mapping[str, str]) -> "TextTable":
        """Return the table with standard names given to the columns that the user chose.

        `names` maps a standard name to a heading, or to a column's number from 1. Any other column
        that already had such a name loses it.
        """
        headings = list(self.headings)
        chosen = {
            self._resolve_column(str(text)): Heading.parse(name) for name, text in names.items()
        }
        for index, heading in enumerate(headings):
            wanted = chosen.get(index)
            if wanted is not None:
                # A heading's own unit holds, and "phase (rad)" stays in radians.
                angle = re.search(r"\b(rad|deg)", heading.name)
                name = f"{wanted.name} {angle[1]}" if angle else wanted.name
                headings[index] = Heading(heading.text or name, name, heading.unit or wanted.unit)
            elif any(
                heading.name == other.name or (heading.is_frequency and other.is_frequency)
                for other in chosen.values()
            ):
                headings[index] = replace(heading, name="")
        return replace(self, headings=headings)

    def select_rows(self, wanted: np.ndarray) -> "TextTable":
        """Return the table with only the rows that the mask `wanted` selects."""
        if not wanted.any():
            raise InputError("none of its rows is usable")
        rows = compress(self.rows, wanted)
        lines = compress(self.line_numbers, wanted)
        return replace(self, rows=list(rows), line_numbers=list(lines))

    def complete_rows(self, values: list[np.ndarray]) -> np.ndarray:
        """Return a mask of the rows in which all of `values` are finite, and report the others."""
        complete = np.logical_and.reduce([np.isfinite(column) for column in values])
        if not complete.any():
            raise InputError(f"line {self.line_numbers[0]} lacks a value, and so does every row")
        if not complete.all():
            report_skipped_lines(list(compress(self.line_numbers, ~complete)), "a value is missing")
        return complete

    def texts(self, column: int) -> list[str]:
        """Return a column's cells, with an empty one where a row is too short."""
        return [
            (cell_syntax.split_cells(row, self.separator)[column:] or [""])[0] for row in self.rows
        ]

    def sample_cells(self, column: int) -> list[str]:
        """Return some of a column's non-empty cells, from all over the table."""
        return [row[column] for row in self._sampled_rows if column < len(row) and row[column]]

    def numbers(self, columns: list[int]) -> np.ndarray:
        """Return the values of these columns, with shape (columns, rows).

        A missing or infinite value is NaN. The array is complex only if a cell is.
        """
        if self._plain_numbers is not None:
            numbers = self._plain_numbers[:, columns].T
        else:
            chunks = []
            for start in range(0, len(self.rows), _ROWS_PER_CHUNK):
                rows = self.rows[start : start + _ROWS_PER_CHUNK]
                values = self._parse_in_bulk(rows, columns)
                if values is None:
                    values = np.array(
                        [self._parse_row(start + i, columns) for i in range(len(rows))]
                    )
                chunks.append(values)
            numbers = np.concatenate(chunks).T
        return np.where(np.isfinite(numbers), numbers, np.nan)

    @cached_property
    def _plain_numbers(self) -> np.ndarray | None:
        """The whole table as an array, or None unless every cell is a plain number."""
        return self._parse_in_bulk(self.rows, list(range(len(self.headings))))

    @cached_property
    def _sampled_rows(self) -> list[list[str]]:
        """The cells of some rows, evenly spread over the table."""
        rows = self.rows[:: 1 + len(self.rows) // _SAMPLED_ROWS]
        return [cell_syntax.split_cells(row, self.separator) for row in rows]

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The table's decimal mark, or None if the sampled rows leave it open."""
        return cell_syntax.decimal_mark(cell for row in self._sampled_rows for cell in row[:40])

    def _resolve_column(self, text: str) -> int:
        """Return the index of the column that a user named by its heading or its number."""
        exact = [i for i, heading in enumerate(self.headings) if heading.text == text]
        index = exact[0] if len(exact) == 1 else self.find(Heading.parse(text).name)
        if index is None and text.isdecimal() and 0 < float(text) <= len(self.headings):
            return int(text) - 1
        if index is None:
            known = (heading.name for heading in self.headings)
            raise InputError(f"it has no column {text!r}; {suggest_alternatives(text, known)}")
        return index

    def _parse_in_bulk(self, rows: list[str], columns: list[int]) -> np.ndarray | None:
        """Return `columns` of `rows` as an array, or None unless all are complete and plain."""
        separator = self.separator
        gaps = (
            map(str.count, rows, repeat(separator))
            if separator
            else (len(row.split()) - 1 for row in rows)
        )
        if set(gaps) != {len(self.headings) - 1}:
            return None
        if self._decimal_mark == ",":
            if separator == "," or any("." in row for row in rows):
                return None
            rows = [row.replace(",", ".") for row in rows]
        try:
            return np.loadtxt(
                rows, delimiter=separator, usecols=columns, ndmin=2, comments=None, quotechar='"'
            ).reshape(len(rows), len(columns))
        except ValueError:
            return None

    def _parse_row(self, index: int, columns: list[int]) -> list[complex]:
        """Return the values of `columns` in one row, parsed cell by cell."""
        line = self.line_numbers[index]
        width = len(self.headings)
        row = cell_syntax.split_cells(self.rows[index], self.separator)
        row = cell_syntax.drop_remarks(row, width, self.separator)
        if len(row) > width:
            raise InputError(
                f"line {line} has {len(row)} values where {width} are expected; mend or remove it"
            )
        if self.separator is None and len(row) < width:  # spaces hide which value is missing
            return [float("nan")] * len(columns)
        row += [""] * (width - len(row))
        try:
            return [
                self.headings[column].value(row[column], self._decimal_mark) for column in columns
            ]
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
