"""Table files."""

from campaigns.cases.binding import ReducedForwardModel
from metrology.reading.files import PathLike
from metrology.reading.replacing import write_output
from metrology.reading.stored import read_stored
from metrology.reading.writing import json_text
from surrogates.storage import FORMAT, VERSION, table_from_json, table_to_json
from surrogates.table import FittedTable


def read_table(path: PathLike) -> FittedTable:
    return read_stored(
        path, FORMAT, VERSION, lambda s: table_from_json(s, ReducedForwardModel.from_json)
    )


def write_table(table: FittedTable, path: PathLike) -> None:
    write_output(path, json_text(table_to_json(table)))
