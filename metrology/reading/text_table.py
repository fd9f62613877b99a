"""A table of numbers in a text file, whatever its separator, title rows and decimal mark."""

import re
from dataclasses import dataclass, replace

import numpy as np

from metrology.reading import line_splitting
from metrology.reading.units import UNITS, plain

_FREQUENCY = re.compile(r"f|freq\w*|stimulus|emw\.freq")
_UNIT_NAMES = "|".join([*UNITS["length"], *UNITS["frequency"], "1"])
_WITH_UNIT = re.compile(rf"(.+?)\s*(?:[(\[]\s*({_UNIT_NAMES})\s*[)\]]|[_/ ]\s*({_UNIT_NAMES}))")
_MOST_TITLE_ROWS, _ROWS_TO_SNIFF = 2000, 300


@dataclass(frozen=True)
class Heading:
    text: str
    name: str  # in lower case, without the unit
    unit: str | None

    @classmethod
    def parse(cls, text: str) -> "Heading":
        name = re.sub(r"\s+", " ", plain(text))
        match = _WITH_UNIT.fullmatch(name)
        return cls(text, match[1], match[2] or match[3]) if match else cls(text, name, None)

    @property
    def is_frequency(self) -> bool:
        return bool(_FREQUENCY.fullmatch(self.name.rstrip(".")))

    def value(self, cell: str, decimal: str | None) -> complex:
        """In this heading's unit, should the cell name another."""
        text, unit = line_splitting.without_unit(cell)
        if unit is None:
            return line_splitting.number(text, decimal)
        units = next(units for units in UNITS.values() if unit in units)
        if self.unit not in units:
            raise ValueError(f"{cell!r} has a unit that does not suit the column {self.text!r}")
        return line_splitting.number(text, decimal) * units[unit] / units[self.unit]


