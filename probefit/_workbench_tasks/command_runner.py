"""Runs probefit's own commands for a task, names their output files, and reads those back.

A page shows the command that gives each result. Tasks run that very command where they can, so the
two cannot differ.

The workbench is probefit's interface in a web browser, and a task is work that its page asks for.
"""

import csv
import os
import re
import shlex
import subprocess
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from metrology.base.errors import InputError
from metrology.files.text import read_text
from probefit._workbench_tasks.arguments import checked_name

# Later rows are left out. A higher limit would make the browser's plots slow.
_MAX_ROWS_READ = 300_000


def run_command(*words: str) -> str:
    """Run a probefit command in this process, and return it as a user would type it."""
    call_command(*words)
    return format_command(*words)


def call_command(*words: str) -> Any:
    """Run a probefit command in this process, and return its result, if it gives one."""
    from typer.main import get_command

    from probefit._cli import app

    try:
        return get_command(app).main(list(words), "probefit", standalone_mode=False)
    except Exception as error:
        # Typer's usage errors have no public class, but only they have this method.
        if hasattr(error, "format_message"):
            raise InputError(error.format_message()) from None
        raise


def format_command(*words: str) -> str:
    """Return a probefit command as one line, quoted for this system's shell."""
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return join(["probefit", *words])


def format_flags(values: Mapping[str, Any], *names: str) -> list[str]:
    """Return the command-line words for the named values, or for all of them if none is named.

    True gives a bare flag, a list repeats its flag, and an empty or missing value gives nothing.
    """
    words = []
    for name in names or values:
        flag = "--" + name.replace("_", "-")
        value = values.get(name)
        for item in value if isinstance(value, list) else [value]:
            text = str(item or "").strip()
            if item is True:
                words.append(flag)
            elif text.startswith("-"):  # as a word of its own, it would be read as another flag
                words.append(f"{flag}={text}")
            elif text:
                words += [flag, text]
    return words


def unused_name(stem: str, suffix: str = "") -> str:
    """Return the first of stem, stem-2, stem-3 and so on that, with `suffix`, names no file."""
    name = stem + suffix
    number = 1
    while os.path.lexists(checked_name(name)):
        number += 1
        name = f"{stem}-{number}{suffix}"
    return name


def new_result_name(source: str, suffix: str = "") -> str:
    """Return an unused name in results/, after the file `source`. Make results/ if need be."""
    Path(checked_name("results")).mkdir(exist_ok=True)
    return unused_name(f"results/{Path(source).stem or 'result'}", suffix)


def read_result_columns(file: str) -> dict[str, Any]:
    """Return the columns of a CSV file that a command wrote, with numbers as arrays."""
    lines = read_text(file).splitlines()
    try:
        headings, *rows = csv.reader(lines)
        cells_by_heading = dict(
            zip(headings, zip(*rows[:_MAX_ROWS_READ], strict=True), strict=True)
        )
    except (csv.Error, ValueError):
        raise InputError(f"{file}: it is not a result, with rows that match its headings") from None
    columns: dict[str, Any] = {}
    for name, cells in cells_by_heading.items():
        # Remove the apostrophe that keeps a spreadsheet from taking text for a formula.
        columns[name] = [re.sub(r"^'(?=\s*[-+=@])", "", cell) for cell in cells]
        if name not in ("sample", "table"):  # names stay text, even if they look like numbers
            with suppress(ValueError):
                columns[name] = np.array(cells, float)
    return columns
