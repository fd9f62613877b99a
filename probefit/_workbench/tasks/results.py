"""What is guessed from files' names, and results read back from their files."""

import csv
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from metrology.files.text import read_text
from metrology.materials.liquids import built_in
from probefit._workbench.tasks.commands import inside

_STANDARDS = {"short": "short", "open": "open", "air": "open", "water": "water"}
_ASIDES = {"cal", "std", "standard", "di", "distilled", "dry", "c", "r"}  # as in DI water 25 C
_MOST_ROWS_DRAWN = 300_000


def guess_roles(given: dict[str, Any]) -> dict[str, Any]:
    """A guess, which the page has confirmed. Methanol is the usual check."""

    def role(file: str) -> list[str]:
        words = re.findall(r"[^\W\d_]+", Path(file).stem.casefold())
        if {"check", "methanol", "meoh"} & set(words):
            return ["check", next((word for word in words if built_in(word, 25.0)), "methanol")]
        rest = [word for word in words if word not in _ASIDES]
        return (
            ["standard", _STANDARDS[rest[0]]]
            if len(rest) == 1 and rest[0] in _STANDARDS
            else ["sample", ""]
        )

    return {"roles": {file: role(file) for file in given["files"]}}


def read_result(given: dict[str, Any]) -> dict[str, Any]:
    return {"columns": columns_of(inside(given["file"]))}


def columns_of(file: str) -> dict[str, Any]:
    """Of a CSV that a command wrote."""
    headings, *rows = csv.reader(read_text(file).splitlines())
    columns: dict[str, Any] = {}
    for name, cells in zip(headings, zip(*rows[:_MOST_ROWS_DRAWN], strict=True), strict=True):
        columns[name] = [re.sub(r"^'(?=\s*[-+=@])", "", cell) for cell in cells]
        with suppress(ValueError):
            columns[name] = columns[name] if name in ("sample", "table") else np.array(cells, float)
    return columns
