"""The public function that runs a campaign and writes its report.

A campaign is a TOML file or dictionary that describes a fixture and ranges of its parameters.
Solving it over those ranges gives a dataset. A table is a fast model that is fitted to the dataset,
and its audit measures its error against further FEM solves.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from campaigns.cases.case import Case, load_case
from campaigns.cases.case_file import CaseLike
from campaigns.running.run import run_campaign
from campaigns.workers.pool import Workers
from metrology.arguments import as_path
from metrology.base.progress import Progress
from metrology.files.text import PathLike
from probefit._common.calls import Result, public_call
from probefit._reports.audit_report import write_audit_report
from probefit._tables.table import as_public_table
from surrogates.table import FittedTable


def run(
    campaign: CaseLike,
    output: PathLike,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Run or resume a campaign: solve its dataset, then fit and audit its tables.

    Parameters
    ----------
    campaign : str, path or dict
        Give a campaign's file, its content, or the name of a shipped campaign.
    output : str or path
        This folder gets dataset.csv, one JSON file for each table, audit.json and report.html.
    jobs : int, optional
        This many cores are used, or by default all of them.
    scheduler : str, optional
        The solves are sent to the Dask scheduler at this address.
    overwrite : bool
        If true, another campaign's results in the folder are replaced.
    progress : callable, optional
        It is called with (stage, done, total). Raising an exception from it cancels the run,
        which can be resumed later.

    Returns
    -------
    dict of Table
        It holds the tables by name. The dictionary and each table have the run's `findings`.

    Examples
    --------
    >>> campaign = {
    ...     "frequency": {"from": "1 GHz", "to": "2 GHz"},
    ...     "tolerance": 1e-3,
    ...     "probe": {"inner_radius": "0.65 mm", "outer_radius": "2.05 mm", "insulator": 2.06},
    ...     "layer": [{"material": {"eps_real": [2, 4]}}],
    ...     "design": {"points": 64},
    ...     "surrogate": {"quick": {"kind": "polynomial", "tolerance": 1e-2}},
    ... }
    >>> tables = probefit.run(campaign, "results", jobs=1)
    >>> tables["quick"].error["tolerance_met"]
    True
    """
    with public_call(progress) as call:
        fitted = run_and_report(
            load_case(campaign), as_path(output), Workers(jobs, scheduler), overwrite
        )
    tables = {name: as_public_table(table, call.findings) for name, table in fitted.items()}
    return Result(tables, call.findings)


def run_and_report(
    case: Case,
    folder: Path,
    workers: Workers,
    overwrite: bool,
    page: str = "report.html",
    begin: Callable[[], None] = lambda: None,
) -> dict[str, FittedTable]:
    """Run a campaign, write the audit of its tables as `page`, and return the tables."""
    with run_campaign(case, folder, workers, overwrite, begin) as outcome:
        summary = {
            "campaign": Path(case.label).name,
            "provenance": outcome.provenance,
            "tables": outcome.audits,
        }
        write_audit_report(folder, summary, list(outcome.audits.values()), case.content, page)
    return outcome.tables
