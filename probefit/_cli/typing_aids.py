"""Arguments as people type them."""

import glob
import os
import re
from pathlib import Path

from metrology.units import UNITS, plain

_NUMBER = re.compile(r"(.*[=,;x])?[-+]?[\d.,]*\d(e[-+]?\d+)?")
_UNIT = re.compile(
    rf"({'|'.join([*UNITS['length'], *UNITS['frequency']])}|inch|mils|m?s|min|h|°?[ckf])([,;x].*)?"
)
_TAKE_NO_INPUT = ("-o", "--output", "--plot", "--report", "--column", "--sheet")
_TAKE_NAMED_FILES = ("--standard", "--check", "--known")


def with_units_joined(arguments: list[str]) -> list[str]:
    """The shell splits 2.45 GHz in two. A file that happens to be called like a unit stays one."""
    joined: list[str] = []
    for word in arguments:
        is_unit = _UNIT.fullmatch(plain(word)) and not Path(word).exists()
        if joined and is_unit and _NUMBER.fullmatch(plain(joined[-1])):
            joined[-1] += word
        else:
            joined.append(word)
    return joined


def with_wildcards_expanded(arguments: list[str]) -> list[str]:
    """The shells of Windows pass * and ? on, and no shell expands them in water=water*.s1p."""
    expanded: list[str] = []
    for before, word in zip(["", *arguments], arguments, strict=False):
        flag, _, value = word.partition("=")
        if before in _TAKE_NAMED_FILES:
            first, *others = _named_files(word)
            expanded += [first, *(f"{before}={other}" for other in others)]
        elif flag in _TAKE_NAMED_FILES and value:
            expanded += [f"{flag}={named}" for named in _named_files(value)]
        else:
            is_input = before not in _TAKE_NO_INPUT and not word.startswith("-")
            expanded += _files(word) if is_input else [word]
    return expanded


def _named_files(text: str) -> list[str]:
    name, equals, pattern = text.partition("=")
    return [name + equals + file for file in _files(pattern)]


def _files(pattern: str) -> list[str]:
    """The pattern itself if it is a file's name, or matches none. Brackets are no wildcards."""
    if not {"*", "?"} & set(pattern) or os.path.lexists(pattern):
        return [pattern]
    found = glob.glob(os.path.expanduser(pattern).replace("[", "[[]"))  # noqa: PTH111, PTH207
    # Excel keeps a lock file, ~$NAME, beside each open workbook.
    return sorted(file for file in found if not Path(file).name.startswith("~$")) or [pattern]
