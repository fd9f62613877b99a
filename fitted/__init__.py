"""The shipped tables. Private; use `probefit.load_table`."""

from pathlib import Path
from typing import cast

from campaigns.running.table_file import read_table
from campaigns.shipped import shipped_path
from metrology.files.text import PathLike
from surrogates.table import FittedTable, Table

FOLDER = Path(__file__).parent
TableLike = Table | PathLike


def load_table(table: TableLike) -> FittedTable:
    """Read a table from a file, or by the name of a shipped one. Needs NumPy alone."""
    if isinstance(table, Table):
        return cast(FittedTable, table)
    return read_table(table_path(table))


def shipped_tables() -> list[FittedTable]:
    """The tables that come with probefit."""
    return [read_table(path) for path in sorted(FOLDER.glob("*.json"))]


def table_path(name: PathLike) -> Path:
    return shipped_path(name, FOLDER, ".json", "table")


def half_space_tables() -> list[Path]:
    """The shipped ones that may be for the same probe as a table of layers."""
    return [
        FOLDER / f"{name}.json" for name in ("blackham", "ellison", "large-probe", "rg402", "sma")
    ]
