"""Writes audit.json and report.html for the commands `run`, `audit` and `compare`.

An *audit* measures the error of a *table* (a fast, fitted model of a fixture's response) against
new finite-element solutions. Here an audit is a dictionary, in the form that audit.json stores.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from campaigns.auditing.result import FORMAT, VERSION
from campaigns.cases.case import build_case
from campaigns.cases.fixtures.solids.step_files import without_step_text
from metrology.base.errors import InputError
from metrology.base.notices import withhold_notices
from metrology.files.backups import write_output
from metrology.files.encoders import json_text
from probefit._reports import audit_text
from probefit._reports.pages import render_page
from probefit._reports.section import section_svg


def write_audit_report(
    folder: Path,
    summary: dict[str, Any],
    audits: Sequence[dict[str, Any]],
    case: Mapping[str, Any],
    page_name: str = "report.html",
) -> None:
    """Write `summary` to audit.json, and a self-contained report of `audits` as an HTML page.

    `case` is the content of the TOML file that describes the simulated fixture.
    """
    from probefit._reports import audit_plots  # Matplotlib is slow to import

    is_comparison = audits and "microseconds" in audits[0]  # only `compare` times the tables
    command = "compare" if is_comparison else "audit"
    page = render_page(
        "audit.html.j2",
        title=f"probefit {command}: {summary.get('campaign') or summary['name']}",
        audits=audits,
        case=without_step_text(case),
        drawing=_fixture_drawing(case),
        text=audit_text,
        plots=audit_plots,
        is_comparison=is_comparison,
        provenance=summary.get("provenance"),
    )
    write_output(folder / "audit.json", json_text({"format": FORMAT, "version": VERSION} | summary))
    write_output(folder / page_name, page)


def _fixture_drawing(case: Mapping[str, Any]) -> str:
    """Return the fixture's cross-section as SVG, or "" if the case describes no single fixture."""
    try:
        with withhold_notices():
            return section_svg(build_case("case", dict(case)).fixture)
    except InputError:  # as for a table over dimensionless ratios, which serves many probes
        return ""


def strip_plot_data(audit: dict[str, Any]) -> dict[str, Any]:
    """Return an audit without the long arrays that only its figures need."""
    return {key: audit[key] for key in audit if key not in ("samples", "map", "half_space")}
