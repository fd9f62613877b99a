"""Mends the argument list before it is parsed, for two things that shells do badly.

A shell splits "2.45 GHz" into two words, and it does not always expand wildcards.
"""

import glob
import os
import re
from itertools import pairwise
from pathlib import Path

from metrology.units import UNITS, normalise_text

# A word that ends in a number, such as "2.45", "thickness=0.3" or "1GHz,3".
_ENDS_IN_NUMBER = re.compile(r"(.*[=,;x])?[-+]?[\d.,]*\d(e[-+]?\d+)?")
# A word that starts with a unit, such as "GHz", "°C" or "GHz,3".
_STARTS_WITH_UNIT = re.compile(
    rf"({'|'.join([*UNITS['length'], *UNITS['frequency']])}|inch|mils|m?s|min|h|°?[ckf])([,;x].*)?"
)
_FLAGS_WITHOUT_INPUT_FILE = ("-o", "--output", "--plot", "--report", "--column", "--sheet")
_FLAGS_WITH_NAMED_FILE = ("--standard", "--check", "--known")  # each takes NAME=FILE


def join_units(arguments: list[str]) -> list[str]:
    """Join each unit to the number before it, unless a file happens to have the unit's name."""
    joined: list[str] = []
    for word in arguments:
        is_unit = _STARTS_WITH_UNIT.fullmatch(normalise_text(word)) and not Path(word).exists()
        if joined and is_unit and _ENDS_IN_NUMBER.fullmatch(normalise_text(joined[-1])):
            joined[-1] += word
        else:
            joined.append(word)
    return joined


def expand_wildcards(arguments: list[str]) -> list[str]:
    """Expand * and ? in the names of input files.

    The shells of Windows never do so, and no shell does in `--standard water=water*.s1p`. Such a
    flag is repeated for each file that matches.
    """
    expanded: list[str] = []
    for previous, word in pairwise(["", *arguments]):
        flag, _, value = word.partition("=")
        if previous in _FLAGS_WITH_NAMED_FILE:
            first, *others = _expand_named_file(word)
            expanded += [first, *(f"{previous}={other}" for other in others)]
        elif flag in _FLAGS_WITH_NAMED_FILE and value:
            expanded += [f"{flag}={named_file}" for named_file in _expand_named_file(value)]
        elif previous in _FLAGS_WITHOUT_INPUT_FILE or word.startswith("-"):
            expanded.append(word)
        else:
            expanded += _matching_files(word)
    return expanded


def _expand_named_file(text: str) -> list[str]:
    """Turn NAME=PATTERN into one NAME=FILE for each file that matches."""
    name, equals, pattern = text.partition("=")
    return [name + equals + file for file in _matching_files(pattern)]


def _matching_files(pattern: str) -> list[str]:
    """Return the files that match, or the pattern itself if it names a file or matches none.

    Square brackets are taken literally, since they are common in the names of folders.
    """
    if not {"*", "?"} & set(pattern) or os.path.lexists(pattern):
        return [pattern]
    matches = glob.glob(os.path.expanduser(pattern).replace("[", "[[]"))  # noqa: PTH111, PTH207
    # Excel keeps a lock file, ~$NAME, beside each open workbook.
    return sorted(file for file in matches if not Path(file).name.startswith("~$")) or [pattern]
