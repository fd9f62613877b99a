"""A case from Python may give quantities as plain SI numbers. They are stored with their units."""

from typing import Any

_LENGTHS = {
    *("thickness", "radius", "depth", "immersion", "outline", "corner", "size", "width", "height"),
    *("short", "start", "length", "position", "parameters"),
}
_LONGEST = 0.5  # metres; a larger number was meant as millimetres, and is refused as it stands
_LOWEST = 1e3  # hertz, likewise


def with_units(value: Any, unit: str | None = None) -> Any:
    """`unit` is that of the key which `value` belongs to."""
    if isinstance(value, list):
        if unit == "table":
            return [[with_units(row[0], "Hz"), *row[1:]] if _is_row(row) else row for row in value]
        return [with_units(item, unit) for item in value]
    if isinstance(value, dict):
        return {key: with_units(item, unit_of(key, unit)) for key, item in value.items()}
    if isinstance(value, bool) or not isinstance(value, int | float) or unit in (None, "", "table"):
        return value
    is_implausible = (unit == "m" and abs(value) >= _LONGEST) or (unit == "Hz" and value < _LOWEST)
    return value if is_implausible else f"{value!r} {unit}"


def _is_row(row: Any) -> bool:
    return isinstance(row, list) and bool(row)


def unit_of(key: Any, outer: str | None) -> str | None:
    """An empty one shields all that is inside from any."""
    if outer == "" or key in ("design", "surrogate", "mesh", "points"):
        return ""
    if outer == "m" or key in ("from", "to"):
        return outer
    if key in _LENGTHS or str(key).endswith(("_radius", "_diameter", "_length", "_depth")):
        return "m"
    return {"frequency": "Hz", "tau": "s", "conductivity": "S/m", "table": "table"}.get(key)
