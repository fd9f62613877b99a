"""MATLAB finds one function in a file, by the file's name; so an inverse needs a second file."""

import re
from pathlib import Path

from metrology.base.errors import InputError
from surrogates.export.source_code import INVERSE_FUNCTION, ORIGIN

_RESERVED = re.compile(
    "series|log|sqrt|real|imag|abs|complex|ones|size|cell|numel|max|pf_.*|break|case|catch"
    "|classdef|continue|do|else|elseif|end|for|function|global|if|otherwise|parfor|persistent"
    "|return|spmd|switch|try|until|while"
)


def function_name(output: Path | None, usual: str) -> str:
    """The file's name if it can be a function's. MATLAB calls it by that name in any case."""
    name = output.stem if output else usual
    return (
        name
        if re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) and not _RESERVED.fullmatch(name)
        else usual
    )


def inverse_file(output: Path | None) -> Path | None:
    """Where the inverse goes, unless `output` is that file already or is no file at all."""
    if output is None or output.stem == INVERSE_FUNCTION:
        return None
    if output.is_char_device() or output.is_fifo() or output.parent == Path("/dev"):
        return None
    path = output.with_name(f"{INVERSE_FUNCTION}.m")
    if path.exists() and origin_of(path) is None:
        raise InputError(
            f"{path}: the inverse would replace this file, which probefit did not write; "
            "move it, or export to another folder"
        )
    return path


def origin_of(path: Path) -> str | None:
    """The line of an exported inverse that names its table."""
    if not path.is_file():
        return None
    with path.open(errors="replace") as file:
        declaration = file.readline(1000)
        note = file.readline(1000)
    is_inverse = declaration.startswith(f"function permittivity = {INVERSE_FUNCTION}(")
    return note if is_inverse and ORIGIN in note else None
