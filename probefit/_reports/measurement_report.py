"""Writes the report of a measurement, as one self-contained HTML page for a laboratory to file.

This module prepares the tables and pictures. The templates measurement.html.j2 and record.html.j2
lay them out.

A result has one row for each frequency, which is flagged if its status is not "ok". Its budget
gives the standard uncertainty u by source. A `Provenance` record holds the files, the set-up and
the verdict of the checks, which are known materials that test the calibration.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from campaigns.running.provenance import provenance
from measuring.findings import STATUSES, explain_status
from measuring.provenance import Provenance
from measuring.series.spectrum import FEW_SAMPLES, Columns, Spectrum, setup_records
from metrology.base.constants import VACUUM_PERMITTIVITY
from metrology.base.notices import Finding
from metrology.files.backups import write_output
from metrology.files.names import name_without_folder
from metrology.files.output import require_suffix
from metrology.files.text import PathLike
from metrology.methods.smoothing import evenly_spaced_rows
from metrology.units import format_with_interval
from probefit._flags import spell_options_as_flags
from probefit._reports.figures import data_uri
from probefit._reports.measurement_plots import budget_picture, check_picture, result_picture
from probefit._reports.pages import render_page
from probefit._reports.result_text import (
    ADDED_HEADINGS,
    format_added_value,
    tabulate_target_distances,
)
from probefit._reports.spectrum_plots import LABELS, batch_figure, sort_rows

# These limits keep the tables short enough to read. The CSV file has every row.
_ROWS_PER_SAMPLE = 11
_ROWS_PER_SAMPLE_IN_OVERVIEW = 6
_BANDS_PER_STATUS = 12

_QUANTITY_HEADINGS = {name: label.removesuffix(" (relative)") for name, label in LABELS.items()}


def write_report(path: PathLike, results: list[Spectrum]) -> None:
    """Write the report of one or more samples.

    Several samples get an overview. Each also gets a section of its own, unless there are many.
    """
    samples = list(map(_sample_section, results)) if len(results) <= FEW_SAMPLES else []
    overview = _overview_section(results) if len(results) > 1 else None
    name = results[0].name if len(results) == 1 else f"{len(results)} samples"
    findings = [finding for result in results for finding in result.findings]
    records = setup_records(results)
    target = tabulate_target_distances(
        [(name_without_folder(result.name), result.columns()) for result in results]
    )
    content = {"samples": samples, "overview": overview, "target": target}
    write_page(path, "measurement.html.j2", name, records, findings, **content)


def write_page(
    path: PathLike,
    template: str,
    name: str,
    records: Sequence[Provenance],
    findings: Sequence[Finding],
    **content: Any,
) -> None:
    """Render a template that extends record.html.j2, and pass it `content`.

    The page shows the calibration and the set-up of the first record, and the files of them all.
    """
    require_suffix(path, ".html", ".htm")
    record = records[0] if records else Provenance("measurement", {}, {})
    page = render_page(
        template,
        title=f"probefit {record.command}: {name_without_folder(name)}",
        record=record,
        warnings=_other_warnings(findings, record),
        as_flags=spell_options_as_flags,
        checks=[(check, check_picture(check)) for check in record.comparisons],
        files={file: digest for each in records for file, digest in each.files.items()},
        made=provenance(),
        **content,
    )
    write_output(path, page)


def _other_warnings(findings: Sequence[Finding], record: Provenance) -> list[str]:
    """Return each warning once, except those that the verdict or the flagged rows already show."""
    status_codes = {status.code for status in STATUSES}
    texts = dict.fromkeys(
        finding.text
        for finding in findings
        if finding.severity == "warning" and finding.code not in status_codes
    )
    return [text for text in texts if text not in record.verdict]


def _overview_section(results: list[Spectrum]) -> dict[str, Any]:
    """Return the picture and the table of all the samples.

    A sample with few frequencies gets a row for each, and any other a row for its middle one.
    """
    tables = [sort_rows(result.columns()) for result in results]
    names = list(tables[0])
    quantities = [name for name in LABELS if f"u_{name}" in names]
    # The added columns, such as the scatter of repeats, follow the last of the standard ones.
    last_standard = [name for name in names if name.startswith(("u_", "sensi", "status"))][-1]
    added = names[names.index(last_standard) + 1 :]
    rows = []
    for result, table in zip(results, tables, strict=True):
        count = len(result.status)
        for row in range(count) if count <= _ROWS_PER_SAMPLE_IN_OVERVIEW else [count // 2]:
            cells = [name_without_folder(result.name), f"{table['f_hz'][row] / 1e9:.4g}"]
            cells += [_format_with_interval(table, name, row) for name in quantities]
            cells += [format_added_value(name, table[name][row]) for name in added]
            rows.append([*cells, table["status"][row], f"{result.ok.sum()} of {count}"])
    headings = ["sample", "f (GHz)", *map(_QUANTITY_HEADINGS.get, quantities)]
    headings += [ADDED_HEADINGS.get(name, name) for name in added]
    headings += ["status", "rows ok"]
    return {"headings": headings, "rows": rows, "picture": data_uri(batch_figure(results))}


def _sample_section(result: Spectrum) -> dict[str, Any]:
    """Return one sample's picture, a few of its rows, its flagged bands and its budget."""
    columns = sort_rows(result.columns())
    frequency = columns["f_hz"]
    statuses = columns["status"]
    if "sigma_s_per_m" in columns and "u_eps_loss" in columns:
        omega = 2 * np.pi * frequency
        columns["u_sigma_s_per_m"] = omega * VACUUM_PERMITTIVITY * columns["u_eps_loss"]
    quantities = [name for name in LABELS if name in columns]

    listed_rows = evenly_spaced_rows(len(frequency), _ROWS_PER_SAMPLE)
    # Each entry is (frequency, formatted values, status).
    listed = []
    for row in listed_rows:
        cells = [_format_with_interval(columns, name, row) for name in quantities]
        listed.append((frequency[row], cells, statuses[row]))

    # Each entry is (status, number of rows, their bands, remedy).
    flagged = []
    for status in np.unique(statuses[statuses != "ok"]):
        has_status = statuses == status
        remedy = spell_options_as_flags(explain_status(status))
        flagged.append((status, has_status.sum(), _format_bands(frequency, has_status), remedy))

    ends_and_middle = np.unique(listed_rows[[0, len(listed_rows) // 2, -1]])
    unsorted_rows = np.argsort(result.frequency, kind="stable")[ends_and_middle]
    return {
        "name": result.name,
        "rows": len(frequency),
        "ok": result.ok.sum(),
        "picture": result_picture(columns),
        "headings": [_QUANTITY_HEADINGS[name] for name in quantities],
        "listed": listed,
        "flagged": flagged,
        "budget": _budget_table(result, unsorted_rows),
        "budget_picture": budget_picture(result) if result.budget else None,
    }


def _budget_table(result: Spectrum, rows: np.ndarray) -> list[list[str]]:
    """Return a line of headings, and a line for each source of uncertainty, at the given rows."""
    total = result.uncertainty or {}
    places = list(itertools.product(rows, list(total)[:2]))
    table = [["source"]]
    for row, name in places:
        table[0].append(f"{LABELS[name].split()[0]} at {result.frequency[row] / 1e9:.4g} GHz")
    for source, shares in (result.budget | {"all": total}).items():
        table.append([source, *(f"{shares[name][row]:.2g}" for row, name in places)])
    return table


def _format_with_interval(columns: Columns, name: str, row: int) -> str:
    """Return a cell as "value ± 2u", or as the value alone if its column has no uncertainty."""
    uncertainty = columns[f"u_{name}"][row] if f"u_{name}" in columns else 0
    return format_with_interval(columns[name][row], uncertainty)


def _format_bands(frequency: np.ndarray, is_selected: np.ndarray) -> str:
    """Describe each unbroken run of selected rows by its ends in GHz, as in "1–1.5, 3"."""
    rows = np.flatnonzero(is_selected)
    bands = []
    for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
        low, high = (f"{end / 1e9:.4g}" for end in frequency[run[[0, -1]]])
        bands.append(low if low == high else f"{low}–{high}")
    text = ", ".join(bands[:_BANDS_PER_STATUS])
    omitted = len(bands) - _BANDS_PER_STATUS
    return f"{text} and {omitted} more" if omitted > 0 else text
