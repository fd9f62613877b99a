"""audit.json and the self-contained report.html."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from campaigns.auditing.result import FORMAT, VERSION
from campaigns.cases.case import case_from
from metrology.base.errors import InputError
from metrology.base.notices import withhold_notices
from metrology.files.atomic_write import write_output
from metrology.files.output import json_text
from probefit._reports import audit_words
from probefit._reports.pages import render_page
from probefit._reports.painter import Figures, figures_of
from probefit._reports.section import section_svg

_DETAILS = ("samples", "map", "half_space")


def write_report(
    folder: Path,
    summary: dict[str, Any],
    audits: Sequence[dict[str, Any]],
    case: Mapping[str, Any],
    draw: Callable[[dict[str, Any]], Figures] = figures_of,
) -> None:
    comparison = _comparison(audits)
    command = "compare" if comparison else "audit"
    page = render_page(
        "audit.html.j2",
        title=f"probefit {command}: {summary.get('campaign') or summary['name']}",
        audits=audits,
        figures_of=draw,
        case=case,
        drawing=_drawing(case),
        words=audit_words,
        comparison=comparison,
        provenance=summary.get("provenance"),
    )
    write_output(folder / "audit.json", json_text({"format": FORMAT, "version": VERSION} | summary))
    write_output(folder / "report.html", page)


def _drawing(case: Mapping[str, Any]) -> str:
    try:
        with withhold_notices():
            return section_svg(case_from("case", dict(case)).fixture)
    except InputError:  # a table over dimensionless groups has no one fixture
        return ""


def _comparison(audits: Sequence[dict[str, Any]]) -> str | None:
    if not audits or "microseconds" not in audits[0]:
        return None
    from probefit._reports.audit_plots import comparison_figure

    return comparison_figure(audits)


def without_details(audit: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in audit.items() if key not in _DETAILS}
