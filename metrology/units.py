"""Parsing of the quantities, complex numbers, temperatures and option names that users type.

The parsers accept a decimal comma, any letter case and typographic signs. Quantities are returned
in SI units, and temperatures in °C. The module also writes a value with its uncertainty.
"""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterable

from metrology.arguments import require_type
from metrology.base.errors import InputError

# A frequency without a unit is taken to be in hertz if it is at least this large, since no analyser
# reaches 100,000 GHz and few reach 100,000 MHz.
MIN_BARE_HERTZ = 1e5

# The size of each unit in SI units, by the kind of quantity. Unit names are in lower case.
UNITS = {
    "length": {
        "m": 1.0,
        "cm": 1e-2,
        "mm": 1e-3,
        "um": 1e-6,
        "nm": 1e-9,
        "in": 0.0254,
        "mil": 25.4e-6,
    },
    "frequency": {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12},
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15},
    "conductivity": {"s/m": 1.0, "ms/m": 1e-3, "ms/cm": 0.1, "us/cm": 1e-4},
}
_EXAMPLES = {
    "length": "0.65 mm",
    "frequency": "7 GHz",
    "time": "8.27 ps",
    "conductivity": "1.5 S/m",
}
# For each temperature scale: its reading at 0 °C, and the size of its degree in kelvin.
_TO_CELSIUS = {
    **dict.fromkeys(["", "c", "celsius"], (0.0, 1.0)),
    **dict.fromkeys(["k", "kelvin"], (273.15, 1.0)),
    "f": (32.0, 5 / 9),
}
_SECONDS_PER_UNIT = {"min": 60, "h": 3600}
_UNIT_ALIASES = {"inch": "in", "inches": "in", "mils": "mil", "micron": "um", "meters": "m"}
_QUANTITY = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)\s*([a-z/]*)")


def normalise_text(text: str) -> str:
    """Return `text` trimmed and in lower case, with typographic signs replaced by ASCII ones."""
    text = unicodedata.normalize("NFKC", text).casefold()
    return text.translate(str.maketrans("−–μ", "--u")).strip()


def parse_quantity(value: object, kind: str) -> float:
    """Return a value written with its unit, such as "25 um", in SI units.

    `kind` is a key of `UNITS`, such as "length".
    """
    match = _QUANTITY.fullmatch(normalise_text(str(value)))
    example = f'such as "{_EXAMPLES[kind]}"'
    if not match:
        raise InputError(f"{value!r} is not a {kind}; write a number and its unit, {example}")
    number = match[1]
    unit = _UNIT_ALIASES.get(match[2], match[2])
    if not unit:
        raise InputError(f"{value!r} has no unit; write a {kind} with one, {example}")
    if unit not in UNITS[kind]:
        raise InputError(f"{value!r}: {unit!r} is not a unit of {kind}; write one {example}")
    # Rounding makes "0.1 mm" the very same float as 1e-4.
    quantity = float(f"{float(_replace_decimal_comma(number)) * UNITS[kind][unit]:.15g}")
    if not math.isfinite(quantity):
        raise InputError(f"{value!r} is too large")
    return quantity


def parse_duration(text: str) -> float:
    """Return a duration such as "10s", "2 min" or "1h" in seconds."""
    match = _QUANTITY.fullmatch(normalise_text(text))
    if match and match[2] in _SECONDS_PER_UNIT:
        return parse_quantity(f"{match[1]} s", "time") * _SECONDS_PER_UNIT[match[2]]
    return parse_quantity(text, "time")


def parse_complex(text: str) -> complex:
    """Return the complex number written as "4.49-2.77j", "4,49 - j2,77" or "4.49-2.77i"."""
    compact = re.sub(r"[\s()]", "", normalise_text(text)).replace("i", "j")
    # Move a leading j behind its number, where Python expects it.
    compact = re.sub(r"j\*?([\d.,]+(?:e[-+]?\d+)?)$", r"\1j", compact)
    if not re.fullmatch(r"[-+\d.,ej]*\d[-+\d.,ej]*", compact):
        raise InputError(f"{text!r} is not a number")
    try:
        return complex(compact.replace(",", "."))
    except ValueError:
        advice = "" if "j" in compact else f"; an imaginary part ends in j, as in {compact}j"
        raise InputError(f"{text!r} is not a number{advice}") from None


def parse_temperature(value: object) -> float:
    """Return a temperature such as "25", "25 °C", "298K" or "77F" in °C."""
    match = _QUANTITY.fullmatch(
        re.sub(r"°|o(?=[cf]$)|deg(rees?)?", "", normalise_text(str(value))).strip()
    )
    if not match or match[2] not in _TO_CELSIUS:
        raise InputError(
            f'{value!r} is not a temperature; write one such as 25, "25 °C" or "298 K"'
        )
    zero, degree = _TO_CELSIUS[match[2]]
    return round((float(_replace_decimal_comma(match[1])) - zero) * degree, 12)


def format_with_interval(value: float, uncertainty: float) -> str:
    """Return "value ± 2u", with both rounded to two significant digits of 2u."""
    interval = 2 * uncertainty
    if not 0 < interval < math.inf or not math.isfinite(value):
        return f"{value:.5g}"
    decimals = max(0, 1 - math.floor(math.log10(interval)))
    return f"{value:z.{decimals}f} ± {interval:.{decimals}f}"


def suggest_alternatives(word: str, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown word.

    It proposes the most similar of the `known` words, or lists them all if none is similar.
    """
    known = list(known)
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"known are {', '.join(known)}"


def require_choice(word: str, known: Iterable[str], description: str) -> str:
    """Return `word` in lower case, or raise InputError if it is not one of the `known` options.

    `description` names the kind of option in the message, such as "layout".
    """
    known = list(known)
    require_type(word, str, f"the name of a {description}")
    if word.lower() not in known:
        raise InputError(f"unknown {description} {word!r}; {suggest_alternatives(word, known)}")
    return word.lower()


def _replace_decimal_comma(number: str) -> str:
    """Replace a decimal comma by a point, refusing a number such as 1,000 that is ambiguous."""
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", number):
        raise InputError(
            f"{number!r} could be {number.replace(',', '.')} or {number.replace(',', '')}; "
            "write one of those"
        )
    return number.replace(",", ".")
