"""Recognises the columns of a list of samples that give a temperature, a time or a thickness.

These are the *conditions* of a measurement. Sweeps of one sample are repeats only if their
conditions agree. A unit may stand in the heading, as in "T (K)", or beside each number.
"""

import re

from metrology.base.errors import InputError
from metrology.reading import cell_syntax
from metrology.units import UNITS, normalise_text

TEMPERATURE = "temperature_c"
TIME = "time_s"
THICKNESS = "thickness_m"

# The words that name each condition. A lone "t" is told apart by its unit.
_NAMES = {
    TEMPERATURE: r"temp|temp[eé]ratur[ea]?|t",
    TIME: r"time|elapsed|zeit|temps|t",
    THICKNESS: r"thickness|thick|dicke",
}
# Each unit's spellings, with its reading at the result's zero and its size in the result's unit.
_UNITS = {
    TEMPERATURE: {
        r"(deg|o)?c|celsius": (0.0, 1.0),
        r"(deg)?k|kelvin": (273.15, 1.0),
        r"(deg|o)?f|fahrenheit": (32.0, 5 / 9),
    },
    TIME: {
        r"ms": (0.0, 1e-3),
        r"s|secs?|seconds?": (0.0, 1.0),
        r"mins?|minutes?": (0.0, 60.0),
        r"h|hrs?|hours?": (0.0, 3600.0),
        r"d|days?": (0.0, 86400.0),
    },
    THICKNESS: {unit: (0.0, size) for unit, size in UNITS["length"].items()}
    | {r"inch(es)?": (0.0, 0.0254), r"mils": (0.0, 25.4e-6), r"microns?": (0.0, 1e-6)},
}
# Words that may stand in a heading without changing its meaning. "in" does so only before a unit.
_FILLER = re.compile(r"\b(sample|deg|degrees?|elapsed(?= time)|(?<=time )elapsed|in(?= \w))\b")

Scale = tuple[float, float]  # a unit's reading at zero, and its size


def parse_condition_heading(heading: str) -> tuple[str, Scale | None] | None:
    """Return the condition that a heading names and its unit, or None if it names no condition.

    A temperature without a unit is in °C, and a thickness without one needs it in each cell. A
    time without a unit is not a condition, since it is often the time of day.
    """
    words = " ".join(re.findall(r"[^\W_]+", normalise_text(heading)))
    name, *units = _FILLER.sub("", words).split() or [""]
    for condition, pattern in _NAMES.items():
        scales = {_find_scale(condition, unit) for unit in units}
        if not re.fullmatch(pattern, name) or None in scales:
            continue
        if len(scales) > 1:
            raise InputError(f"the column {heading!r} has two units; keep one")
        if scales:
            return condition, scales.pop()
        if name != "t" and condition != TIME:
            return condition, (0.0, 1.0) if condition == TEMPERATURE else None
    if name == "thickness" and len(units) == 1 and len(units[0]) <= 3:
        return THICKNESS, None  # an unknown unit, which is refused with the first cell
    return None


def parse_condition(cell: str, condition: str, scale: Scale | None, decimal: str | None) -> float:
    """Return a cell's value in °C, seconds or metres, or NaN if it has none.

    `scale` is the heading's unit, which a unit in the cell overrides. `decimal` is the file's
    decimal mark.
    """
    if cell_syntax.is_missing(cell):
        return float("nan")
    with_unit = re.fullmatch(r"(.*\d)\s*(?:°|deg\w* )?\s*([a-z]+)", normalise_text(cell[:80]))
    own_scale = with_unit and _find_scale(condition, with_unit[2])
    if with_unit and own_scale:
        cell = with_unit[1]
        scale = own_scale
    if scale is None:
        raise InputError("the column names no unit; head it thickness_mm or thickness_m")
    number = cell_syntax.parse_number(cell, decimal)
    if number.imag:
        raise InputError(f"{cell!r} is not a real number")
    zero, size = scale
    # Rounding makes 293.15 K the very same float as 20 °C.
    return float(f"{(number.real - zero) * size:.12g}")


def _find_scale(condition: str, unit: str) -> Scale | None:
    """Return the zero and the size of a unit, or None if it is no unit of this condition."""
    units = _UNITS[condition].items()
    return next((scale for pattern, scale in units if re.fullmatch(pattern, unit)), None)
