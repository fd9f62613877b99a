"""The tables that are shipped with probefit, as JSON files in this folder, and their loader.

This package is private. Users call `probefit.load_table`.

A table is a quick fitted model of one fixture's Γ or S-parameters, with its ranges and its error.
"""

from pathlib import Path
from typing import cast

from campaigns.cases.cables import note_similar_name
from campaigns.running.table_file import read_table
from campaigns.shipped import shipped_path
from metrology.files.text import FileLike, PathLike, is_open_file
from surrogates.table import BaseTable, FittedTable

FOLDER = Path(__file__).parent
TableLike = BaseTable | PathLike


def load_table(table: TableLike) -> FittedTable:
    """Read a table from a path, an open file or a shipped table's name, using NumPy alone.

    A table that is already loaded is returned as it is.
    """
    if isinstance(table, BaseTable):
        return cast(FittedTable, table)
    return read_table(cast(FileLike, table) if is_open_file(table) else table_path(table))


def shipped_tables() -> list[FittedTable]:
    """Read all the shipped tables, in the order of their names."""
    return [read_table(path) for path in sorted(FOLDER.glob("*.json"))]


def table_path(name: PathLike) -> Path:
    """Return the file that `name` refers to, which is either a path or a shipped table's name."""
    note_similar_name(name)
    return shipped_path(name, FOLDER, ".json", "table")


def half_space_tables() -> list[Path]:
    """Return the files of the shipped tables for a probe on a half-space.

    A table for a layered sample cannot give the reflection of a calibration liquid. One of these
    can, if it is for the same probe.
    """
    names = "blackham", "ellison", "large-probe", "rg402", "sma"
    return [FOLDER / f"{name}.json" for name in names]
