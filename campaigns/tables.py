"""Table files."""

from campaigns.binding import BoundModel
from metrology.files import PathLike, json_text, read_stored, write_atomically
from surrogates.table import FORMAT, VERSION, Table, table_from_json, table_to_json


def read_table(path: PathLike) -> Table:
    return read_stored(path, FORMAT, VERSION, lambda s: table_from_json(s, BoundModel.from_json))


def write_table(table: Table, path: PathLike) -> None:
    write_atomically(path, json_text(table_to_json(table)))
