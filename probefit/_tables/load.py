"""Loading tables, which imports NumPy alone and raises no notices."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import fitted
from campaigns.running.table_file import read_table
from fitted import TableLike
from metrology.base.notices import Finding, Notice
from metrology.files.text import FileLike, is_open_file
from probefit._common.calls import finding_of
from surrogates.table import FittedTable, Table


def load_table(table: TableLike) -> Table:
    """Read a table. This needs NumPy alone.

    Parameters
    ----------
    table : str, path, open file or Table
        A table's JSON file, or the name of a shipped table.

    Returns
    -------
    Table
        Its `findings` say if its error is not established, or misses its tolerance.

    Examples
    --------
    >>> probefit.load_table("sma").axes
    ('f', 'eps')
    """
    if isinstance(table, Table):
        return table
    loaded = table_of(table)
    return replace(loaded, findings=stored_findings(loaded))


def shipped_tables() -> list[Table]:
    """Read the tables that come with probefit.

    Returns
    -------
    list of Table
        In the order of their names.

    Examples
    --------
    >>> "thin-sample" in [table.name for table in probefit.shipped_tables()]
    True
    """
    return [replace(t, findings=stored_findings(t)) for t in fitted.shipped_tables()]


def table_of(table: TableLike) -> FittedTable:
    return read_table(cast(FileLike, table)) if is_open_file(table) else fitted.load_table(table)


def is_measured(table: FittedTable) -> bool:
    """A function's error is not, until it is audited or something asks for it."""
    return getattr(table.error, "is_known", True)


def stored_findings(table: FittedTable) -> tuple[Finding, ...]:
    """What the table's audit found. It was a warning when the table was made, and is not again."""
    if not is_measured(table):
        return ()
    if table.not_established:
        text = f"the error of table {table.name} is not established: {table.not_established}"
        return (finding_of(Notice("error-not-established", text)),)
    if not table.error.get("tolerance_met", True):
        text = f"table {table.name} reached {table.error['max_error']:.2g}, not its tolerance"
        return (finding_of(Notice("table-tolerance", text)),)
    return ()
