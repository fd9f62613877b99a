"""Finds and loads the tables, cases and audits in the workbench's folder.

A *table* is a fast model of a fixture's response, and a *case* is the TOML description of that
fixture. An *audit* measures a table's error against new simulations.
"""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import fitted
from campaigns.auditing.result import FORMAT, VERSION
from metrology.base.errors import InputError
from metrology.files.text import InputFile
from metrology.files.versioned_json import read_versioned_json
from probefit._workbench_tasks.arguments import checked_name, working_folder
from surrogates.table import FittedTable

_REGENERATED = "regenerated"


def list_files(*suffixes: str) -> list[str]:
    """Return the folder's files that have one of these suffixes, in capitals or not."""
    return [name for name in working_folder().list_files() if name.lower().endswith(suffixes)]


def read_start(name: str) -> str:
    """Return the beginning of a text file, or nothing if it cannot be read."""
    with suppress(OSError, InputError):
        return InputFile(name).start()
    return ""


def read_versions(*names: str) -> dict[str, str | None]:
    """Return the present version of each file, against which the page watches for changes."""
    return {name: working_folder().file_version(name) for name in names}


def load_table(name: str) -> FittedTable:
    """Load a table, from a cache unless its file has changed, since sliders ask many times."""
    path = fitted.table_path(checked_name(name))
    if not path.is_file():
        raise InputError(f"{name}: there is no such file any more; choose another table")
    status = path.stat()
    return _load_table_version(path.resolve(), name, status.st_mtime_ns, status.st_size)


@lru_cache(4)
def _load_table_version(path: Path, name: str, modification_time: int, size: int) -> FittedTable:
    """Load the table `name`. The other arguments serve only as parts of the cache's key."""
    return fitted.load_table(name)


def choose_regeneration_folder(table: str) -> str:
    """Return a folder in which tables of one name from two folders do not replace each other."""
    parents = Path(table).parent.parts
    if parents[:1] == (_REGENERATED,):
        parents = parents[1:]
    return Path(_REGENERATED, "-".join(parents)).as_posix()


def list_originals(table_file: str) -> list[str]:
    """Return the tables outside regenerated/ whose regeneration would be saved as `table_file`."""
    copy = Path(table_file)
    if copy.parts[0] != _REGENERATED:
        return []
    return [
        name
        for name in list_files(".json")
        if Path(name).parts[0] != _REGENERATED
        and Path(choose_regeneration_folder(name), Path(name).name) == copy
    ]


def read_audit_file(path: Path | str) -> dict[str, Any]:
    """Return the content of an audit.json, or nothing if it is missing or damaged."""
    with suppress(OSError, InputError):
        return read_versioned_json(path, FORMAT, VERSION, dict)
    return {}
