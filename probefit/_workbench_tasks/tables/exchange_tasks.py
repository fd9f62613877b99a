"""The workbench's tasks that export a table as code or coefficients, and import coefficients.

A *table* is a fast model of a fixture's response. A *case* describes that fixture, and the ranges
of the table's variables.
"""

import re
from pathlib import Path
from typing import Any

from campaigns.cases.case import Case, load_case
from metrology.base.errors import InputError
from metrology.units import require_choice
from probefit._common.error_messages import error_message
from probefit._workbench_tasks.arguments import Arguments, checked_folder, checked_name
from probefit._workbench_tasks.command_runner import (
    format_flags,
    new_result_name,
    run_command,
    unused_name,
)
from probefit._workbench_tasks.messages import FieldError
from probefit._workbench_tasks.tables.table_files import list_files, load_table, read_start
from surrogates.axes import RealAxis
from surrogates.export.source_code import default_function_name

_SUFFIXES = {"python": ".py", "c": ".c", "matlab": ".m", "csv": ".csv"}
_COEFFICIENT_HEADING = re.compile(r"(?i)power|degree|exponent|matrix")
_OFFERED_UNITS = {"Hz": ["Hz", "kHz", "MHz", "GHz"], "m": ["m", "cm", "mm", "um", "in", "mil"]}


def export_table(arguments: Arguments) -> dict[str, Any]:
    """Export `table` in `language`, with the options `inverse`, `calibration` and `precision`.

    The file is named after its function, as MATLAB requires. `files` also lists a second one, if
    the inverse needs it.
    """
    table = checked_name(arguments["table"])
    language = require_choice(arguments["language"], _SUFFIXES, "language")
    calibration = arguments.read("calibration", str, "")
    options = {
        "inverse": arguments.read("inverse", bool),
        "calibration": calibration and checked_name(calibration),
        "precision": arguments.read("precision", str),
    }
    function = default_function_name(load_table(table))
    folder = Path(new_result_name(f"{Path(table).stem}-{language}"))
    file = (folder / f"{function}{_SUFFIXES[language]}").as_posix()
    folder.mkdir()
    try:
        command = run_command(
            "export", table, "--format", language, *format_flags(options), "-o", file
        )
    except InputError as error:
        if calibration and "calibration" in str(error):
            raise FieldError("calibration", error_message(error)) from None
        raise
    finally:
        files = sorted(path.as_posix() for path in folder.iterdir())
        if not files:
            folder.rmdir()
    return {"file": file, "files": files, "command": command}


def list_import_choices(arguments: Arguments) -> dict[str, Any]:
    """Return the `files` that may hold coefficients, and the `units` of the variables of `case`.

    If the case cannot serve, `problem` says why.
    """
    files = [
        name
        for name in list_files(".csv", ".txt", ".xlsx")
        if name.lower().endswith(".xlsx") or _COEFFICIENT_HEADING.search(read_start(name))
    ]
    try:
        axes = _load_case(arguments).domain.axes if arguments.get("case") else ()
    except FieldError as error:
        return {"files": files, "units": {}, "problem": str(error)}
    units = {
        axis.name: _OFFERED_UNITS[axis.unit]
        for axis in axes
        if isinstance(axis, RealAxis) and axis.unit in _OFFERED_UNITS
    }
    return {"files": files, "units": units}


def import_table(arguments: Arguments) -> dict[str, Any]:
    """Make a table in imported/ of the coefficients in `file`, for the fixture in `case`.

    `units` holds the unit of each variable that is not in SI units, and `sheet` picks a workbook's.
    """
    if not arguments.get("file"):
        raise FieldError("file", "choose or upload the file of coefficients")
    file = checked_name(arguments["file"])
    case = _load_case(arguments)
    units = arguments.read("units", dict[str, str], {})
    options = {
        "case": case.label,
        "unit": [f"{name}={unit}" for name, unit in units.items() if unit],
        "sheet": arguments.read("sheet", str),
    }
    Path(checked_folder("imported")).mkdir(exist_ok=True)
    output = unused_name(f"imported/{Path(file).stem}", ".json")
    try:
        command = run_command("import-table", file, *format_flags(options), "-o", output)
    except InputError as error:
        message = error_message(error)
        if message.startswith(file) and "--" not in message:
            raise FieldError("file", message) from None
        raise
    return {"command": command, "tables": [output]}


def _load_case(arguments: Arguments) -> Case:
    """Load the argument `case`, and give the reason at its field if it has no ranges to offer."""
    if not arguments.get("case"):
        raise FieldError("case", "choose the case that describes the fixture; make one in Design")
    try:
        case = load_case(checked_name(arguments["case"]))
        if not case.domain.dimensions:
            raise InputError(f"{case.label} has no ranges; in Design, give it those of the table")
    except (InputError, OSError) as error:
        raise FieldError("case", error_message(error)) from None
    return case
