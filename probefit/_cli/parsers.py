"""Turns the text of command-line options into numbers in SI units.

Each function is named for what it returns. Bad text raises InputError, whose message starts with
the `flag` that it came from. Where the text may be None, for an option that was left out, so is
the result.
"""

import re
from typing import Any

from metrology.base.errors import InputError
from metrology.files.messages import notify_about_input, prefix_errors
from metrology.units import (
    UNITS,
    normalise_text,
    parse_complex,
    parse_duration,
    parse_quantity,
    parse_temperature,
)
from surrogates.axis_names import is_material

# A NAME=VALUE whose name ends like this is a length, and so must have a unit.
_LENGTH_NAME_ENDINGS = ("radius", "length", "width", "position", "offsets", "gap", "gaps", "sheets")


def quantity(text: str, flag: str, kind: str = "length") -> float:
    """Return a number with its unit, such as "0.3mm". `kind` is "length", "frequency" or "time"."""
    with prefix_errors(flag):
        return parse_quantity(text, kind)


def optional_quantity(text: str | None, flag: str, kind: str = "length") -> float | None:
    return quantity(text, flag, kind) if text else None


def real_number(text: str, flag: str) -> float:
    """Return a real number, which may be written with a decimal comma."""
    with prefix_errors(flag):
        number = parse_complex(text)
        if number.imag:
            raise InputError(f"{text!r} is not a real number")
    return number.real


def optional_real_number(text: str | None, flag: str) -> float | None:
    return None if text is None else real_number(text, flag)


def whole_numbers(text: str | None, flag: str) -> list[int] | None:
    """Return the integers of a list such as "1,2"."""
    if text is None:
        return None
    if not re.fullmatch(r"\s*\d{1,99}\s*(,\s*\d{1,99}\s*)*", text):
        raise InputError(f"{flag}: {text!r} is not whole numbers between commas, such as 1,2")
    return [int(part) for part in text.split(",")]


def celsius(text: str | None) -> float | None:
    """Return the value of --temperature in °C."""
    with prefix_errors("--temperature"):
        return None if text is None else parse_temperature(text)


def seconds(text: str | None, flag: str) -> float | None:
    """Return a duration such as "10s" or "2min". Zero needs no unit."""
    if text is None:
        return None
    with prefix_errors(flag):
        return 0.0 if text.strip() == "0" else parse_duration(text)


def frequencies(texts: list[str] | None) -> list[float] | None:
    """Return the values of --at in hertz."""
    return [quantity(text, "--at", "frequency") for text in texts] if texts else None


def offsets(text: str | None) -> tuple[float, float] | None:
    return quantity_pair(text, "--offsets", "82mm,81mm")


def band(text: str | None) -> tuple[float, float] | None:
    return quantity_pair(text, "--band", "0.5GHz,3GHz", "frequency")


def quantity_pair(
    text: str | None, flag: str, example: str, kind: str = "length"
) -> tuple[float, float] | None:
    """Return two lengths, frequencies or times. `example` shows the right form in an error."""
    if text is None:
        return None
    # A comma after a digit may be a decimal comma, so first try the commas that follow a unit.
    parts = re.split(r"(?<=[^\d\s])\s*,|;", text)
    if len(parts) != 2:
        parts = text.split(",")
    if len(parts) != 2:
        plural = "frequencies" if kind == "frequency" else f"{kind}s"
        raise InputError(f"{flag}: {text!r} is not two {plural}; write them as {example}")
    first, second = (_quantity_or_zero(part, flag, kind) for part in parts)
    return first, second


def value_or_range(text: str) -> str | list[str]:
    """Split "0.1mm,0.5mm" or "2,40" into the ends of a range, and leave "0,5mm" as one value."""
    if re.fullmatch(r"\s*-?\d+,\d+\s*[^\d\s,.][^,]*", text):
        return text
    return text.split(",") if "," in text else text


def name_value_pairs(texts: list[str] | None, flag: str, example: str) -> list[tuple[str, str]]:
    """Split each NAME=VALUE of a repeated option, and leave the values as text."""
    pairs = []
    for text in texts or []:
        name, _, value = text.partition("=")
        if not (name and value):
            raise InputError(f"{flag}: {name + value!r} is not of the form {example}")
        pairs.append((name.strip(), value))
    return pairs


def column_headings(texts: list[str] | None) -> dict[str, str]:
    """Return the values of --column: a file's own headings, by probefit's names for them."""
    return dict(name_value_pairs(texts, "--column", "thickness_mm=d"))


def named_values(texts: list[str] | None, flag: str, example: str) -> dict[str, Any]:
    """Return the numbers of --set or --uncertainty by their names, spelt as in Python."""
    values = {}
    for typed_name, text in name_value_pairs(texts, flag, example):
        name = typed_name.lower().replace("-", "_")
        values[name] = _named_value(name, text, flag)
    return values


def _named_value(name: str, text: str, flag: str) -> complex:
    """Return the number of one NAME=VALUE. Its name or its unit says what kind of value it is."""
    source = f"{flag} {name}"
    names_a_length = name.startswith("thickness") or name.endswith(_LENGTH_NAME_ENDINGS)
    if names_a_length or re.search(
        rf"[\d.]\s*({'|'.join(UNITS['length'])})$", normalise_text(text)
    ):
        return _quantity_or_zero(text, source, "length")
    if name == "drift":  # of the cable's delay
        return _quantity_or_zero(text, source, "time")
    if name == "short":  # the short's contact resistance
        return real_number(re.sub(r"(?i)\s*(ohms?|Ω)$", "", text), source)
    if text.strip().endswith("%"):
        return real_number(text.strip()[:-1], source) / 100
    if is_material(name) and flag == "--set":
        with prefix_errors(source):
            value = parse_complex(text)
            if value.imag > 0:
                notify_about_input(
                    f"{text} is a gain medium; loss is written {value.conjugate():g}"
                )
        return value
    # Anything else is a plain number. A unit of temperature is dropped, and not converted.
    return real_number(text.rstrip("CK° "), source)


def _quantity_or_zero(text: str, flag: str, kind: str) -> float:
    """Return a number with its unit, or a zero, which needs none."""
    return 0.0 if text.strip() == "0" else quantity(text, flag, kind)
