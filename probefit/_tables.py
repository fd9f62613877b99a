"""A table evaluated on a file of points, or written out for other programs."""

import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from campaigns.running.user_data import read_points
from fitted import TableLike, load_table
from metrology.errors import InputError
from metrology.reading.files import PathLike, naming
from metrology.reading.replacing import write_columns, write_output
from metrology.reading.units import choose
from metrology.reading.writing import complex_columns, csv_lines
from surrogates.domain import count
from surrogates.export.coefficients import coefficient_columns, paper_columns
from surrogates.export.languages import LANGUAGES, format_of
from surrogates.export.matlab_files import function_name, inverse_file, origin_of
from surrogates.export.source_code import INVERSE_FUNCTION, source_code, usual_function
from surrogates.table import FittedTable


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
    inside = "error not established" if table.doubt else "ok"
    result["status"] = np.where(table.contains(**given), inside, "outside domain")
    if table.kind == "gp":
        deviation = table.std(**given).reshape(response.shape)
        result |= {f"{name}_std": std for name, std in zip(table.outputs, deviation.T, strict=True)}
    return result


def export(
    table: TableLike,
    format: str | None = None,
    output: PathLike | None = None,
    *,
    inverse: bool = False,
) -> str:
    """A table as "csv", as "you" (the layout of You's Tables 1 and 2), "python", "c" or "matlab".

    Returns the text, and writes it to `output` if that is given. Without a format, the output's
    suffix decides, and otherwise it is CSV. The function is `probe_gamma`, or `guide_s` for a
    waveguide, except in MATLAB, where it takes its file's name. `inverse` adds `probe_eps`, which
    for MATLAB is also written to probe_eps.m beside the output.
    """
    table, path = load_table(table), None if output is None else Path(output)
    if format is None:
        format = format_of(path)
    format = choose(format, ["csv", "you", *LANGUAGES], "format")
    if inverse and format not in LANGUAGES:
        raise InputError(f"an inverse is code, not {format}; add --format python, c or matlab")
    function = usual_function(table)
    if format == "matlab":
        function = function_name(path, function)
    with naming(table.name):
        if format in LANGUAGES:
            text = source_code(table, LANGUAGES[format], function, with_inverse=inverse)
        else:
            columns = coefficient_columns(table) if format == "csv" else paper_columns(table)
            text = "".join(csv_lines(columns, digits=17))
    beside = inverse_file(path) if inverse and format == "matlab" else None
    if path is not None and path.suffix.lower() == ".xlsx" and format not in LANGUAGES:
        write_columns(path, columns)
    elif path is not None:
        write_output(path, text)
    if beside is not None:
        _write_matlab_inverse(table, beside)
    return text


def _write_matlab_inverse(table: FittedTable, path: Path) -> None:
    before = origin_of(path)
    text = source_code(table, LANGUAGES["matlab"], INVERSE_FUNCTION, with_inverse=True)
    write_output(path, text)
    if before not in (None, origin_of(path)):
        warnings.warn(f"{path} held the inverse of another table, and is replaced", stacklevel=3)
