"""A column's heading: what it names, and in what unit."""

import re
from dataclasses import dataclass

from metrology.base.errors import InputError
from metrology.reading import line_splitting
from metrology.units import UNITS, plain

_FREQUENCY = re.compile(r"f|fr[eé][qck]\w*|stimulus|emw\.freq")
_UNIT_NAMES = "|".join([*UNITS["conductivity"], *UNITS["length"], *UNITS["frequency"], "1"])
_WITH_UNIT = re.compile(
    rf"(.+?)(?:,? in|,)? ?(?:[(\[] ?({_UNIT_NAMES}) ?[)\]]|[_/ ] ?({_UNIT_NAMES}))"
)
_LONGEST = 300


@dataclass(frozen=True)
class Heading:
    text: str
    name: str  # in lower case, without the unit
    unit: str | None

    @classmethod
    def parse(cls, text: str) -> "Heading":
        name = re.sub(r"\s+", " ", plain(text[:_LONGEST]))
        name = re.sub(r'^"(.*)"$', r"\1", name)
        name = re.sub(r" ?(\[ ?-? ?\]|\( ?-? ?\))$", "", name)
        name = re.sub(r"s_(per_)?m$", "s/m", name)
        match = _WITH_UNIT.fullmatch(name)
        return cls(text, match[1], match[2] or match[3]) if match else cls(text, name, None)

    @property
    def is_frequency(self) -> bool:
        return bool(_FREQUENCY.fullmatch(self.name.rstrip(".")))

    def value(self, cell: str, decimal: str | None) -> complex:
        """In this heading's unit, should the cell name another. NaN if it holds no value."""
        if self.is_frequency and line_splitting.is_spreadsheet_error(cell):
            raise InputError(f"its frequency is {cell}, a spreadsheet's error; mend or remove it")
        if line_splitting.is_missing(cell):
            return float("nan")
        text, unit = line_splitting.without_unit(cell)
        if unit is None:
            return line_splitting.number(text, decimal)
        units = next(units for units in UNITS.values() if unit in units)
        if self.unit not in units:
            raise InputError(f"{cell!r} has a unit that does not suit the column {self.text!r}")
        return line_splitting.number(text, decimal) * units[unit] / units[self.unit]
