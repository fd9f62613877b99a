"""Names of files and samples in the form in which they are shown to the user."""

import os
import re
from pathlib import Path

# The surrogates by which Python holds bytes that it could not decode.
_UNDECODED = re.compile("[\ud800-\udfff]")
# The ending of a file's name, such as .csv or .s1p.
_SUFFIX = re.compile(r"\.[A-Za-z]\w{0,4}$")


def printable_text(text: str) -> str:
    """Return `text` in a form that can be printed and written as UTF-8.

    Python represents the bytes of a file name that are not UTF-8 by surrogates, which cannot be
    encoded. Each is replaced by the Windows-1252 character of its byte.
    """

    def decode_byte(match: re.Match[str]) -> str:
        byte = ord(match[0]) - 0xDC00
        return bytes([byte]).decode("cp1252", "replace") if 0x80 <= byte <= 0xFF else "\ufffd"

    return text if text.isascii() else _UNDECODED.sub(decode_byte, text)


def name_without_folder(name: str) -> str:
    """Return a sample's name without the folder of its file.

    The name may end in a label in brackets, whose slashes are not folders: "data/two.csv (1/2
    strength)" becomes "two.csv (1/2 strength)".
    """
    for end in [*(match.start() for match in re.finditer(r" \(", name)), len(name)]:
        file = name[:end]
        if _SUFFIX.search(file) or os.path.isfile(file):  # noqa: PTH113 (it takes any text)
            return printable_text(Path(file).name + name[end:])
    return printable_text(name)
