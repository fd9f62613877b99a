"""A table evaluated on a file of points, or written out for other programs."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from campaigns.running.user_data import read_points
from fitted import TableLike, load_table
from metrology.reading.files import PathLike, naming
from metrology.reading.units import choose
from metrology.reading.writing import complex_columns, csv_lines, write_atomically
from surrogates.domain import count
from surrogates.export.coefficients import coefficient_columns, paper_columns
from surrogates.export.languages import LANGUAGES
from surrogates.export.source_code import source_code

_RESERVED_IN_MATLAB = "series log sqrt real imag abs complex ones size cell numel max end function"


def evaluate(
    table: TableLike, points: PathLike, *, columns: Mapping[str, str] | None = None
) -> dict[str, np.ndarray]:
    """A table's axes and response at each row of a file, as columns. For arrays, call the table.

    `columns` names the file's headings where they are not recognised: {"thickness_mm": "d"}.
    """
    table = load_table(table)
    given = read_points(points, table.region, columns)
    response = table(**given).reshape(count(given), -1)
    result = table.region.to_columns(given)
    result |= complex_columns(dict(zip(table.outputs, response.T, strict=True)))
    result["status"] = np.where(table.contains(**given), "ok", "outside domain")
    if table.kind == "gp":
        deviation = table.std(**given).reshape(response.shape)
        result |= {f"{name}_std": std for name, std in zip(table.outputs, deviation.T, strict=True)}
    return result


def export(table: TableLike, format: str, output: PathLike | None = None) -> str:
    """A table as "csv", as "you" (the layout of You's Tables 1 and 2), "python", "c" or "matlab".

    Returns the text, and writes it to `output` if that is given. The function is called
    `probe_gamma`, except in MATLAB, where it takes its file's name.
    """
    table, format = load_table(table), choose(format, ["csv", "you", *LANGUAGES], "format")
    function = Path(output).stem if format == "matlab" and output else "probe_gamma"
    if (
        not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", function)
        or function in _RESERVED_IN_MATLAB.split()
    ):
        function = "probe_gamma"  # MATLAB calls a function by its file's name in any case
    with naming(table.name):
        if format in LANGUAGES:
            text = source_code(table, LANGUAGES[format], function)
        else:
            columns = coefficient_columns(table) if format == "csv" else paper_columns(table)
            text = "".join(csv_lines(columns, digits=17))
    if output is not None:
        write_atomically(output, text)
    return text
