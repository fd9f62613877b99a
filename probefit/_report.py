"""audit.json and the self-contained report.html."""

import json
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from campaigns.audit import FORMAT, VERSION
from metrology.files import json_text, write_atomically

_DETAILS = ("samples", "map", "half_space")
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2330 }
body { max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.6rem } h2 { font-size: 1.25rem; margin-top: 2.2rem }
table { border-collapse: collapse; margin: 1rem 0 } img { max-width: 100% }
th, td { text-align: left; vertical-align: top }
th, td { padding: .3rem 1.2rem .3rem 0; border-bottom: 1px solid #d9dee7 }
pre { background: #f3f5f9; padding: 1rem; overflow: auto; max-height: 30rem }
figure { margin: 1rem 0 } figcaption { color: #515b6d }
"""


def write_report(
    folder: Path, summary: dict[str, Any], audits: Sequence[dict[str, Any]], case: Mapping[str, Any]
) -> None:
    title = escape(f"probefit audit: {summary.get('campaign') or summary['name']}")
    body = [f"<h1>{title}</h1>", f"<p>{escape(str(case.get('description', '')))}</p>"]
    if audits:
        body += [_overview(audits), *map(_section, audits)]
    else:
        body.append(
            "<p>This campaign asks for no table. Its simulated points are in dataset.csv.</p>"
        )
    for heading, content in (
        ("What was simulated", case),
        ("Provenance", summary.get("provenance")),
    ):
        if content:
            text = escape(json.dumps(content, indent=2, ensure_ascii=False))
            body.append(f"<details><summary>{heading}</summary><pre>{text}</pre></details>")
    page = (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n" + "\n".join(body) + "\n</html>\n"
    )
    write_atomically(
        folder / "audit.json", json_text({"format": FORMAT, "version": VERSION} | summary)
    )
    write_atomically(folder / "report.html", page)


def without_details(audit: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in audit.items() if key not in _DETAILS}


def _overview(audits: Sequence[dict[str, Any]]) -> str:
    symbol = "Γ" if "max_admittance_error" in audits[0] else "S"
    header = ["table", "kind", "size", f"largest |Δ{symbol}|", f"rms |Δ{symbol}|", "tolerance"]
    rows = [
        [
            audit["name"],
            audit["kind"],
            audit.get("size") or len(audit["constants"]),
            f"{audit['max_error']:.1e}",
            f"{audit['rms_error']:.1e}",
            f"{audit['tolerance']:g}: {'met' if audit['tolerance_met'] else 'NOT MET'}"
            if "tolerance" in audit
            else "none set",
        ]
        for audit in audits
    ]
    return _table([header, *rows], headed=True)


def _section(audit: dict[str, Any]) -> str:
    from probefit._drawing.audits import audit_figures

    passivity, modal = audit["passivity"], audit["reference"]["modal_check"]
    facts = {
        "Domain": audit["domain"],
        "Checked against": f"{audit['points']} full FEM solves that it was not fitted to: "
        "fresh points, corners and a search for the worst",
        "Worst point": ", ".join(
            f"{name} = {value:.4g}" for name, value in audit["worst_point"].items()
        ),
        "Passivity": f"the largest gain is {passivity['max_gain']:.7f}; "
        f"{passivity['points_above_one']} of {passivity['points']} points exceed 1",
    }
    if "eps_error" in audit:
        median, largest = (100 * audit["eps_error"][key] for key in ("median", "max"))
        facts["Resulting error in ε"] = f"{median:.2g} % (median), {largest:.2g} % (largest)"
    if modal:
        facts["The FEM's own error"] = (
            f"|ΔΓ| ≤ {modal['max_error']:.1e} against the modal solution at "
            f"{modal['points']} points; that solution is good to about {modal['modal_error']:.0e}"
        )
    parts = [f"<h2>{escape(audit['name'])}</h2>", _table(list(facts.items()))]
    for caption, image in audit_figures(audit):
        text = escape(caption)
        parts.append(
            f'<figure><img alt="{text}" src="{image}"><figcaption>{text}</figcaption></figure>'
        )
    if table := audit.get("capacitances"):
        rows = [
            [f"{f / 1e9:g}", f"{c1:.4f}", f"{c2:.4f}"]
            for f, c1, c2 in zip(*table.values(), strict=True)
        ]
        parts.append("<p>The straight line Re(y/jω) = C₁ + C₂·ε′, for ε′ and ε″ from 5 to 100:</p>")
        parts.append(_table([["f (GHz)", "C₁ (ps)", "C₂ (ps)"], *rows], headed=True))
    return "\n".join(parts)


def _table(rows: Sequence[Sequence[Any]], headed: bool = False) -> str:
    def cell(value: Any, row: int, column: int) -> str:
        tag = "th" if (row if headed else column) == 0 else "td"
        return f"<{tag}>{escape(str(value))}</{tag}>"

    lines = (
        "".join(cell(value, i, j) for j, value in enumerate(row)) for i, row in enumerate(rows)
    )
    return "<table>\n" + "".join(f"<tr>{line}</tr>\n" for line in lines) + "</table>"
