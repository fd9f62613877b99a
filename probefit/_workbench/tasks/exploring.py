"""A table's facts, its response along frequency, and its exports."""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

import fitted
import probefit
from campaigns.auditing.result import FORMAT, VERSION
from fitted.regeneration import NAMES
from metrology.files.output import csv_lines, write_atomically
from metrology.files.text import InputFile
from metrology.files.versioned_json import read_stored
from probefit._reports import audit_words
from probefit._workbench.folder import SCRATCH, Folder
from probefit._workbench.tasks.commands import inside, result_name, run, shown
from surrogates.domain import value_in_words
from surrogates.export.source_code import usual_function
from surrogates.table import FittedTable

_POINTS = 201
_SUFFIXES = {"python": ".py", "c": ".c", "matlab": ".m", "csv": ".csv"}


def list_tables(_: dict[str, Any]) -> dict[str, Any]:
    own = []
    for name in Folder(Path().resolve()).files():
        with suppress(OSError, ValueError):
            if name.endswith(".json") and '"probefit-table"' in InputFile(name).start()[:100]:
                own.append(name)
    shipped = sorted(path.stem for path in fitted.FOLDER.glob("*.json"))
    return {"own": own, "shipped": [name for name in shipped if not name.startswith("universal")]}


def table_facts(given: dict[str, Any]) -> dict[str, Any]:
    table = _table(name := inside(given["table"]))
    audit = _audit_of(table, given.get("audit") or Path(name).with_name("audit.json"))
    grade, sentence = audit_words.verdict(audit or {"name": table.name, **table.error})
    columns = [
        c
        for axis in table.region.axes
        for c, free in zip(axis.columns, getattr(axis, "varying", [axis.dimensions]), strict=True)
        if free
    ]
    return {
        "kind": table.kind,
        "size": table.model.size,
        "domain": audit_words.with_symbols(table.domain),
        "grade": grade,
        "sentence": sentence,
        "sliders": {
            c: audit_words.with_symbols(c).removesuffix("_m").replace("_", " ")
            for c in columns
            if c != "f_hz"
        },
        "samples": audit and audit.get("samples"),
        "map": audit and audit.get("map"),
        "can_regenerate": name in NAMES,
    }


def table_slice(given: dict[str, Any]) -> dict[str, Any]:
    """`shares` are the sliders' places from 0 to 1, in the first table's ranges."""
    first, *others = (_table(inside(name)) for name in given["tables"])
    domain = first.region
    u = np.tile([0.0] * domain["f"].dimensions + given["shares"], (_POINTS, 1))
    u[:, : domain["f"].dimensions] = np.linspace(0, 1, _POINTS)[:, None]
    points = domain.from_unit(u.clip(0, 1))
    columns = domain.to_columns(points)
    Path(inside(SCRATCH)).mkdir(exist_ok=True)
    write_atomically(file := f"{SCRATCH}/points.csv", csv_lines(columns))
    middle = {name: values[_POINTS // 2] for name, values in columns.items()}
    return {
        "curves": [dict(probefit.evaluate(table, file)) for table in (first, *others)],
        "values": {
            c: value_in_words(axis, middle[c]) for axis in domain.axes for c in axis.columns
        },
        "command": shown("eval", given["tables"][0], file),
    }


def export_table(given: dict[str, Any]) -> dict[str, Any]:
    table = inside(given["table"])
    language = given["language"]
    Path(folder := result_name(f"{Path(table).stem}-{language}")).mkdir()
    file = f"{folder}/{usual_function(_table(table))}{_SUFFIXES[language]}"
    return {"file": file, "command": run("export", table, "--format", language, "-o", file)}


def _table(name: str) -> FittedTable:
    return _loaded(name, fitted.table_path(name).stat().st_mtime_ns)


@lru_cache(4)
def _loaded(name: str, changed: int) -> FittedTable:
    return fitted.load_table(name)


def _audit_of(table: FittedTable, path: Any) -> dict[str, Any] | None:
    """A campaign's own, or one that was made since."""
    with suppress(OSError, ValueError):
        stored = read_stored(path, FORMAT, VERSION, dict)
        audit = stored.get("tables", {}).get(table.name, stored)
        stated = audit.get("stated_max_error", audit.get("max_error"))
        return audit if stated == table.error["max_error"] else None
    return None
