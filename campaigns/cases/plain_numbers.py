"""Add units to the plain SI numbers of a case that was given as a Python dictionary.

A case file writes every quantity with its unit, as in "0.65 mm". A dictionary may use plain
numbers, which are converted here so that both forms are checked and stored alike.

A case is the description of a fixture and its sample.
"""

from typing import Any

_LENGTH_KEYS = {
    *("thickness", "radius", "depth", "immersion", "outline", "corner", "size", "width", "height"),
    *("short", "start", "length", "position", "parameters", "flange_side"),
    *("centre", "base", "move"),
}
# A length from here up was probably meant in millimetres, and a frequency below the next limit in
# GHz or MHz. Such a number gets no unit, and so is refused later.
_MAX_METRES = 0.5
_MIN_HERTZ = 1e3


def add_units(value: Any, unit: str | None = None) -> Any:
    """Return a copy of `value` in which each plain quantity is text with its unit.

    `unit` is that of the key to which the value belongs, as `unit_for_key` gives it.
    """
    if isinstance(value, list):
        if unit == "table":
            return [[add_units(row[0], "Hz"), *row[1:]] if _is_row(row) else row for row in value]
        return [add_units(item, unit) for item in value]
    if isinstance(value, dict):
        return {key: add_units(item, unit_for_key(key, unit)) for key, item in value.items()}
    if isinstance(value, bool) or not isinstance(value, int | float) or unit in (None, "", "table"):
        return value
    is_implausible = (unit == "m" and abs(value) >= _MAX_METRES) or (
        unit == "Hz" and value < _MIN_HERTZ
    )
    return value if is_implausible else f"{value!r} {unit}"


def _is_row(row: Any) -> bool:
    return isinstance(row, list) and bool(row)


def unit_for_key(key: Any, outer: str | None) -> str | None:
    """Return the unit of the numbers under `key`, given that of the enclosing key, `outer`.

    None means that the key has no unit, and "" that nothing nested in it has one either. "table"
    marks rows that start with a frequency.
    """
    if outer == "" or key in ("design", "surrogate", "mesh", "points"):
        return ""
    if outer == "m" or key in ("from", "to"):
        return outer
    if key in _LENGTH_KEYS or str(key).endswith(("_radius", "_diameter", "_length", "_depth")):
        return "m"
    return {"frequency": "Hz", "tau": "s", "conductivity": "S/m", "table": "table"}.get(key)
