"""The shipped tables. Private; use `probefit.load_table`."""

from pathlib import Path

from campaigns.shipped import shipped_path
from campaigns.tables import read_table
from metrology.files import PathLike
from surrogates.table import Table

FOLDER = Path(__file__).parent
TableLike = Table | PathLike


def load_table(table: TableLike) -> Table:
    """Read a table from a file, or by the name of a shipped one. Needs NumPy alone."""
    return table if isinstance(table, Table) else read_table(table_path(table))


def shipped_tables() -> list[Table]:
    """The tables that come with probefit."""
    return [read_table(path) for path in sorted(FOLDER.glob("*.json"))]


def table_path(name: PathLike) -> Path:
    return shipped_path(name, FOLDER, ".json", "table")
