"""Read and write the JSON files of fitted tables, including those that hold reduced FEM models.

A table is a quick model of a fixture's response, with its ranges and its stated error. The package
`surrogates` cannot import the FEM, so the reader of reduced models is passed to it here.
"""

from campaigns.cases.binding import ReducedForwardModel
from metrology.files.backups import write_output
from metrology.files.encoders import json_text
from metrology.files.text import FileLike, PathLike
from metrology.files.versioned_json import read_versioned_json
from surrogates.storage import FORMAT, VERSION, table_from_json, table_to_json
from surrogates.table import FittedTable


def read_table(path: FileLike) -> FittedTable:
    """Read a table file of any kind."""
    return read_versioned_json(
        path, FORMAT, VERSION, lambda stored: table_from_json(stored, ReducedForwardModel.from_json)
    )


def write_table(table: FittedTable, path: PathLike) -> None:
    """Write a table to a JSON file."""
    write_output(path, json_text(table_to_json(table)))
