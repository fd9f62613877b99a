"""The public functions that measure the error of tables and classical models against the FEM.

A table is a fast model that was fitted to simulations of a fixture. Its domain is the ranges of its
inputs, and a point is one value of each. A classical model is a textbook formula for a probe's
aperture. A case, or campaign, is the TOML description of the fixture and its ranges.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from campaigns.cases.case import build_case, load_case
from campaigns.cases.case_file import CaseLike
from campaigns.running.coefficient_files import holds_coefficients
from campaigns.running.comparison import compare_models
from campaigns.running.dataset_audit import audit_dataset
from campaigns.running.table_audit import audit_classical_model, audit_table
from campaigns.workers.pool import Workers
from fitted import TableLike, load_table
from fitted.regeneration import NAMES
from metrology.arguments import as_path, require_type
from metrology.base.errors import InputError
from metrology.base.progress import Progress
from metrology.files.backups import TABLE_SUFFIXES, write_columns
from metrology.files.text import InputFile, PathLike
from metrology.methods.apertures import MAX_FITTED_SIZE
from metrology.reading.columns import Columns
from probefit._common.calls import ColumnResult, Result, public_call
from probefit._reports.audit_report import strip_plot_data, write_audit_report
from probefit._tables.datasets import Dataset, as_stored_dataset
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
    fit_plane: bool = False,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
) -> Result:
    """Compare a table, a classical model or a dataset with fresh solves of the full FEM.

    Parameters
    ----------
    table : str, path, open file or Table
        Give a table, or the name of a classical model, such as "capacitor". Or give another
        simulator's dataset, as `fit` takes it, together with its `case`.
    output : str or path, optional
        The files audit.json and report.html are written to this folder. A dataset's result is
        written to audit.csv there, or to `output` itself if that is a .csv or .xlsx file.
    case : str, path or dict, optional
        For a table that was fitted to outside data, this campaign says what to simulate. For a
        classical model it gives the probe and the ranges, which are Ellison and Moreau's by
        default.
    points : int
        This many uniformly spread points are solved, besides the corners of the domain and the
        worst points that a search finds.
    jobs, progress
        These have the same meaning as in `run`.
    fit_plane : bool
        If true, a shift of a dataset's reference plane is fitted, and left out of its error.
    columns, sheet
        For a dataset, these have the same meaning as in `fit`.

    Returns
    -------
    dict
        It holds max_error and rms_error of |ΔΓ|, the relative eps_error, eps_real_error and
        eps_loss_error, passivity and more, as in audit.json. For a dataset, it holds the dataset's
        columns and each row's `error`. It also has `findings`.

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
        if _is_dataset(table):
            rows = _audit_dataset(table, output, case, fit_plane, columns, sheet)
            return ColumnResult(rows, call.findings)
        if fit_plane or columns or sheet:
            raise InputError("`fit_plane`, `columns` and `sheet` are for a dataset, not a table")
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
) -> ColumnResult:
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
    return ColumnResult(columns, call.findings)


def _is_dataset(source: Any) -> bool:
    """Tell a dataset, in memory, in a campaign's folder or in a file, from a table's JSON."""
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, Dataset | Mapping) or hasattr(source, "to_csv")
    path = Path(source)
    if path.is_dir():
        return (path / "dataset.csv").is_file() and str(source).lower() not in NAMES
    if not path.is_file() or path.suffix.lower() == ".json":
        return False
    return path.suffix.lower() == ".xlsx" or not InputFile(path).start().lstrip().startswith("{")


def _audit_dataset(
    source: Any,
    output: PathLike | None,
    campaign: CaseLike | None,
    fit_plane: bool,
    columns: Mapping[str, str] | None,
    sheet: str | int | None,
) -> dict[str, np.ndarray]:
    """Compare each row of a dataset with a fresh solve, and write the result if asked to."""
    is_file = isinstance(source, str | os.PathLike) and Path(source).is_file()
    if is_file and holds_coefficients(Columns(source, sheet=sheet)):
        raise InputError(
            f"{source}: it holds coefficients; make a table of them with `probefit import-table`, "
            "which audits it"
        )
    case = load_case(campaign) if campaign else None
    headings = case.domain.columns if case and not is_file else ()
    stored = as_stored_dataset(source, columns, sheet, headings)
    if case is None and stored.case is None:
        raise InputError(
            f"{stored.name}: this is a dataset, and not a probefit table; to compare it with our "
            "solver, say what was simulated with `case=CAMPAIGN`"
        )
    case = case or build_case(stored.name, stored.case or {})
    rows = audit_dataset(stored.name, stored.rows, case, fit_plane)
    if output is not None:
        path = as_path(output)
        if path.suffix.lower() not in TABLE_SUFFIXES:
            path.mkdir(parents=True, exist_ok=True)
            path /= "audit.csv"
        write_columns(path, rows)
    return rows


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
    loaded = [_load_candidate(table) for _, table in pairs]
    names = [each if isinstance(each, str) else each.name for each in loaded]
    candidates: dict[str, FittedTable | str] = {}
    for (key, table), candidate, name in zip(pairs, loaded, names, strict=True):
        if names.count(name) > 1 and isinstance(table, str | os.PathLike):
            name = os.fspath(table)  # Tables of one name are told apart by their files.
        label = stem = str(key or name)
        number = 1
        while label in candidates:
            number += 1
            label = f"{stem} ({number})"
        candidates[label] = candidate
    return candidates
