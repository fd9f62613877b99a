"""Running the command line's own commands, so that a result and the command shown cannot differ."""

import itertools
import os
import shlex
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from metrology.base.errors import InputError
from probefit._workbench.folder import Folder

RESULTS = "results"


def inside(name: Any) -> str:
    """A name from a page, as an argument that is never taken for a flag."""
    Folder(Path().resolve()).path(name)
    return f"./{name}" if name.startswith("-") else name


def model_in(given: Mapping[str, Any]) -> str:
    if not given.get("model"):
        raise InputError("name the probe or its case, such as RG-402")
    return inside(given["model"])


def sealed(name: Any) -> str:
    """A folder that work will write into, and that holds no link to the outside."""
    for path in Path(inside(name)).rglob("*"):
        if path.is_symlink():
            inside(path.as_posix())
    return inside(name)


def flags(given: Mapping[str, Any], *names: str) -> list[str]:
    """For those fields of a form that are filled in. A list repeats its flag."""
    words = []
    for name in names:
        flag = "--" + name.replace("_", "-")
        values = given.get(name)
        for value in values if isinstance(values, list) else [values]:
            if value is True:
                words.append(flag)
            elif value and (text := str(value).strip()):
                words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return words


def free_name(stem: str, suffix: str = "") -> str:
    names = (f"{stem}{f'-{number}' * (number > 1)}{suffix}" for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(inside(name)))


def result_name(source: str, suffix: str = "") -> str:
    Path(inside(RESULTS)).mkdir(exist_ok=True)
    return free_name(f"{RESULTS}/{Path(source).stem or 'result'}", suffix)


def shown(*words: str) -> str:
    return (subprocess.list2cmdline if os.name == "nt" else shlex.join)(["probefit", *words])


def run(*words: str) -> str:
    """Returns the command as a person would type it."""
    from typer.main import get_command

    from probefit._cli import app

    try:
        get_command(app).main(list(words), "probefit", standalone_mode=False)
    except Exception as error:
        usage = getattr(error, "format_message", None)
        if usage:
            raise InputError(usage()) from None
        raise
    return shown(*words)
