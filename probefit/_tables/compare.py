"""Several tables or models, audited on the same fresh solves."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from campaigns.auditing.audit import audit_model
from campaigns.cases.case import Case, load_case
from campaigns.cases.case_file import CaseLike
from campaigns.running.workers import Workers
from campaigns.shipped import CAMPAIGNS
from fem.threads import long_run
from fitted import TableLike
from metrology.arguments import require_type
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.progress import Progress, report_progress
from metrology.files.atomic_write import write_columns
from metrology.files.text import PathLike, prefix_errors
from probefit._common.calls import Result, public_call
from probefit._reports.audit_report import write_report
from probefit._tables.audit import (
    checked_options,
    classical_name,
    classical_on,
    referring_to,
    setting_of,
    solver_tolerance,
)
from probefit._tables.load import table_of
from surrogates.domain import Domain
from surrogates.groups import ProbeFamily
from surrogates.model import Forward, in_blocks
from surrogates.table import FittedTable

_MOST_TABLES = 50
_TIMED_POINTS = 4096
_TIMED_SECONDS = 0.2  # after which a model is not timed again


def compare(
    tables: Iterable[TableLike] | Mapping[str, TableLike],
    output: PathLike | None = None,
    *,
    case: CaseLike | None = None,
    points: int = 256,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Audit tables of one fixture on the same fresh solves, over the ranges that they share.

    Parameters
    ----------
    tables : list or dict
        Tables, their files or names, or classical models' names. A dictionary's keys label them.
    output : str or path, optional
        A folder for compare.csv, audit.json and report.html.
    case, points, jobs, progress
        As in `audit`.

    Returns
    -------
    dict of ndarray
        The columns table, kind, size, max_error, rms_error and microseconds, which is the time
        for one point among thousands. It also has `findings`.

    Examples
    --------
    >>> probefit.compare(["thin-sample", "you-published"], points=8)["kind"].tolist()
    ['polynomial', 'nested']
    """
    with public_call(progress) as call:
        folder = checked_options(output, points)
        workers = Workers(jobs)
        entrants = _labelled(tables)
        fitted = [entrant for entrant in entrants.values() if isinstance(entrant, FittedTable)]
        setting, domain = _common_ground(fitted, case)
        tolerance = min(map(solver_tolerance, fitted), default=1e-5)
        records = []
        models = {label: _entered(entrant, setting) for label, entrant in entrants.items()}
        with referring_to(setting, domain, tolerance, points, workers) as reference:
            for done, (label, (model, heading)) in enumerate(models.items()):
                report_progress("comparing", done, len(models))
                found = audit_model(model, reference)
                reason = found.not_established
                if reason:
                    notify(
                        "error-not-established",
                        f"the error of {label} is not established: {reason}",
                    )
                facts = {"name": label, "domain": str(domain), "microseconds": _time(model, domain)}
                records.append(heading | facts | found.to_json())
        keys = ("name", "kind", "size", "max_error", "rms_error", "microseconds")
        columns = {
            key.replace("name", "table"): np.array([r[key] for r in records]) for key in keys
        }
        if folder:
            folder.mkdir(parents=True, exist_ok=True)
            write_columns(folder / "compare.csv", columns)
            summary = {"name": ", ".join(models), "tables": dict(zip(models, records, strict=True))}
            write_report(folder, summary, records, setting.content)
    return Result(columns, call.findings)


def _labelled(tables: Any) -> dict[str, FittedTable | str]:
    """Each as a table, or as a classical model's name."""
    if isinstance(tables, str):
        tables = [tables]
    require_type(tables, Iterable, "a list of tables")
    pairs = list(tables.items() if isinstance(tables, Mapping) else ((None, t) for t in tables))
    if not 0 < len(pairs) <= _MOST_TABLES:
        raise InputError(f"a comparison takes 1 to {_MOST_TABLES} tables, not {len(pairs)}")
    entrants: dict[str, FittedTable | str] = {}
    for label, given in pairs:
        entrant = classical_name(given) or table_of(given)
        stem = str(label or (entrant if isinstance(entrant, str) else entrant.name))
        names = (
            f"{stem} ({number})" if number > 1 else stem for number in range(1, len(pairs) + 1)
        )
        entrants[next(name for name in names if name not in entrants)] = entrant
    return entrants


def _common_ground(tables: list[FittedTable], case: CaseLike | None) -> tuple[Case, Domain]:
    if not tables:
        setting = load_case(case or CAMPAIGNS / "ellison.toml")
        return setting, setting.domain
    first = next((table for table in tables if table.case), tables[0])
    setting = setting_of(first, case)
    for table in tables:
        if isinstance(table.region, ProbeFamily):
            raise InputError(f"{table.name} is over dimensionless groups; audit it by itself")
        theirs = setting_of(table, None).fixture if table.case and not case else setting.fixture
        is_alike = replace(theirs, axes=()) == replace(setting.fixture, axes=())
        if (table.axes, table.outputs) != (first.axes, first.outputs) or not is_alike:
            raise InputError(
                f"{table.name} and {first.name} are for different fixtures, samples or axes, so no "
                "solve serves both; audit each by itself"
            )
    domains = [table.region for table in tables]
    if case and setting.domain.names == domains[0].names:
        domains.append(setting.domain)
    with prefix_errors(" and ".join(table.name for table in tables)):
        return setting, reduce(Domain.shared_with, domains)


def _entered(entrant: FittedTable | str, setting: Case) -> tuple[Forward, dict[str, Any]]:
    if isinstance(entrant, FittedTable):
        return entrant.model, {"kind": entrant.kind, "size": entrant.model.size}
    model, heading = classical_on(entrant, setting)
    return model, heading | {"size": len(heading["constants"])}


def _time(model: Forward, domain: Domain) -> float:
    """Microseconds a point, as a user's call would take them."""
    points = domain.from_unit(domain.unit_sample(_TIMED_POINTS, 0))
    times: list[float] = []
    with long_run(False):
        while len(times) < 5 and sum(times) < _TIMED_SECONDS:
            start = time.perf_counter()
            in_blocks(model, points)
            times.append(time.perf_counter() - start)
    return float(f"{1e6 * min(times) / _TIMED_POINTS:.3g}")
