"""Long work on tables."""

import tempfile
from pathlib import Path
from typing import Any

from probefit._workbench.folder import SCRATCH
from probefit._workbench.tasks.commands import flags, inside, result_name, run, sealed
from probefit._workbench.tasks.results import columns_of


def run_campaign(given: dict[str, Any]) -> dict[str, Any]:
    folder = sealed(given["output"])
    command = run("run", inside(given["file"]), "-o", folder, *flags(given, "overwrite"))
    tables = [path for path in Path(folder).glob("*.json") if path.stem not in ("audit", "dataset")]
    return {
        "command": command,
        "report": f"{folder}/report.html",
        "tables": [t.as_posix() for t in tables],
    }


def audit_table(given: dict[str, Any]) -> dict[str, Any]:
    folder = result_name(f"audit-of-{Path(table := inside(given['table'])).stem}")
    command = run("audit", table, "-o", folder)
    return {
        "command": command,
        "report": f"{folder}/report.html",
        "audits": {table: f"{folder}/audit.json"},
    }


def compare_tables(given: dict[str, Any]) -> dict[str, Any]:
    command = run(
        "compare", *map(inside, given["tables"]), "-o", folder := result_name("comparison")
    )
    return {
        "command": command,
        "report": f"{folder}/report.html",
        "columns": columns_of(f"{folder}/compare.csv"),
    }


def regenerate_table(given: dict[str, Any]) -> dict[str, Any]:
    (scratch := Path(sealed(SCRATCH))).mkdir(exist_ok=True)
    tempfile.tempdir = str(scratch.resolve())  # its campaign may not write outside the folder
    command = run(
        "regenerate", name := inside(given["table"]), "-o", folder := sealed("regenerated")
    )
    return {"command": command, "tables": [f"{folder}/{name}.json"]}
