"""The public function that makes a table of published, typed or exported coefficients.

A table is a fast model of a fixture's Γ or S-parameters. A campaign, or case, is the TOML
description of the fixture and of the ranges of the table's inputs.
"""

from __future__ import annotations

from collections.abc import Mapping

from campaigns.cases.case import load_case
from campaigns.cases.case_file import CaseLike
from campaigns.running.table_file import write_table
from campaigns.running.table_import import import_coefficients
from campaigns.workers.pool import Workers
from metrology.arguments import as_path, require_type
from metrology.base.progress import Progress
from metrology.files.text import FileLike, PathLike
from probefit._common.calls import public_call
from probefit._tables.table import Table, as_public_table


def import_table(
    file: FileLike,
    case: CaseLike,
    output: PathLike | None = None,
    *,
    units: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Table:
    """Make a table of a polynomial's coefficients, or of those that `export` wrote.

    The table is audited against the FEM, and states the error that is found.

    Parameters
    ----------
    file : str, path or open file
        Give a CSV or Excel file. A polynomial has a row for each term, with the power of each
        variable in a column such as `f_power`, and its coefficient in `real` and `imag`.
    case : str, path or dict
        This campaign describes the fixture, and the ranges over which the table is meant to hold.
    output : str or path, optional
        The table is also written to this JSON file.
    units : dict, optional
        This gives the unit of each variable that is not in SI units, as in {"thickness": "mm"}.
    sheet : str or int, optional
        This selects a workbook's sheet, by its name or by its number from 1.
    jobs, progress
        These have the same meaning as in `run`.

    Returns
    -------
    Table
        It can be used like any other.

    Examples
    --------
    >>> _ = probefit.export("sma", output="sma.csv")
    >>> probefit.import_table("sma.csv", "sma").error["max_error"] < 1e-4  # doctest: +SKIP
    True
    """
    with public_call(progress) as call:
        require_type(units, Mapping | None, "a dictionary of units")
        path = as_path(output) if output else None
        name = path.stem if path else None
        table = import_coefficients(file, load_case(case), name, units or {}, sheet, Workers(jobs))
        if path:
            write_table(table, path)
    return as_public_table(table, call.findings)
