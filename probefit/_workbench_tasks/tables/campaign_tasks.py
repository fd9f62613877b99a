"""The workbench's long tasks: running a campaign, and auditing, comparing or rebuilding tables.

A *campaign* simulates a fixture over ranges of its parameters, and fits fast models called
*tables*. An *audit* measures a table's error against new simulations. Each task returns the
command that it ran, and the names of the files that the page should show.

The workbench is probefit's interface in a web browser, and a task is work that its page asks for.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import fitted
from campaigns.auditing.worst_point import response_distance
from probefit._workbench.folder import SCRATCH_FOLDER
from probefit._workbench_tasks.arguments import Arguments, checked_folder, checked_name
from probefit._workbench_tasks.command_runner import (
    format_flags,
    new_result_name,
    read_result_columns,
    run_command,
)
from probefit._workbench_tasks.tables.planning_tasks import choose_output
from probefit._workbench_tasks.tables.table_files import (
    choose_regeneration_folder,
    load_table,
    read_audit_file,
)
from surrogates.model import evaluate_in_blocks
from surrogates.table import FittedTable

_COMPARED_POINTS = 2000  # these take a second at most, even for a reduced model
_NOTABLE_CHANGE = 0.01  # in Γ or S; by judgement, a larger one matters to most measurements
_ROUNDING = 1e-10  # a smaller change comes from the order of the arithmetic alone


def run_campaign(arguments: Arguments) -> dict[str, Any]:
    """Run or resume the campaign in `file`, with its results in the folder `output`."""
    folder = choose_output(arguments)
    flags = format_flags(arguments, "overwrite")
    command = run_command("run", checked_name(arguments["file"]), "-o", folder, *flags)
    # The folder may also hold tables that the campaign no longer asks for.
    names = read_audit_file(f"{folder}/audit.json")["tables"]
    return {
        "command": command,
        "report": Path(folder, "report.html").as_posix(),
        "tables": [Path(folder, f"{name}.json").as_posix() for name in names],
    }


def audit_table(arguments: Arguments) -> dict[str, Any]:
    """Audit `table`. The page remembers the audit's file, and sends it with `table_facts`."""
    table = checked_name(arguments["table"])
    folder = new_result_name(f"audit-of-{Path(table).stem}")
    return {
        "command": run_command("audit", table, "-o", folder),
        "report": f"{folder}/report.html",
        "audits": {table: f"{folder}/audit.json"},
    }


def compare_tables(arguments: Arguments) -> dict[str, Any]:
    """Audit several `tables` against the same simulations, and return a row for each."""
    folder = new_result_name("comparison")
    return {
        "command": run_command("compare", *map(checked_name, arguments["tables"]), "-o", folder),
        "report": f"{folder}/report.html",
        "columns": read_result_columns(f"{folder}/compare.csv"),
    }


def regenerate_table(arguments: Arguments) -> dict[str, Any]:
    """Make `table` again below regenerated/, from the case that it stores, and say what changed."""
    name = checked_name(arguments["table"])
    earlier = load_table(name)
    folder = checked_folder(choose_regeneration_folder(name))
    # The campaign runs in a temporary folder, which must also be inside the workbench's.
    scratch = Path(checked_folder(SCRATCH_FOLDER))
    scratch.mkdir(exist_ok=True)
    tempfile.tempdir = str(scratch.resolve())
    command = run_command("regenerate", name, "-o", folder)
    file = f"{folder}/{fitted.table_path(name).name}"
    grade, sentence = describe_change(earlier, load_table(file))
    return {"command": command, "tables": [file], "grade": grade, "sentence": sentence}


def describe_change(earlier: FittedTable, new: FittedTable) -> tuple[str, str]:
    """Return a grade and a text on how far a regenerated table lies from the earlier one."""
    domain = earlier.region
    unit_points = np.vstack([domain.unit_corners(), domain.unit_sample(_COMPARED_POINTS, seed=0)])
    points = domain.from_unit(unit_points)
    distances = response_distance(
        evaluate_in_blocks(new.model, points), evaluate_in_blocks(earlier.model, points)
    )
    # Neither table states an error inside its windows, which surround narrow resonances.
    is_counted = ~(earlier.is_in_window(points) | new.is_in_window(points))
    change = distances[is_counted].max(initial=0)
    symbol = "Γ" if len(new.outputs) == 1 else "S"
    if change < _ROUNDING:
        return "good", f"The table has not changed: {symbol} is the same to within {_ROUNDING:g}."
    figures = (
        f"The table has changed by up to {change:.1e} in {symbol}, at {len(distances):,} points "
        f"across its ranges. The largest error found was {earlier.largest_found:.1e}, and is now "
        f"{new.largest_found:.1e}."
    )
    if change > earlier.largest_found + new.largest_found:
        return "fair", f"{figures} The change exceeds those errors, so audit the earlier table."
    grade = "good" if change < _NOTABLE_CHANGE else "fair"
    return grade, f"{figures} The change is within those errors."
