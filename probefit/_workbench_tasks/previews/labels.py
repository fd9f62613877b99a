"""Names a case's values in words, and formats quantities, for the previews.

A *key* is the solver's name for a value, such as "thickness2", whose number is that of its part.
"""

import re

from campaigns.cases.case import Case
from campaigns.cases.parameters import NAMED_PREFIX
from metrology.materials.dispersion import Material

_WORDS = {
    "conductivity": "metal’s conductivity",
    "eps": "permittivity",
    "eps_in_plane": "in-plane permittivity",
    "insulator": "insulator’s permittivity",
    "mu": "permeability",
    "short": "distance to the short",
}
_NUMBERED_KEY = re.compile(r"(?P<kind>.*\D)(?P<number>\d+)")


def label_key(case: Case, key: str) -> str:
    """Return a key in words, such as "layer 2 thickness" for "thickness2"."""
    if key.startswith(NAMED_PREFIX):
        return f"parameter {key.removeprefix(NAMED_PREFIX)}"
    match = _NUMBERED_KEY.fullmatch(key)
    if not match:
        return _spell_out(key)
    return f"{_label_part(case, int(match['number']))} {_spell_out(match['kind'])}"


def find_stated_key(case: Case, key: str) -> str:
    """Return the key by which a case gives a probe's radius, such as "outer_diameter".

    Any other key is returned as it is.
    """
    for word in ("diameter", "side") if key.endswith("_radius") else ():
        other = key.removesuffix("radius") + word
        if getattr(case.settings.probe, other, None):
            return other
    return key


def name_material(material: Material, symbol: str = "ε") -> str:
    """Return a material's name, or `symbol` and its value if it is named after that."""
    try:
        return f"{symbol} = {format_number(complex(material.name), 5)}"
    except ValueError:
        return material.name


def capitalise(text: str) -> str:
    """Return a text with a capital first letter, and the rest unchanged."""
    return text[:1].upper() + text[1:]


def format_number(value: complex, digits: int = 4) -> str:
    """Return a real or complex number, such as "10 − 2j"."""
    text = f"{value.real:z.{digits}g}"
    if value.imag:
        text += f" {'−' if value.imag < 0 else '+'} {abs(value.imag):.{digits}g}j"
    return re.sub("^-", "−", text)


def format_frequency(hertz: float) -> str:
    """Return a frequency with a unit that suits its size."""
    if hertz < 1e8:
        return f"{hertz / 1e6:.5g} MHz"
    return f"{hertz / 1e9:.5g} GHz"


def _spell_out(kind: str) -> str:
    words = re.sub(r"(\d+)", r" \1", kind).replace("_rho", " ρ").replace("_", " ")
    return _WORDS.get(kind, words)


def _label_part(case: Case, number: int) -> str:
    """Return the name of a numbered part. A probe's bodies are numbered after its layers."""
    for section in "ring", "solid", "rod", "block":
        if getattr(case.settings, section):
            return f"{section} {number}"
    layers = len(case.settings.layer)
    return f"layer {number}" if number <= layers else f"body {number - layers}"
