"""One page that a laboratory can file."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from campaigns.running.provenance import provenance
from measuring.findings import remedy_for
from measuring.provenance import Record
from metrology.methods.smoothing import evenly_spaced_rows
from metrology.reading.files import PathLike
from metrology.reading.names import short_name
from metrology.reading.replacing import write_output
from metrology.reading.units import VACUUM_PERMITTIVITY
from metrology.reading.writing import require_suffix
from probefit._flags import with_flags
from probefit._reports.measurement_plots import budget_picture, check_picture, result_picture
from probefit._reports.pages import render_page
from probefit._reports.spectrum_plots import LABELS
from probefit._results import Measurement

_LISTED_ROWS = 11
_LISTED_BANDS = 12


def write_report(path: PathLike, results: Sequence[Measurement], records: Sequence[Record]) -> None:
    samples = [_described(result) for result in results]
    write_page(path, "measurement.html.j2", results[0].name, records, samples=samples)


def write_page(
    path: PathLike, template: str, name: str, records: Sequence[Record], **content: Any
) -> None:
    """With the calibration, the set-up and the files of `records`."""
    require_suffix(path, ".html", ".htm")
    record = records[0] if records else Record("measurement", {}, {})
    page = render_page(
        template,
        title=f"probefit {record.command}: {short_name(name)}",
        record=record,
        as_flags=with_flags,
        checks=[(check, check_picture(check)) for check in record.comparisons],
        files={name: digest for each in records for name, digest in each.files.items()},
        made=provenance(),
        **content,
    )
    write_output(path, page)


def _described(result: Measurement) -> dict[str, Any]:
    order = np.argsort(result.frequency, kind="stable")
    columns = {name: values[order] for name, values in result.columns().items()}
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
        "budget": _budget_rows(result, order[listed[[0, len(listed) // 2, -1]]]),
        "budget_picture": budget_picture(result) if result.budget else None,
    }


def _with_interval(columns: dict[str, np.ndarray], name: str, row: int) -> str:
    value, u = columns[name][row], columns.get(f"u_{name}")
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
