"""Keeps each result as it was computed, so that a reload or a download gives that very result.

A result's *snapshot* is a file in the workbench's scratch folder. It holds the columns, the
findings (warnings and notes) and the command. The page knows it by its `key`. The HTML report takes
seconds to draw, so it is written afterwards, from the result that this process still holds.
"""

import json
import os
import re
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from metrology.base.errors import InputError
from metrology.base.notices import Finding
from metrology.files.backups import write_columns, write_output
from metrology.files.output import write_atomically
from probefit._workbench.folder import SCRATCH_FOLDER
from probefit._workbench_tasks.arguments import Arguments, checked_name
from probefit._workbench_tasks.command_runner import read_result_columns
from probefit._workbench_tasks.measure.page_messages import name_roles
from probefit._workbench_tasks.measure.result_view import describe_columns, judge_result

_SNAPSHOT_FOLDER = f"{SCRATCH_FOLDER}/results"
# Both limits are judgements, well above the number of results that the page's tabs show at once.
_MOST_SNAPSHOTS = 50
_MOST_RESULTS_HELD = 10
_SUFFIXES = ".csv", ".xlsx", ".html", ".samples.csv", ".trl.json"  # of the files of one result

_results_by_key: dict[str, Any] = {}


def choose_result_stem(name: str) -> str:
    """Return a name in results/, without a suffix, that no file of an earlier result has."""
    Path(checked_name("results")).mkdir(exist_ok=True)
    plain = re.sub(r"[^\w.+-]+", "-", name).strip(".-")[:80] or "result"
    stem = f"results/{plain}"
    number = 1
    while any(os.path.lexists(stem + suffix) for suffix in _SUFFIXES):
        number += 1
        stem = f"results/{plain}-{number}"
    return stem


def keep_result(
    result: Any, findings: Iterable[Finding], arguments: Arguments, **details: Any
) -> dict[str, Any]:
    """Take a snapshot of a result that has `columns` and `report`, and return it for the page.

    `details` are passed on to the page. They include the CSV `file`, the `command` and a `name`.
    """

    def reword(text: str) -> str:
        return arguments.reword(name_roles(text))

    key = uuid.uuid4().hex
    snapshot = details | {
        "key": key,
        "columns": result.columns(),
        "findings": [
            vars(each) | {"text": reword(each.text), "remedy": reword(each.remedy)}
            for each in findings
        ],
    }
    path = _snapshot_path(key)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, json.dumps(snapshot, default=np.ndarray.tolist))
    by_age = sorted(path.parent.glob("*.json"), key=lambda each: each.stat().st_mtime_ns)
    for old in by_age[:-_MOST_SNAPSHOTS]:
        for file in list(path.parent.glob(f"{old.stem}.*")):
            file.unlink()
    _results_by_key[key] = result
    for old_key in list(_results_by_key)[:-_MOST_RESULTS_HELD]:
        del _results_by_key[old_key]
    view = _view_snapshot(snapshot)
    if arguments.get("download") in ("xlsx", "html"):
        view["file"] = _write_format(snapshot, arguments["download"])
    return view


def read_result(arguments: Arguments) -> dict[str, Any]:
    """Return the earlier result that has `key`. Or judge a CSV `file` by its `findings`."""
    if "key" in arguments:
        return _view_snapshot(_load_snapshot(arguments.read("key", str)))
    columns = read_result_columns(checked_name(arguments["file"]))
    return {"columns": columns, "verdict": judge_result(columns, arguments.get("findings", []))}


def save_result(arguments: Arguments) -> dict[str, Any]:
    """Write the result that has `key` in the `format` "csv", "xlsx" or "html"."""
    snapshot = _load_snapshot(arguments.read("key", str, ""))
    return {"file": _write_format(snapshot, arguments.read("format", str, "csv"))}


def _write_format(snapshot: dict[str, Any], extension: str) -> str:
    """Write a result beside its CSV file, in the format that has this extension."""
    if extension not in ("csv", "xlsx", "html"):
        raise InputError("a result can be saved as csv, xlsx or html")
    path = Path(checked_name(snapshot["file"])).with_suffix(f".{extension}")
    path.parent.mkdir(parents=True, exist_ok=True)
    # Each format is made once and kept beside the snapshot, since the user may edit the other copy.
    kept = _snapshot_path(snapshot["key"]).with_suffix(f".{extension}")
    if not kept.exists():
        _make_file(snapshot, kept)
    write_output(path, kept.read_bytes())
    return path.as_posix()


def _make_file(snapshot: dict[str, Any], path: Path) -> None:
    if path.suffix != ".html":
        write_columns(path, snapshot["columns"])
    elif snapshot["key"] in _results_by_key:
        _results_by_key[snapshot["key"]].report(path)
    else:
        raise InputError("the report of this result was not written; compute the result again")


def _snapshot_path(key: str) -> Path:
    return Path(checked_name(f"{_SNAPSHOT_FOLDER}/{key}.json"))


def _load_snapshot(key: str) -> dict[str, Any]:
    try:
        snapshot = json.loads(_snapshot_path(key).read_bytes())
    except (OSError, ValueError):
        raise InputError("this result is no longer kept; compute it again") from None
    columns = {name: np.array(values) for name, values in snapshot["columns"].items()}
    return snapshot | {"columns": columns}


def _reword_spare_standards(finding: dict[str, str]) -> dict[str, str]:
    """Return a finding that does not call a fitted probe's spare standards checks.

    They took part in the fit, so their agreement with it is no independent test.
    """
    if finding["code"] != "check-passed":
        return finding
    text = re.sub(r"\b([Tt]he) check\b", r"\1 standard", finding["text"])
    return finding | {"code": "standards-agree", "text": text}


def _view_snapshot(snapshot: dict[str, Any]) -> dict[str, Any]:
    columns = snapshot["columns"]
    if snapshot.get("is_nonmagnetic"):  # The files keep the assumed μ, as the command writes it.
        columns = {name: values for name, values in columns.items() if "mu" not in name.split("_")}
    findings = snapshot["findings"]
    if snapshot.get("lacks_check"):
        findings = list(map(_reword_spare_standards, findings))
    view = {"columns": columns, "findings": findings, "verdict": judge_result(columns, findings)}
    labels = snapshot.get("parameter_labels", {})
    return snapshot | describe_columns(columns, snapshot["name"], labels) | view
