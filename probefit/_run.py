"""Running a campaign."""

from pathlib import Path
from typing import TYPE_CHECKING

from probefit._name_clashes import import_part
from probefit._reports.painter import painter

if TYPE_CHECKING:
    from campaigns.cases.case_file import CaseLike
    from campaigns.running.progress import Progress
    from metrology.reading.files import PathLike
    from surrogates.table import Table


def run(
    campaign: "CaseLike",
    output: "PathLike",
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: "Progress | None" = None,
) -> "dict[str, Table]":
    """Run or resume a campaign in the folder `output`, and return its tables by name.

    The folder gets dataset.csv, one JSON file per table, audit.json and report.html. `jobs`
    defaults to every core; `scheduler` is a Dask address. Another campaign's results are
    replaced only with `overwrite`. `progress` is called with (stage, done, total).
    """
    with painter(is_wanted=jobs != 1) as draw:  # first, so that its imports overlap these
        import_part("campaigns.running.run")
        from campaigns.cases.case import load_case
        from campaigns.running.progress import silent
        from campaigns.running.run import run_campaign
        from campaigns.running.workers import Workers
        from probefit._reports.audit_report import write_report

        case, workers = load_case(campaign), Workers(jobs, scheduler)
        with run_campaign(case, Path(output), workers, overwrite, progress or silent) as outcome:
            summary = {
                "campaign": Path(case.label).name,
                "provenance": outcome.provenance,
                "tables": outcome.audits,
            }
            write_report(Path(output), summary, list(outcome.audits.values()), case.content, draw)
            return dict(outcome.tables)
