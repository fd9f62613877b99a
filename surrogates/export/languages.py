"""What each language calls things. Its template has the rest."""

import keyword
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Language:
    template: str
    suffixes: tuple[str, ...]
    allows: Callable[[str], object]  # whether an axis may give its name to an argument

    def arguments(self, axes: Iterable[str]) -> list[str]:
        """The axes' own names, unless they could mean something else."""
        names = ["gamma"]  # the inverse's
        for axis in axes:
            name = re.sub(r"[^a-z0-9_]", "_", axis)[:48]
            while name in names or not (name[:1].isalpha() and self.allows(name)):
                name = f"axis_{name}"
            names.append(name)
        return names[1:]


# C's headers may define any word as a macro, so only the names that campaigns give are kept.
_is_usual = re.compile(r"f|(eps|thickness)_?\d*|[a-z]+_(radius|length)|axis_\w*").fullmatch

LANGUAGES = {
    "python": Language("function.py.j2", (".py",), lambda name: not keyword.iskeyword(name)),
    "c": Language("function.c.j2", (".c", ".h", ".cpp", ".cc", ".cxx", ".hpp"), _is_usual),
    "matlab": Language("function.m.j2", (".m",), _is_usual),
}


def format_of(output: Path | None) -> str:
    """The language that a file's suffix names, or else CSV."""
    suffix = output.suffix.lower() if output else ""
    return next(
        (name for name, language in LANGUAGES.items() if suffix in language.suffixes), "csv"
    )
