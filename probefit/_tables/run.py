"""Running a campaign."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from probefit._name_clashes import import_part
from probefit._reports.painter import painter

if TYPE_CHECKING:
    from campaigns.cases.case_file import CaseLike
    from metrology.base.progress import Progress
    from metrology.files.text import PathLike
    from probefit._common.calls import Result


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
        A campaign's file, its content, or the name of a shipped one.
    output : str or path
        The folder for dataset.csv, one JSON file per table, audit.json and report.html.
    jobs : int, optional
        How many cores to use; all by default.
    scheduler : str, optional
        The address of a Dask scheduler.
    overwrite : bool
        Whether to replace another campaign's results in the folder.
    progress : callable, optional
        Called with (stage, done, total). Raising from it cancels the run, which can be resumed.

    Returns
    -------
    dict of Table
        The tables by name. The dictionary and each table have the run's `findings`.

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
    with painter(is_wanted=jobs != 1) as draw:  # first, so that its imports overlap these
        import_part("campaigns.running.run")
        from campaigns.cases.case import load_case
        from campaigns.running.run import run_campaign
        from campaigns.running.workers import Workers
        from metrology.arguments import as_path
        from probefit._common.calls import Result, public_call
        from probefit._reports.audit_report import write_report

        with public_call(progress) as call:
            case = load_case(campaign)
            folder = as_path(output)
            workers = Workers(jobs, scheduler)
            with run_campaign(case, folder, workers, overwrite) as outcome:
                summary = {
                    "campaign": Path(case.label).name,
                    "provenance": outcome.provenance,
                    "tables": outcome.audits,
                }
                write_report(folder, summary, list(outcome.audits.values()), case.content, draw)
    tables = {
        name: replace(table, findings=call.findings) for name, table in outcome.tables.items()
    }
    return Result(tables, call.findings)
