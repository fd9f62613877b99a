"""The workbench's quick tasks that list tables and describe one.

A *table* is a fast model of a fixture's response, fitted over ranges of frequency and other
parameters, which are its *axes*. An *audit* measures its error against new simulations. A
*campaign* is a case file that asks for tables.

The workbench is probefit's interface in a web browser, and a task is work that its page asks for.
"""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import fitted
from campaigns.auditing.error_map import raise_to_samples
from metrology.base.errors import InputError
from metrology.files.text import InputFile
from probefit._reports.audit_text import grade_audit, spell_with_symbols
from probefit._workbench.folder import MAX_CASE_BYTES
from probefit._workbench_tasks.arguments import Arguments, checked_name
from probefit._workbench_tasks.tables.planning_tasks import check_staleness
from probefit._workbench_tasks.tables.response_tasks import label_sliders
from probefit._workbench_tasks.tables.table_files import (
    list_files,
    load_table,
    read_audit_file,
    read_start,
)
from surrogates.groups import ProbeFamily
from surrogates.table import FittedTable

_TABLE_SECTION = re.compile(r"""(?im)^[ \t\["']*surrogate\b""")
_FORMAT_CHARACTERS = 100  # probefit's JSON files name their format within so many characters


def list_tables(_: Arguments) -> dict[str, Any]:
    """Return the folder's tables, cases, campaigns and calibrations, and the shipped tables."""
    files = list_files(".json", ".toml")
    cases = [name for name in files if name.lower().endswith(".toml")]
    starts = {name: read_start(name)[:_FORMAT_CHARACTERS] for name in files if name not in cases}
    shipped = sorted(path.stem for path in fitted.FOLDER.glob("*.json"))
    return {
        "own": [name for name, start in starts.items() if '"probefit-table"' in start],
        # The universal tables serve any probe by its dimensions, and are not used by name.
        "shipped": [name for name in shipped if not name.startswith("universal")],
        "cases": cases,
        "campaigns": list(filter(_asks_for_table, cases)),
        "calibrations": [
            name for name, start in starts.items() if '"probefit-calibration"' in start
        ],
    }


def _asks_for_table(case_file: str) -> bool:
    """Tell from its text whether a case has a table. Loading every case would be too slow."""
    with suppress(OSError, InputError):
        return bool(_TABLE_SECTION.search(InputFile(case_file, MAX_CASE_BYTES).text()))
    return False


def table_facts(arguments: Arguments) -> dict[str, Any]:
    """Describe `table`: its kind, its ranges, a verdict on its error, and its audit's plot data.

    The audit is read from the file `audit`, or else from the audit.json beside the table. `stale`
    says if the table's campaign has changed, and `versions` are those of the files that decide it.
    """
    name = checked_name(arguments["table"])
    table = load_table(name)
    if isinstance(table.region, ProbeFamily):
        raise InputError(f"{name} is for probes of every size, and has no one response to show")
    audit = _find_audit(table, name, arguments.get("audit"))
    grade, sentence = grade_audit({"name": table.name, **table.error})
    if audit and grade != "poor":  # A later audit can miss a fault, but cannot clear the table.
        grade, sentence = grade_audit(audit)
    if grade == "poor" and table.provenance.get("data") == "imported":
        sentence += " Check the units of the import, and that the coefficients are for exp(+jωt)."
    samples = audit.get("samples")
    return {
        "kind": table.kind,
        "size": table.model.size,
        "domain": spell_with_symbols(table.domain),
        "description": table.description,
        "origin": _describe_origin(table),
        "grade": grade,
        "sentence": sentence,
        **check_staleness(table, name),
        "sliders": label_sliders(table),
        "has_band": bool(table.region["f"].dimensions),
        "samples": samples,
        "map": audit.get("map") and raise_to_samples(audit["map"], audit["samples"]),
        "has_inverse": len(table.outputs) == 1,
        "can_audit": table.case is not None,
        "can_regenerate": table.case is not None,
    }


def _describe_origin(table: FittedTable) -> str:
    """Return a sentence on where a table's data came from."""
    if table.case is None:
        return "It does not say what was simulated, so it cannot be audited or regenerated here."
    if table.provenance.get("data") == "imported":
        return f"Its coefficients were imported from {table.provenance.get('file')}."
    if table.provenance.get("data") == "published":
        return "Its coefficients are those of a paper."
    if table.case.get("solver") == "3d" or "solid" in table.case:
        return "It was fitted to 3D simulations, so an audit or a regeneration takes many minutes."
    return "It was fitted to simulated data."


def _find_audit(table: FittedTable, name: str, later_file: str | None) -> dict[str, Any]:
    """Return the table's audit from `later_file` or from its campaign, or else nothing.

    A campaign's file holds an audit for each of its tables, and that of `probefit audit` holds one.
    An audit belongs to the table if it records the same largest error as the table states.
    """
    files = [checked_name(later_file)] if later_file else []
    for file in [*files, str(Path(name).parent / "audit.json")]:
        stored = read_audit_file(file)
        audit = stored.get("tables", {}).get(table.name, stored)
        if audit.get("stated_max_error", audit.get("max_error")) == table.error["max_error"]:
            return audit
    return {}
