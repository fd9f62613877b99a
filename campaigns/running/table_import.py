"""Make a table of someone's coefficients, with the error that an audit finds in them.

A table is a quick fitted model of a fixture's response. Its case describes that fixture and the
ranges of the table's inputs, and an audit compares the table with new FEM solves over those ranges.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from campaigns.cases.case import Case
from campaigns.running.coefficient_files import read_coefficients
from campaigns.running.provenance import provenance
from campaigns.running.square_flange import add_flange_error
from campaigns.running.table_audit import audit_table
from campaigns.workers.pool import Workers
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.files.text import FileLike, InputFile
from surrogates.table import FittedTable, LazyError

_AUDIT_POINTS = 256
# An error this large is taken for a mistake, and not for a poor fit. The value is a judgement.
_SUSPECT_ERROR = 0.5


def import_coefficients(
    path: FileLike,
    case: Case,
    name: str | None,
    units: Mapping[str, str],
    sheet: str | int | None,
    workers: Workers,
) -> FittedTable:
    """Read the coefficients as a table over the case's ranges, and audit it."""
    file = InputFile(path)
    kind, model, outputs = read_coefficients(file, case.domain, units, sheet)
    if outputs != case.fixture.outputs:
        raise InputError(
            f"{file}: it gives {', '.join(outputs)}, and {case.label} has "
            f"{', '.join(case.fixture.outputs)}"
        )
    origin = provenance(data="imported", file=Path(file.name).name)
    # The audit below measures the error, before anything reads it.
    error = LazyError(dict)
    name = name or Path(file.name).stem
    table = FittedTable(name, kind, error, origin, case.domain, outputs, model, case.content)
    audit_table(table, None, _AUDIT_POINTS, workers)
    table = add_flange_error(replace(table, error=dict(error)))
    if table.largest_found > _SUSPECT_ERROR:
        notify(
            "import-differs",
            f"{file} is off by {table.largest_found:.2g}, so it hardly describes {case.label}; "
            'check the case\'s ranges, and the unit of each variable, as in `units={"f": "GHz"}`',
        )
    return table
