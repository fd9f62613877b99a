"""Writes a table's coefficients, or source code that evaluates it, for `probefit export`.

surrogates/export makes the text. This module chooses the format and writes the files.

A table is a quick fitted model of a fixture's Γ or S-parameters. The format "you" lays out the
coefficients as in You et al.'s paper.
"""

from pathlib import Path

from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.files.backups import write_columns, write_output
from metrology.files.encoders import csv_lines
from metrology.files.messages import prefix_errors
from metrology.units import require_choice
from surrogates.export.coefficients import coefficient_columns, paper_columns
from surrogates.export.correction import Correction
from surrogates.export.languages import LANGUAGES, format_from_suffix
from surrogates.export.matlab_files import function_name, inverse_file, read_origin_comment
from surrogates.export.source_code import INVERSE_FUNCTION, default_function_name, source_code
from surrogates.table import FittedTable


def export_table(
    table: FittedTable,
    format: str | None,
    path: Path | None,
    inverse: bool,
    correction: Correction | None = None,
    precision: str = "double",
) -> str:
    """Return a table as text in the given format, and write it to `path` if there is one.

    Without a format, the suffix of `path` decides. `inverse` adds a function from Γ to ε, and
    with a `correction` that function takes raw readings.
    """
    table.require_storable()
    if format is None:
        format = format_from_suffix(path)
    format = require_choice(format, ["csv", "you", *LANGUAGES], "format")
    is_single = require_choice(precision, ["double", "single"], "precision") == "single"
    if is_single and format != "c":
        raise InputError(f'single precision is for C, not {format}; add `format="c"`')
    if format in LANGUAGES:
        return _export_code(table, format, path, inverse, correction, is_single)
    if inverse:
        raise InputError(f'an inverse is code, not {format}; add `format="python"`, c or matlab')
    with prefix_errors(table.name):
        columns = coefficient_columns(table) if format == "csv" else paper_columns(table)
    text = "".join(csv_lines(columns, digits=17))  # 17 digits reproduce a double exactly
    if path and path.suffix.lower() == ".xlsx":
        write_columns(path, columns)
    elif path:
        write_output(path, text)
    return text


def _export_code(
    table: FittedTable,
    language: str,
    path: Path | None,
    inverse: bool,
    correction: Correction | None,
    is_single: bool,
) -> str:
    """Return source code that evaluates the table, and write it to `path` if there is one.

    MATLAB offers one function for each file, under the file's name. So its function is named
    after `path`, and its inverse is also written to a second file beside that one.
    """
    function = default_function_name(table)
    if language == "matlab":
        function = function_name(path, function)
    with prefix_errors(table.name):
        text = source_code(
            table,
            LANGUAGES[language],
            function,
            with_inverse=inverse,
            correction=correction,
            is_single=is_single,
        )
    inverse_path = inverse_file(path) if inverse and language == "matlab" else None
    if path:
        write_output(path, text)
    if inverse_path:
        earlier_table = read_origin_comment(inverse_path)
        inverse_text = source_code(
            table, LANGUAGES[language], INVERSE_FUNCTION, with_inverse=True, correction=correction
        )
        write_output(inverse_path, inverse_text)
        if earlier_table not in (None, read_origin_comment(inverse_path)):
            notify("backup", f"{inverse_path} held the inverse of another table, and is replaced")
    return text
