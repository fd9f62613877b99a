"""Parsing of a column's heading, such as "Freq (GHz)" or "thickness_mm", into a name and a unit."""

import re
from dataclasses import dataclass

from metrology.base.errors import InputError
from metrology.reading import cell_syntax
from metrology.units import UNITS, normalise_text

_FREQUENCY = re.compile(r"f|fr[eé][qck]\w*|stimulus|emw\.freq")
_UNIT_NAMES = "|".join([*UNITS["conductivity"], *UNITS["length"], *UNITS["frequency"], "1"])
# A name and then its unit, as in "f (ghz)", "f [ghz]", "f_ghz", "f/ghz" or "f in ghz".
_WITH_UNIT = re.compile(
    rf"(.+?)(?:,? in|,)? ?(?:[(\[] ?({_UNIT_NAMES}) ?[)\]]|[_/ ] ?({_UNIT_NAMES}))"
)
# Longer headings are cut before they are parsed, which keeps the patterns fast.
_MAX_HEADING_LENGTH = 300


@dataclass(frozen=True)
class Heading:
    """A heading's original `text`, its lower-case `name` without the unit, and its `unit`."""

    text: str
    name: str
    unit: str | None

    @classmethod
    def parse(cls, text: str) -> "Heading":
        """Split a heading into name and unit. Quotes and empty brackets such as [-] are dropped."""
        name = re.sub(r"\s+", " ", normalise_text(text[:_MAX_HEADING_LENGTH]))
        name = re.sub(r'^"(.*)"$', r"\1", name)
        name = re.sub(r" ?(\[ ?-? ?\]|\( ?-? ?\))$", "", name)
        name = re.sub(r"s_(per_)?m$", "s/m", name)
        match = _WITH_UNIT.fullmatch(name)
        return cls(text, match[1], match[2] or match[3]) if match else cls(text, name, None)

    @property
    def is_frequency(self) -> bool:
        """Whether the name is one of the usual names of a frequency column."""
        return bool(_FREQUENCY.fullmatch(self.name.rstrip(".")))

    def value(self, cell: str, decimal: str | None) -> complex:
        """Return a cell's number in this column's unit, or NaN if the cell has no value.

        A cell with a unit of its own is converted. `decimal` is the file's decimal mark.
        """
        if self.is_frequency and cell_syntax.is_spreadsheet_error(cell):
            raise InputError(f"its frequency is {cell}, a spreadsheet's error; mend or remove it")
        if cell_syntax.is_missing(cell):
            return float("nan")
        text, unit = cell_syntax.split_unit(cell)
        if unit is None:
            return cell_syntax.parse_number(text, decimal)
        units = next(units for units in UNITS.values() if unit in units)
        if self.unit not in units:
            raise InputError(f"{cell!r} has a unit that does not suit the column {self.text!r}")
        return cell_syntax.parse_number(text, decimal) * units[unit] / units[self.unit]
