"""A table's rows under its headings, and the numbers in its columns."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, repeat

import numpy as np

from metrology.base.errors import InputError
from metrology.files.text import caution_left_out
from metrology.reading import line_splitting
from metrology.reading.tables.heading import Heading
from metrology.units import suggestion

_ROWS_TO_SNIFF = 100
_ROWS_AT_ONCE = 5000


@dataclass(frozen=True)
class TextTable:
    headings: list[Heading]  # with empty names if the file gives none
    rows: list[str]
    line_numbers: list[int]
    separator: str | None

    def find(self, *names: str) -> int | None:
        return self.matching("|".join(map(re.escape, names))) if names else None

    def matching(self, pattern: str) -> int | None:
        found = [i for i, h in enumerate(self.headings) if re.fullmatch(pattern, h.name)]
        if len(found) > 1:
            texts = " and ".join(f"{self.headings[i].text!r} (column {i + 1})" for i in found[:4])
            raise InputError(f"the columns {texts} mean the same; remove or rename one")
        return found[0] if found else None

    def renamed(self, names: Mapping[str, str]) -> "TextTable":
        """`names` maps a standard name to a heading, or to a column's number from 1."""
        headings = list(self.headings)
        chosen = {self._index_of(str(text)): Heading.parse(name) for name, text in names.items()}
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

    def only(self, wanted: np.ndarray) -> "TextTable":
        if not wanted.any():
            raise InputError("none of its rows is usable")
        rows = compress(self.rows, wanted)
        lines = compress(self.line_numbers, wanted)
        return replace(self, rows=list(rows), line_numbers=list(lines))

    def complete_rows(self, values: list[np.ndarray]) -> np.ndarray:
        """Which rows have all of `values`. The others are named in a warning."""
        complete = np.logical_and.reduce([np.isfinite(column) for column in values])
        if not complete.any():
            raise InputError(f"line {self.line_numbers[0]} lacks a value, and so does every row")
        if not complete.all():
            caution_left_out(list(compress(self.line_numbers, ~complete)), "a value is missing")
        return complete

    def texts(self, column: int) -> list[str]:
        return [
            (line_splitting.split(row, self.separator)[column:] or [""])[0] for row in self.rows
        ]

    def sampled(self, column: int) -> list[str]:
        """Some of a column's cells, from all over the file."""
        return [row[column] for row in self._sample if column < len(row) and row[column]]

    def numbers(self, columns: list[int]) -> np.ndarray:
        """Shape (columns, rows), NaN for a missing value; complex only if the file is."""
        if self._all_plain is not None:
            return np.where(np.isfinite(plain := self._all_plain[:, columns].T), plain, np.nan)
        parts = []
        for start in range(0, len(self.rows), _ROWS_AT_ONCE):
            rows = range(start, min(start + _ROWS_AT_ONCE, len(self.rows)))
            values = self._quickly(self.rows[rows.start : rows.stop], columns)
            parts.append([self._row(i, columns) for i in rows] if values is None else values)
        numbers = np.concatenate(parts).T
        return np.where(np.isfinite(numbers), numbers, np.nan)

    @cached_property
    def _all_plain(self) -> np.ndarray | None:
        return self._quickly(self.rows, list(range(len(self.headings))))

    @cached_property
    def _sample(self) -> list[list[str]]:
        rows = self.rows[:: 1 + len(self.rows) // _ROWS_TO_SNIFF]
        return [line_splitting.split(row, self.separator) for row in rows]

    @cached_property
    def _decimal(self) -> str | None:
        return line_splitting.decimal_mark(cell for row in self._sample for cell in row[:40])

    def _index_of(self, text: str) -> int:
        exact = [i for i, heading in enumerate(self.headings) if heading.text == text]
        index = exact[0] if len(exact) == 1 else self.find(Heading.parse(text).name)
        if index is None and text.isdecimal() and 0 < int(text) <= len(self.headings):
            return int(text) - 1
        if index is None:
            known = (heading.name for heading in self.headings)
            raise InputError(f"it has no column {text!r}; {suggestion(text, known)}")
        return index

    def _quickly(self, rows: list[str], columns: list[int]) -> np.ndarray | None:
        """None unless every row is plain numbers, in full."""
        mark = self.separator
        gaps = map(str.count, rows, repeat(mark)) if mark else (len(r.split()) - 1 for r in rows)
        if set(gaps) != {len(self.headings) - 1}:
            return None
        if self._decimal == ",":
            if mark == "," or any("." in row for row in rows):
                return None
            rows = [row.replace(",", ".") for row in rows]
        try:
            return np.loadtxt(
                rows, delimiter=mark, usecols=columns, ndmin=2, comments=None, quotechar='"'
            ).reshape(len(rows), len(columns))
        except ValueError:
            return None

    def _row(self, index: int, columns: list[int]) -> list[complex]:
        where = self.line_numbers[index]
        width = len(self.headings)
        row = line_splitting.split(self.rows[index], self.separator)
        row = line_splitting.without_remarks(row, width, self.separator)
        if len(row) > width:
            raise InputError(
                f"line {where} has {len(row)} values where {width} are expected; mend or remove it"
            )
        if self.separator is None and len(row) < width:  # spaces hide which value is missing
            return [float("nan")] * len(columns)
        row += [""] * (width - len(row))
        try:
            return [self.headings[c].value(row[c], self._decimal) for c in columns]
        except ValueError as error:
            raise InputError(f"line {where}: {error}") from None
