"""The workbench's quick tasks on tables: listing, describing, plotting and exporting them.

A *table* is a fast model of a fixture's response, fitted over ranges of frequency and other
parameters, which are its *axes*. An *audit* measures its error against new simulations.

The workbench is probefit's interface in a web browser, and a task is work that its page asks for.
"""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

import fitted
import probefit
from campaigns.auditing.result import FORMAT, VERSION
from fitted.regeneration import NAMES
from metrology.base.errors import InputError
from metrology.files.encoders import csv_lines
from metrology.files.output import write_atomically
from metrology.files.text import InputFile
from metrology.files.versioned_json import read_versioned_json
from metrology.units import require_choice
from probefit._reports.audit_text import grade_audit, spell_with_symbols
from probefit._workbench.folder import SCRATCH_FOLDER
from probefit._workbench_tasks.arguments import Arguments, checked_name, working_folder
from probefit._workbench_tasks.command_runner import format_command, new_result_name, run_command
from surrogates.axes import format_axis_value
from surrogates.export.source_code import default_function_name
from surrogates.table import FittedTable

_PLOTTED_FREQUENCIES = 201  # enough for a smooth curve
_SUFFIXES = {"python": ".py", "c": ".c", "matlab": ".m", "csv": ".csv"}


def list_tables(_: Arguments) -> dict[str, Any]:
    """Return the names of the tables in the folder, and of those that come with probefit."""
    own = []
    for name in working_folder().list_files():
        with suppress(OSError, InputError):
            if name.endswith(".json") and '"probefit-table"' in InputFile(name).start()[:100]:
                own.append(name)
    shipped = sorted(path.stem for path in fitted.FOLDER.glob("*.json"))
    # The universal tables serve any probe by its dimensions, and are not used by name.
    return {"own": own, "shipped": [name for name in shipped if not name.startswith("universal")]}


def table_facts(arguments: Arguments) -> dict[str, Any]:
    """Describe `table`: its kind, its ranges, a verdict on its error, and its audit's plot data.

    The audit is read from the file `audit`, or else from the audit.json beside the table.
    """
    name = checked_name(arguments["table"])
    table = _load_table(name)
    audit = _read_audit(table, arguments.get("audit") or Path(name).parent / "audit.json")
    grade, sentence = grade_audit(audit or {"name": table.name, **table.error})
    return {
        "kind": table.kind,
        "size": table.model.size,
        "domain": spell_with_symbols(table.domain),
        "grade": grade,
        "sentence": sentence,
        "sliders": _slider_labels(table),
        "samples": audit.get("samples"),
        "map": audit.get("map"),
        "can_regenerate": name in NAMES,
    }


def table_slice(arguments: Arguments) -> dict[str, Any]:
    """Return the response of each of `tables` over frequency, with the other parameters fixed.

    `shares` holds the position of each slider, from 0 to 1 across the first table's range.
    """
    tables = [_load_table(checked_name(name)) for name in arguments["tables"]]
    domain = tables[0].region
    # The frequency is the first coordinate of the unit cube, unless it is fixed.
    frequency_dimensions = domain["f"].dimensions
    if frequency_dimensions + len(arguments["shares"]) < domain.dimensions:
        raise InputError("this request cannot be met: shares needs a value for each slider")
    unit_points = np.tile(
        [0.0] * frequency_dimensions + arguments["shares"], (_PLOTTED_FREQUENCIES, 1)
    )
    unit_points[:, :frequency_dimensions] = np.linspace(0, 1, _PLOTTED_FREQUENCIES)[:, None]
    columns = domain.to_columns(domain.from_unit(unit_points.clip(0, 1)))
    # The points go through a file, so that the command that is shown can be run.
    Path(checked_name(SCRATCH_FOLDER)).mkdir(exist_ok=True)
    file = f"{SCRATCH_FOLDER}/points.csv"
    write_atomically(file, csv_lines(columns))
    slider_texts = {}
    for axis in domain.axes:
        for column in axis.columns:
            slider_texts[column] = format_axis_value(
                axis, columns[column][_PLOTTED_FREQUENCIES // 2]
            )
    return {
        "curves": [dict(probefit.evaluate(table, file)) for table in tables],
        "values": slider_texts,
        "command": format_command("eval", arguments["tables"][0], file),
    }


def export_table(arguments: Arguments) -> dict[str, Any]:
    """Export `table` in `language`. The file is named after its function, as MATLAB requires."""
    table = checked_name(arguments["table"])
    language = require_choice(arguments["language"], _SUFFIXES, "language")
    folder = new_result_name(f"{Path(table).stem}-{language}")
    Path(folder).mkdir()
    file = f"{folder}/{default_function_name(_load_table(table))}{_SUFFIXES[language]}"
    return {"file": file, "command": run_command("export", table, "--format", language, "-o", file)}


def _slider_labels(table: FittedTable) -> dict[str, str]:
    """Return a label for each real parameter that varies, other than frequency, by column name."""
    labels = {}
    for axis in table.region.axes:
        # A permittivity has two columns, each of which may be fixed.
        varying = getattr(axis, "varying", [axis.dimensions])
        for column, varies in zip(axis.columns, varying, strict=True):
            if varies and column != "f_hz":
                labels[column] = spell_with_symbols(column).removesuffix("_m").replace("_", " ")
    return labels


def _load_table(name: str) -> FittedTable:
    """Load a table, from a cache unless its file has changed, since sliders ask many times."""
    return _load_table_version(name, fitted.table_path(name).stat().st_mtime_ns)


@lru_cache(4)
def _load_table_version(name: str, modification_time: int) -> FittedTable:
    """Load a table. `modification_time` is unused, except as a part of the cache's key."""
    return fitted.load_table(name)


def _read_audit(table: FittedTable, path: Path | str) -> dict[str, Any]:
    """Return a table's audit from an audit.json, or nothing if the file has none of this table.

    A campaign's file holds an audit for each of its tables, and that of `probefit audit` holds one.
    An audit belongs to the table if it records the same largest error as the table states.
    """
    with suppress(OSError, InputError):
        stored = read_versioned_json(path, FORMAT, VERSION, dict)
        audit = stored.get("tables", {}).get(table.name, stored)
        if audit.get("stated_max_error", audit.get("max_error")) == table.error["max_error"]:
            return audit
    return {}
