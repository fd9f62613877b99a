"""The naming of exported MATLAB functions and their files.

MATLAB finds one public function in each file, by the file's name. The exported function is
therefore named after its file, and an inverse function needs a second file beside it.

The exported function evaluates a "table", a fast model fitted to simulations, and its inverse finds
ε from a measured reflection.
"""

import re
from pathlib import Path

from metrology.base.errors import InputError
from surrogates.export.source_code import INVERSE_FUNCTION, ORIGIN_MARKER

# MATLAB's and Octave's keywords, and functions that the exported code must not shadow.
_RESERVED = re.compile(
    "series|log|sqrt|real|imag|abs|complex|ones|size|cell|numel|max|pf_.*|break|case|catch"
    "|classdef|continue|do|else|elseif|end|for|function|global|if|otherwise|parfor|persistent"
    "|return|spmd|switch|try|until|while"
)


def function_name(output: Path | None, usual: str) -> str:
    """Return the file's stem as the function's name, or `usual` if the output has no valid one.

    It raises InputError for a .m file that MATLAB could not call by its name.
    """
    name = output.stem if output else usual
    # MATLAB has long limited a name to 63 characters.
    if re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", name) and not _RESERVED.fullmatch(name):
        return name
    if output and output.suffix.lower() == ".m":
        raise InputError(
            f"{output}: MATLAB calls a function by its file's name, which must be a letter and up "
            "to 62 letters, digits or underscores, and not a keyword or a function that the code "
            f"uses; choose a name such as {usual}.m"
        )
    return usual


def inverse_file(output: Path | None) -> Path | None:
    """Return the path for the inverse function's file, beside `output`.

    The result is None if `output` is that file already, or is not a regular file. It raises
    InputError rather than let a file of the user's own be replaced.
    """
    if output is None or output.stem == INVERSE_FUNCTION:
        return None
    if output.is_char_device() or output.is_fifo() or output.parent == Path("/dev"):
        return None
    path = output.with_name(f"{INVERSE_FUNCTION}.m")
    if path.exists() and read_origin_comment(path) is None:
        raise InputError(
            f"{path}: the inverse would replace this file, which probefit did not write; "
            "move it, or export to another folder"
        )
    return path


def read_origin_comment(path: Path) -> str | None:
    """Return the line that names an exported inverse's table, or None for any other file."""
    if not path.is_file():
        return None
    with path.open(errors="replace") as file:
        declaration = file.readline(1000)
        comment = file.readline(1000)
    is_inverse = declaration.startswith(f"function permittivity = {INVERSE_FUNCTION}(")
    return comment if is_inverse and ORIGIN_MARKER in comment else None
