"""The languages that a table can be exported to: their templates, suffixes and argument names.

A "table" is a fast model that is fitted to simulated responses, and its "axes" are its inputs, such
as f and ε.
"""

import keyword
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Language:
    """One language of exported code.

    Attributes
    ----------
    template
        The name of its Jinja template, in templates/.
    suffixes
        The file suffixes that select it.
    is_safe_name
        Tells whether a name can be used for a function's argument.
    """

    template: str
    suffixes: tuple[str, ...]
    is_safe_name: Callable[[str], object]

    def argument_names(self, axes: Iterable[str]) -> list[str]:
        """Return an argument name for each axis: its own, with a prefix if that could clash."""
        names = ["gamma"]  # reserved for the inverse function's argument
        for axis in axes:
            # Shortened to leave room for a prefix within MATLAB's limit of 63 characters.
            name = re.sub(r"[^a-z0-9_]", "_", axis)[:48]
            while name in names or not (name[:1].isalpha() and self.is_safe_name(name)):
                name = f"axis_{name}"
            names.append(name)
        return names[1:]


# C's headers may define any word as a macro, so only probefit's usual names of axes are kept.
_is_usual_name = re.compile(r"f|(eps|thickness)_?\d*|[a-z]+_(radius|length)|axis_\w*").fullmatch

LANGUAGES = {
    "python": Language("function.py.j2", (".py",), lambda name: not keyword.iskeyword(name)),
    "c": Language("function.c.j2", (".c", ".h", ".cpp", ".cc", ".cxx", ".hpp"), _is_usual_name),
    "matlab": Language("function.m.j2", (".m",), _is_usual_name),
}


def format_from_suffix(output: Path | None) -> str:
    """Return the name of the language that a file's suffix selects, or else "csv"."""
    for name, language in LANGUAGES.items():
        if output and output.suffix.lower() in language.suffixes:
            return name
    return "csv"
