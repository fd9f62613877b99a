"""The workbench's long tasks: running a campaign, and auditing, comparing or rebuilding tables.

A *campaign* simulates a fixture over ranges of its parameters, and fits fast models called
*tables*. An *audit* measures a table's error against new simulations. Each task returns the
command that it ran, and the names of the files that the page should show.

The workbench is probefit's interface in a web browser, and a task is work that its page asks for.
"""

import tempfile
from pathlib import Path
from typing import Any

from probefit._workbench.folder import SCRATCH_FOLDER
from probefit._workbench_tasks.arguments import Arguments, checked_folder, checked_name
from probefit._workbench_tasks.command_runner import (
    format_flags,
    new_result_name,
    read_result_columns,
    run_command,
)


def run_campaign(arguments: Arguments) -> dict[str, Any]:
    """Run or resume the campaign in `file`, with its results in the folder `output`."""
    folder = checked_folder(arguments["output"])
    flags = format_flags(arguments, "overwrite")
    return {
        "command": run_command("run", checked_name(arguments["file"]), "-o", folder, *flags),
        "report": f"{folder}/report.html",
        "tables": [
            path.as_posix()
            for path in Path(folder).glob("*.json")
            if path.stem not in ("audit", "dataset")
        ],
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
    """Rebuild `table`, one of those that come with probefit, in the folder regenerated/."""
    # The campaign runs in a temporary folder, which must also be inside the workbench's.
    scratch = Path(checked_folder(SCRATCH_FOLDER))
    scratch.mkdir(exist_ok=True)
    tempfile.tempdir = str(scratch.resolve())
    table = checked_name(arguments["table"])
    return {
        "command": run_command("regenerate", table, "-o", checked_folder("regenerated")),
        "tables": [f"regenerated/{table}.json"],
    }
