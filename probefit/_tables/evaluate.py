"""A table evaluated on a file of points, or written out for other programs."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from campaigns.running.table_file import write_table
from campaigns.running.user_data import read_points
from fitted import TableLike
from measuring.findings import ERROR_NOT_ESTABLISHED, OUTSIDE_DOMAIN, status_of
from metrology.arguments import as_path
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.points import count_points
from metrology.files.atomic_write import write_columns, write_output
from metrology.files.output import complex_columns, csv_lines, require_suffix
from metrology.files.text import FileLike, PathLike, prefix_errors
from metrology.reading.frames import FrameLike, as_file
from metrology.units import choose
from probefit._common.calls import Result, public_call
from probefit._tables.load import is_measured, stored_findings, table_of
from surrogates.export.coefficients import coefficient_columns, paper_columns
from surrogates.export.languages import LANGUAGES, format_of
from surrogates.export.matlab_files import function_name, inverse_file, origin_of
from surrogates.export.source_code import INVERSE_FUNCTION, source_code, usual_function
from surrogates.model import in_blocks
from surrogates.supplied import NOT_STORED, Supplied
from surrogates.table import FittedTable, Table


def evaluate(
    table: TableLike,
    points: FileLike | FrameLike,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
) -> Result:
    """Evaluate a table at each row of a file. For arrays, call the table itself.

    Parameters
    ----------
    table : str, path, open file or Table
        As in `load_table`.
    points : str, path, open file, DataFrame or dict
        A CSV file, a workbook or arrays, with a column for each of the table's axes.
    columns : dict, optional
        The file's headings where they are not recognised, as in {"thickness_mm": "d"}.
    sheet : str or int, optional
        A workbook's sheet, by its name or its number from 1. By default the first with a table.

    Returns
    -------
    dict of ndarray
        The axes in SI units, the response and a status, as columns. It also has `findings`.

    Examples
    --------
    >>> import io
    >>> points = io.StringIO("f_ghz,eps_real,eps_loss\\n1,30,5\\n2,30,5\\n")
    >>> probefit.evaluate("sma", points)["status"].tolist()
    ['ok', 'ok']
    """
    with public_call() as call:
        table = table_of(table)
        call.keep(stored_findings(table))
        given = read_points(as_file(points, table.region.columns), table.region, columns, sheet)
        inside = in_blocks(table.region.contains, given)
        if not inside.all():
            notify(OUTSIDE_DOMAIN.code, table.extrapolation_in_words(inside))
        response = in_blocks(table.model, given).reshape(count_points(given), -1)
        result = table.region.to_columns(given)
        result |= complex_columns(dict(zip(table.outputs, response.T, strict=True)))
        result["status"] = status_of(
            {
                OUTSIDE_DOMAIN: ~inside,
                ERROR_NOT_ESTABLISHED: np.full(
                    len(inside), is_measured(table) and bool(table.not_established)
                ),
            }
        )
        if table.abilities.deviation:
            deviation = table.deviation(given).reshape(response.shape)
            result |= {f"{n}_std": std for n, std in zip(table.outputs, deviation.T, strict=True)}
    return Result(result, call.findings)


def export(
    table: TableLike,
    format: str | None = None,
    output: PathLike | None = None,
    *,
    inverse: bool = False,
) -> str:
    """Write a table's coefficients, or a self-contained function that evaluates it.

    Parameters
    ----------
    table : str, path, open file or Table
        As in `load_table`.
    format : {"csv", "you", "python", "c", "matlab"}, optional
        "you" is the layout of You's Tables 1 and 2. By default the output's suffix decides, and
        otherwise it is CSV. The function is `probe_gamma`, or `guide_s` for a waveguide, except
        in MATLAB, where it takes its file's name. Its arguments are in SI units.
    output : str or path, optional
        A file to write.
    inverse : bool
        Whether to add `probe_eps`, from Γ to ε. For MATLAB it is also written to probe_eps.m
        beside the output.

    Returns
    -------
    str
        The coefficients or the source code.

    Examples
    --------
    >>> "def probe_gamma(" in probefit.export("sma", "python")
    True
    """
    with public_call():
        return _export(
            _storable(table_of(table)), format, None if output is None else as_path(output), inverse
        )


def save_table(table: Table, path: PathLike) -> None:
    with public_call():
        require_suffix(as_path(path), ".json")
        write_table(_storable(table_of(table)), path)


def _storable(table: FittedTable) -> FittedTable:
    if isinstance(table.model, Supplied):
        raise InputError(f"{table.name}: {NOT_STORED}")
    return table


def _export(table: FittedTable, format: str | None, path: Path | None, inverse: bool) -> str:
    if format is None:
        format = format_of(path)
    format = choose(format, ["csv", "you", *LANGUAGES], "format")
    if inverse and format not in LANGUAGES:
        raise InputError(f'an inverse is code, not {format}; add `format="python"`, c or matlab')
    function = usual_function(table)
    if format == "matlab":
        function = function_name(path, function)
    with prefix_errors(table.name):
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
        notify("backup", f"{path} held the inverse of another table, and is replaced")
