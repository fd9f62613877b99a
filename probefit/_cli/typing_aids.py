"""Arguments as people type them."""

import re
from pathlib import Path

from metrology.reading.units import UNITS, plain

_NUMBER = re.compile(r"(.*[=,;x])?[-+]?[\d.,]*\d(e[-+]?\d+)?")
_UNIT = re.compile(
    rf"({'|'.join([*UNITS['length'], *UNITS['frequency']])}|inch|mils|°?[ckf])([,;x].*)?"
)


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
