"""One page that a laboratory can file."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from campaigns.running.provenance import provenance
from measuring.findings import STATUSES, remedy_for
from measuring.provenance import Record
from metrology.base.constants import VACUUM_PERMITTIVITY
from metrology.base.notices import Finding
from metrology.files.atomic_write import write_output
from metrology.files.names import short_name
from metrology.files.output import require_suffix
from metrology.files.text import PathLike
from metrology.methods.smoothing import evenly_spaced_rows
from probefit._common.flags import with_flags
from probefit._measurement.batch import FEW_SAMPLES
from probefit._measurement.results import Measurement
from probefit._reports.figures import data_uri
from probefit._reports.measurement_plots import budget_picture, check_picture, result_picture
from probefit._reports.pages import render_page
from probefit._reports.spectrum_plots import LABELS, batch_figure, in_order

_LISTED_ROWS = 11
_LISTED_BANDS = 12
_LISTED_OF_EACH = 6
_HEADINGS = {
    "sd_eps_real": "sd of ε′",
    "sd_eps_loss": "sd of ε″",
    "deviation_real": "ε′ off target",
    "deviation_loss": "ε″ off target",
    "temperature_c": "T (°C)",
    "time_s": "time (s)",
    "thickness_m": "thickness (mm)",
}


def write_report(path: PathLike, results: Sequence[Measurement], records: Sequence[Record]) -> None:
    samples = [_described(result) for result in results] if len(results) <= FEW_SAMPLES else []
    overview = _overview(results) if len(results) > 1 else None
    name = results[0].name if len(results) == 1 else f"{len(results)} samples"
    findings = [finding for result in results for finding in result.findings]
    write_page(
        path, "measurement.html.j2", name, records, findings, samples=samples, overview=overview
    )


def write_page(
    path: PathLike,
    template: str,
    name: str,
    records: Sequence[Record],
    findings: Sequence[Finding],
    **content: Any,
) -> None:
    """With the calibration, the set-up and the files of `records`."""
    require_suffix(path, ".html", ".htm")
    record = records[0] if records else Record("measurement", {}, {})
    page = render_page(
        template,
        title=f"probefit {record.command}: {short_name(name)}",
        record=record,
        warnings=_warnings(findings, record),
        as_flags=with_flags,
        checks=[(check, check_picture(check)) for check in record.comparisons],
        files={name: digest for each in records for name, digest in each.files.items()},
        made=provenance(),
        **content,
    )
    write_output(path, page)


def _warnings(findings: Sequence[Finding], record: Record) -> list[str]:
    """Less the verdict and the flagged rows, which have their own places."""
    flags = {status.code for status in STATUSES}
    texts = (f.text for f in findings if f.severity == "warning" and f.code not in flags)
    return [text for text in dict.fromkeys(texts) if text not in (record.verdict or "")]


def _overview(results: Sequence[Measurement]) -> dict[str, Any]:
    """A row for each sample: at each of its few frequencies, or else at the middle one."""
    tables = [in_order(result.columns()) for result in results]
    names = [name for name in LABELS if f"u_{name}" in tables[0]]
    last = max(
        map(
            list(tables[0]).index, (n for n in tables[0] if n.startswith(("u_", "sensi", "status")))
        )
    )
    added = list(tables[0])[last + 1 :]
    rows = []
    for result, table in zip(results, tables, strict=True):
        count = len(result.status)
        for row in range(count) if count <= _LISTED_OF_EACH else [count // 2]:
            cells = [
                f"{table['f_hz'][row] / 1e9:.4g}",
                *(_with_interval(table, n, row) for n in names),
            ]
            cells += [_in_words(name, table[name][row]) for name in added]
            rows.append(
                [
                    short_name(result.name),
                    *cells,
                    table["status"][row],
                    f"{result.ok.sum()} of {count}",
                ]
            )
    headings = [LABELS[name].removesuffix(" (relative)") for name in names]
    return {
        "headings": [
            "sample",
            "f (GHz)",
            *headings,
            *(_HEADINGS.get(n, n) for n in added),
            "status",
            "rows ok",
        ],
        "rows": rows,
        "picture": data_uri(batch_figure(results)),
    }


def _in_words(name: str, value: Any) -> str:
    if isinstance(value, str) or not np.isfinite(value):
        return value if isinstance(value, str) else "–"
    if name.startswith("deviation_"):
        return f"{100 * value:+.1f} %"
    return (
        f"{value:.2g}"
        if name.startswith("sd_")
        else f"{value * (1e3 if name == 'thickness_m' else 1):.6g}"
    )


def _described(result: Measurement) -> dict[str, Any]:
    order = np.argsort(result.frequency, kind="stable")
    columns = in_order(result.columns())
    if "sigma_s_per_m" in columns and "u_eps_loss" in columns:
        omega = 2 * np.pi * columns["f_hz"]
        columns["u_sigma_s_per_m"] = omega * VACUUM_PERMITTIVITY * columns["u_eps_loss"]
    names = [name for name in LABELS if name in columns]
    listed = evenly_spaced_rows(len(order), _LISTED_ROWS)
    return {
        "name": result.name,
        "rows": len(order),
        "ok": int(result.ok.sum()),
        "picture": result_picture(columns),
        "headings": [LABELS[name].removesuffix(" (relative)") for name in names],
        "listed": [
            (
                columns["f_hz"][row],
                [_with_interval(columns, n, row) for n in names],
                columns["status"][row],
            )
            for row in listed
        ],
        "flagged": [
            (
                status,
                (columns["status"] == status).sum(),
                _bands(columns, status),
                with_flags(remedy_for(status)),
            )
            for status in np.unique(columns["status"])
            if status != "ok"
        ],
        "budget": _budget_rows(result, order[np.unique(listed[[0, len(listed) // 2, -1]])]),
        "budget_picture": budget_picture(result) if result.budget else None,
    }


def _with_interval(columns: dict[str, np.ndarray], name: str, row: int) -> str:
    value = columns[name][row]
    u = columns.get(f"u_{name}")
    if u is None or not 0 < u[row] < np.inf or not np.isfinite(value):
        return f"{value:.5g}"
    decimals = max(0, 1 - int(np.floor(np.log10(2 * u[row]))))
    return f"{value:.{decimals}f} ± {2 * u[row]:.{decimals}f}"


def _bands(columns: dict[str, np.ndarray], status: str) -> str:
    pairs = zip(columns["f_hz"] / 1e9, columns["status"] == status, strict=True)
    runs = [list(run) for is_it, run in itertools.groupby(pairs, lambda pair: pair[1]) if is_it]
    bands = ["–".join(dict.fromkeys(f"{run[end][0]:.4g}" for end in (0, -1))) for run in runs]
    more = len(bands) - _LISTED_BANDS
    return ", ".join(bands[:_LISTED_BANDS]) + (f" and {more} more" if more > 0 else "")


def _budget_rows(result: Measurement, rows: np.ndarray) -> list[list[str]]:
    """A heading, and each source at a few frequencies."""
    names = list(result.uncertainty or {})[:2]
    heading = [
        f"{LABELS[n].split()[0]} at {f / 1e9:.4g} GHz"
        for f in result.frequency[rows]
        for n in names
    ]
    sources = result.budget | {"all": result.uncertainty or {}}
    return [["source", *heading]] + [
        [source, *(f"{parts[name][row]:.2g}" for row in rows for name in names)]
        for source, parts in sources.items()
    ]