@dataclass(frozen=True)
class TextTable:
    headings: list[Heading]  # with empty names if the file gives none
    rows: list[str]
    line_numbers: list[int]
    separator: str | None

    @classmethod
    def parse(cls, text: str) -> "TextTable":
        lines = [
            (n, line)
            for n, line in enumerate(text.split("\n"), 1)
            if not line_splitting.is_blank(line)
        ]
        for index, (_, line) in enumerate(lines[:_MOST_TITLE_ROWS]):
            above = [text for _, text in lines[max(0, index - 3) : index]]
            for separator in (
                [] if line_splitting.is_comment(line) else line_splitting.separators_of(line)
            ):
                row = line_splitting.split(line, separator)
                if headings := _headings(above, row, separator):
                    # A spoilt first row must be refused like any other, not taken for a title.
                    while headings[-1].name and above and _is_like(above[-1], row, separator):
                        above, index = above[:-1], index - 1
                    body = [(n, text) for n, text in lines[index:] if not _is_framing(text, above)]
                    headings = list(map(_with_unit_of, headings, row + [""] * len(headings)))
                    return cls(
                        headings, [text for _, text in body], [n for n, _ in body], separator
                    )
        raise ValueError("it has no rows of numbers under a heading such as f_hz or Frequency")

    def find(self, *names: str) -> int | None:
        found = [i for i, heading in enumerate(self.headings) if heading.name in names]
        if len(found) > 1:
            texts = " and ".join(repr(self.headings[i].text) for i in found)
            raise ValueError(f"the columns {texts} mean the same; remove or rename one")
        return found[0] if found else None

    def texts(self, column: int) -> list[str]:
        return [
            (line_splitting.split(row, self.separator)[column:] or [""])[0] for row in self.rows
        ]

    def numbers(self, columns: list[int]) -> np.ndarray:
        """Shape (columns, rows); complex only if the file has complex numbers there."""
        sample = self.rows[:: 1 + len(self.rows) // _ROWS_TO_SNIFF]
        split = (line_splitting.split(row, self.separator) for row in sample)
        decimal = line_splitting.decimal_mark(cell for row in split for cell in row)
        values = self._quickly(columns) if decimal == "." else None
        if values is None:
            values = np.array([self._row(i, columns, decimal) for i in range(len(self.rows))])
        if not (finite := np.isfinite(values).all(axis=1)).all():
            raise ValueError(f"line {self.line_numbers[finite.argmin()]}: a value is not finite")
        return values.T

    def _quickly(self, columns: list[int]) -> np.ndarray | None:
        if self.separator is None or {row.count(self.separator) for row in self.rows} != {
            len(self.headings) - 1
        }:
            return None
        try:
            return np.loadtxt(
                self.rows, delimiter=self.separator, usecols=columns, ndmin=2, comments=None
            )
        except ValueError:
            return None

    def _row(self, index: int, columns: list[int], decimal: str | None) -> list[complex]:
        row, where = (
            line_splitting.split(self.rows[index], self.separator),
            self.line_numbers[index],
        )
        spaces_hide_gaps = self.separator is None and len(row) != len(self.headings)
        if spaces_hide_gaps or not max(columns) < len(row) <= len(self.headings):
            raise ValueError(
                f"line {where} has {len(row)} values where {len(self.headings)} are expected; "
                "mend or remove it"
            )
        try:
            return [self.headings[column].value(row[column], decimal) for column in columns]
        except ValueError as error:
            raise ValueError(f"line {where}: {error}") from None


def _headings(above: list[str], row: list[str], separator: str | None) -> list[Heading] | None:
    """The headings of `row` if it is the first row of data."""
    numeric = [line_splitting.is_number(cell) for cell in row]
    if not any(numeric):
        return None
    candidates = [
        [Heading.parse(name) for name in names]
        for line in reversed(above)
        for names in _ways_to_split(line, separator)
    ]
    exact = [headings for headings in candidates if len(headings) == len(row)]
    for headings in exact + [h for h in candidates if len(h) > len(row) > 1 and separator]:
        if any(h.is_frequency and ok for h, ok in zip(headings, numeric, strict=False)):
            return headings
    if sum(numeric) < 2 or not all(ok or not cell for ok, cell in zip(numeric, row, strict=True)):
        return None
    for headings in candidates:
        if (
            2 < len(headings) < len(row)
            and any(h.is_frequency for h in headings)
            and separator == ","
        ):
            raise ValueError(
                f"its rows have {len(row)} values under {len(headings)} headings; if commas are "
                "both separators and decimal marks, save it again with semicolons"
            )
    return exact[0] if exact else [Heading.parse("")] * len(row)


def _is_like(line: str, row: list[str], separator: str | None) -> bool:
    other = line_splitting.split(line, separator)
    return (
        len(other) == len(row)
        and not line_splitting.is_comment(line)
        and any(map(line_splitting.is_number, other))
    )


def _with_unit_of(heading: Heading, cell: str) -> Heading:
    return replace(heading, unit=heading.unit or line_splitting.without_unit(cell)[1])


def _ways_to_split(line: str, separator: str | None) -> list[list[str]]:
    """Instruments do not always separate their headings as they do their numbers."""
    line = re.sub(rf'^\s*("?)[{line_splitting.COMMENT_MARKS}]+ *', r"\1", line)
    spaced = line.strip(' \t;,"')
    own = [line_splitting.split(line, separator)] if separator or '"' in line else []
    return [*own, re.split(r"\t|\s{2,}", spaced), re.split(r"\s+(?![\s(\[])", spaced)]


def _is_framing(row: str, above: list[str]) -> bool:
    if row[0].isdigit():
        return row in above and not line_splitting.is_number(
            line_splitting.split(row, line_splitting.separators_of(row)[0])[0]
        )
    block_mark = re.match(r"\W*(begin|end)\b(\s+\w+)?\W*$", row, re.IGNORECASE)
    return line_splitting.is_comment(row) or row in above or bool(block_mark)
