"""The public functions that measure the error of tables and classical models against the FEM.

A table is a fast model that was fitted to simulations of a fixture. Its domain is the ranges of its
inputs, and a point is one value of each. A classical model is a textbook formula for a probe's
aperture. A case, or campaign, is the TOML description of the fixture and its ranges.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from campaigns.cases.case_file import CaseLike
from campaigns.running.comparison import compare_models
from campaigns.running.table_audit import audit_classical_model, audit_table
from campaigns.workers.pool import Workers
from fitted import TableLike, load_table
from metrology.arguments import as_path, require_type
from metrology.base.errors import InputError
from metrology.base.progress import Progress
from metrology.files.backups import write_columns
from metrology.files.text import PathLike
from metrology.methods.apertures import MAX_FITTED_SIZE
from probefit._common.calls import Result, public_call
from probefit._reports.audit_report import strip_plot_data, write_audit_report
from surrogates.table import FittedTable

# These limits are judgements, which only catch a slip before it costs hours of solving.
_FEWEST_POINTS = 8
_MOST_POINTS = 100_000
_MOST_TABLES = 50


def audit(
    table: TableLike,
    output: PathLike | None = None,
    *,
    case: CaseLike | None = None,
    points: int = 256,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Compare a table or a classical model with fresh solves of the full FEM.

    Parameters
    ----------
    table : str, path, open file or Table
        Give a table, or the name of a classical model, such as "capacitor".
    output : str or path, optional
        The files audit.json and report.html are written to this folder.
    case : str, path or dict, optional
        For a table that was fitted to outside data, this campaign says what to simulate. For a
        classical model it gives the probe and the ranges, which are Ellison and Moreau's by
        default.
    points : int
        This many uniformly spread points are solved, besides the corners of the domain and the
        worst points that a search finds.
    jobs, progress
        These have the same meaning as in `run`.

    Returns
    -------
    dict
        It holds max_error and rms_error of |ΔΓ|, the relative eps_error, eps_real_error and
        eps_loss_error, passivity and more, as in audit.json. It also has `findings`.

    Examples
    --------
    >>> campaign = {
    ...     "frequency": {"from": "1 GHz", "to": "2 GHz"},
    ...     "tolerance": 1e-3,
    ...     "probe": {"inner_radius": "0.65 mm", "outer_radius": "2.05 mm", "insulator": 2.06},
    ...     "layer": [{"material": {"eps_real": [2, 4]}}],
    ... }
    >>> probefit.audit("capacitor", case=campaign, points=8, jobs=1)["max_error"] < 0.01
    True
    """
    with public_call(progress) as call:
        folder = _check_options(output, points)
        workers = Workers(jobs)
        model = _load_candidate(table)
        if isinstance(model, str):
            record, content = audit_classical_model(model, case, points, workers)
        else:
            record, content = audit_table(model, case, points, workers)
        if folder:
            folder.mkdir(parents=True, exist_ok=True)
            write_audit_report(folder, record, [record], content)
    return Result(strip_plot_data(record), call.findings)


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
        Give tables, their files or names, or the names of classical models. The keys of a
        dictionary become their labels.
    output : str or path, optional
        The files compare.csv, audit.json and report.html are written to this folder.
    case, points, jobs, progress
        These have the same meaning as in `audit`.

    Returns
    -------
    dict of ndarray
        It holds the columns table, kind, size, max_error, rms_error and microseconds, which is
        the time for one point in a call with thousands. It also has `findings`.

    Examples
    --------
    >>> probefit.compare(["thin-sample", "you-published"], points=8)["kind"].tolist()
    ['polynomial', 'nested']
    """
    with public_call(progress) as call:
        folder = _check_options(output, points)
        workers = Workers(jobs)
        records, content = compare_models(_label_candidates(tables), case, points, workers)
        columns = {"table": np.array(list(records))}
        for key in "kind", "size", "max_error", "rms_error", "microseconds":
            columns[key] = np.array([record[key] for record in records.values()])
        if folder:
            folder.mkdir(parents=True, exist_ok=True)
            write_columns(folder / "compare.csv", columns)
            summary = {"name": ", ".join(records), "tables": records}
            write_audit_report(folder, summary, list(records.values()), content)
    return Result(columns, call.findings)


def _check_options(output: PathLike | None, points: int) -> Path | None:
    """Check the options that both functions share, and return the folder for the report."""
    folder = None if output is None else as_path(output)
    if folder and (folder / "dataset.json").exists():
        raise InputError(f"{output}: it holds a campaign's own audit; choose another folder")
    require_type(points, Integral, "a whole number of points")
    if not _FEWEST_POINTS <= points <= _MOST_POINTS:
        raise InputError(
            f"an audit takes {_FEWEST_POINTS} to {_MOST_POINTS:,} points, not {points:,}"
        )
    return folder


def _load_candidate(table: TableLike) -> FittedTable | str:
    """Load a table, or return the name of a classical model if no file has that name."""
    name = str(table).lower()
    # The keys of this dictionary are the names of the classical models.
    if name in MAX_FITTED_SIZE and not Path(str(table)).is_file():
        return name
    return load_table(table)


def _label_candidates(tables: Any) -> dict[str, FittedTable | str]:
    """Load each table or classical model, under a label that no other one has."""
    if isinstance(tables, str):
        tables = [tables]
    require_type(tables, Iterable, "a list of tables")
    pairs = tables.items() if isinstance(tables, Mapping) else [(None, each) for each in tables]
    if not 0 < len(pairs) <= _MOST_TABLES:
        raise InputError(f"a comparison takes 1 to {_MOST_TABLES} tables, not {len(pairs)}")
    candidates: dict[str, FittedTable | str] = {}
    for key, table in pairs:
        candidate = _load_candidate(table)
        name = candidate if isinstance(candidate, str) else candidate.name
        label = stem = str(key or name)
        number = 1
        while label in candidates:
            number += 1
            label = f"{stem} ({number})"
        candidates[label] = candidate
    return candidates
