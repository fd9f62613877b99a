"""How each language spells an expression. Its template has the rest."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Language:
    template: str
    function_prefix: str  # of log, sqrt, real, imag and abs
    complex_number: str
    dot: str = ""  # in front of element-wise operators


LANGUAGES = {
    "python": Language("function.py.j2", "np.", "complex({0.real!r}, {0.imag!r})"),
    "c": Language("function.c.j2", "c", "({0.real!r} + {0.imag!r} * I)"),
    "matlab": Language("function.m.j2", "", "complex({0.real!r}, {0.imag!r})", dot="."),
}
