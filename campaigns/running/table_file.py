"""Read and write the JSON files of fitted tables, including those that hold reduced FEM models."""

from campaigns.cases.binding import ReducedForwardModel
from metrology.files.atomic_write import write_output
from metrology.files.output import json_text
from metrology.files.text import FileLike, PathLike
from metrology.files.versioned_json import read_stored
from surrogates.storage import FORMAT, VERSION, table_from_json, table_to_json
from surrogates.table import FittedTable


def read_table(path: FileLike) -> FittedTable:
    """Read a table file of any kind."""
    return read_stored(
        path, FORMAT, VERSION, lambda stored: table_from_json(stored, ReducedForwardModel.from_json)
    )


def write_table(table: FittedTable, path: PathLike) -> None:
    """Write a table to a JSON file."""
    write_output(path, json_text(table_to_json(table)))
