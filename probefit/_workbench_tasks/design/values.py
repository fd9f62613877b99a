"""Converts between the values in a case and the texts in the inputs of its form.

A *place* is the list of keys and indices that leads to a value, such as ["layer", 0, "thickness"].
The *kind* of a place says which input it gets: a quantity such as "length", or else "material",
"number" or "text".
"""

import re
from contextlib import suppress
from decimal import Decimal
from typing import Any

import tomlkit

from campaigns.cases.plain_numbers import unit_for_key
from campaigns.cases.value_types import Span, parse_length
from metrology.base.errors import InputError
from probefit._workbench_tasks.design.toml_statements import Place, format_value, parse_value

MATERIAL_KEYS = ("material", "in_plane", "permeability", "insulator", "value")
BOUND_KEYS = ("eps_real", "mu_real", "loss_tangent", "eps_loss", "mu_loss", "conductivity")
"""The keys of a material that is a range."""

POINT_KEYS = ("corner", "size", "centre", "base", "move")
"""The keys that hold a length for each of x, y and z."""

# The unit of a bare number, for each kind of quantity. It is the first that the page offers.
_DEFAULT_UNITS = {"length": "mm", "frequency": "GHz", "conductivity": "S/m", "temperature": "°C"}
_KINDS_BY_SI_UNIT = {"m": "length", "Hz": "frequency", "S/m": "conductivity"}
_TEXT_KEYS = ("description", "file", "standard", "cable", "unit", "solver")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
_NUMBER_AND_UNIT = re.compile(rf"({_NUMBER})( *[A-Za-zµμ]+)")
# The comma of 1,000 may mark thousands, so it is left for the case's own check to refuse.
_DECIMAL_COMMA = re.compile(r"^(?![-+]?[1-9]\d{0,2},\d{3}(?!\d))([-+]?\d*),(?=\d*(?:[^\d,]|$))")


def find_kind(place: Place) -> str:
    """Return the kind of the value at a place."""
    keys = [key for key in place if isinstance(key, str)]
    if keys == ["temperature"]:
        return "temperature"
    if keys[0] == "parameters":
        return "length"
    if keys[0] in ("materials", "surrogate") and len(keys) > 2:
        del keys[1]  # the user's own name, which says nothing about the kind
    if keys[-1] in _TEXT_KEYS:
        return "text"
    if place[-1] in MATERIAL_KEYS:
        return "material"
    si_unit = None
    for key in keys:
        si_unit = unit_for_key(key, si_unit)  # a key such as "from" inherits its parent's unit
    return _KINDS_BY_SI_UNIT.get(si_unit or "", "number")


def format_input(value: Any) -> str:
    """Return a value as it stands in an input: as in TOML, but a string without its quotes."""
    if value is None:
        return ""
    return value if isinstance(value, str) else format_value(value)


def parse_input(text: str, kind: str) -> Any:
    """Return the value to store for an input's text. What is not understood is stored as text."""
    text = text.strip()
    if kind == "text":
        return text
    if text.startswith(("[", "{")):
        with suppress(ValueError):  # it may be only half typed
            return parse_value(text)
    text = _DECIMAL_COMMA.sub(r"\1.", text)
    if not re.fullmatch(_NUMBER, text):
        return text
    if kind in _DEFAULT_UNITS:
        return f"{text} {_DEFAULT_UNITS[kind]}"
    try:
        parse_value(text)
    except ValueError:  # TOML has no 4. or .5
        return float(text)
    return tomlkit.value(text)  # which keeps the spelling of 1e-4


def scale_length(value: Any, factor: Decimal) -> Any:
    """Return a length, a range or an expression multiplied by 2 or by a half, without rounding."""
    if isinstance(value, list):
        return [scale_length(end, factor) for end in value]
    if isinstance(value, dict):
        return {key: scale_length(end, factor) for key, end in value.items()}
    if factor == 1 or not isinstance(value, str) or value.strip().lower() in ("", "unknown"):
        return value
    simple = _NUMBER_AND_UNIT.fullmatch(_DECIMAL_COMMA.sub(r"\1.", value.strip()))
    if simple:
        return f"{(Decimal(simple[1]) * factor).normalize():f}{simple[2]}"
    operation, inverse = ("*2", "/2") if factor > 1 else ("/2", "*2")
    scaled = re.fullmatch(rf"\((.*)\){re.escape(inverse)}", value)
    if scaled and _has_matched_brackets(scaled[1]):
        return scaled[1]
    return f"({value}){operation}"


def _has_matched_brackets(text: str) -> bool:
    depth = 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if depth < 0:
            return False
    return not depth


def find_unit(value: Any) -> str | None:
    """Return the unit of a value that is just a number with a unit."""
    simple = _NUMBER_AND_UNIT.fullmatch(str(value).strip())
    return simple[2].strip() if simple else None


def estimate_millimetres(value: Any, content: dict[str, Any]) -> float | None:
    """Return a length of a case in mm, with ranges at their midpoints, or None if it has none."""
    defined: dict[str, Any] = {}
    parameters = content.get("parameters")
    for name, given in parameters.items() if isinstance(parameters, dict) else ():
        metres = _estimate_metres(given, defined)
        if metres is not None:
            defined[name] = metres
    metres = _estimate_metres(value, defined)
    return None if metres is None else 1e3 * metres


def _estimate_metres(value: Any, defined: dict[str, Any]) -> float | None:
    try:
        length = parse_length(value, defined)
    except InputError:
        return None
    if isinstance(length, Span):
        return (length.low + length.high) / 2
    return length if isinstance(length, float) else None


def format_millimetres(*lengths: float) -> list[str]:
    return [f"{length:.6g} mm" for length in lengths]
