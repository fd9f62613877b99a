"""The names of files and samples, as they are shown."""

import os
import re
from pathlib import Path

_UNDECODED = re.compile("[\ud800-\udfff]")
_SUFFIX = re.compile(r"\.[A-Za-z]\w{0,4}$")


def readable(text: str) -> str:
    """Python keeps a name's bytes that are no UTF-8 as surrogates, which cannot be printed."""

    def letter(match: re.Match[str]) -> str:
        byte = ord(match[0]) - 0xDC00
        return bytes([byte]).decode("cp1252", "replace") if 0x80 <= byte <= 0xFF else "\ufffd"

    return text if text.isascii() else _UNDECODED.sub(letter, text)


def short_name(name: str) -> str:
    """Without a file's folder. In "data/two.csv (1/2 strength)" only one slash ends a folder."""
    for end in [*(match.start() for match in re.finditer(r" \(", name)), len(name)]:
        file = name[:end]
        if _SUFFIX.search(file) or os.path.isfile(file):  # noqa: PTH113 (it takes any text)
            return readable(Path(file).name + name[end:])
    return readable(name)
