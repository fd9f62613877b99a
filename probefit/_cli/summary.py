"""The summary that ends a command's output when a person is watching at a terminal.

A command queues its lines here, and they are printed last, after any warnings.

A campaign is a run of simulations over ranges of parameters, and its tables are the fast models
that it fits to them.
"""

import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import probefit
from metrology.files.ledger import current_ledger
from probefit._flags import spell_options_as_flags

_queued_lines: list[str] = []


def summarise_measurements(results: "Sequence[probefit.Measurement]") -> None:
    """Queue the count of rows by status, the range of the values, and the main problem's remedy.

    A row is one sample at one frequency. Its status is "ok", or names the reason to doubt it.
    """
    import numpy as np

    from measuring.findings import explain_status

    counts = Counter(status for result in results for status in result.status.tolist())
    tally = ", ".join(f"{count} {status}" for status, count in counts.most_common())
    rows = "1 row" if counts.total() == 1 else f"{counts.total()} rows"
    _queued_lines.append(f"{rows}: {tally}")
    columns_and_masks = [(result.columns(), result.ok) for result in results]
    ranges = []
    for name in ("eps_real", "eps_loss", "mu_real", "mu_loss", "thickness_m"):
        if counts["ok"] and name in columns_and_masks[0][0]:
            values = np.concatenate([columns[name][ok] for columns, ok in columns_and_masks])
            ranges.append(f"{name} {values.min():.4g} to {values.max():.4g}")
    if ranges:
        _queued_lines.append(f"ok rows: {', '.join(ranges)}")
    if any(finding.code == "unchecked" for finding in results[0].findings):
        _queued_lines.append(
            "the calibration is unchecked; measure a known material and give it with --check"
        )
    del counts["ok"]
    for status, _ in counts.most_common(1):
        _queued_lines.append(
            f"likeliest cause of '{status}': {spell_options_as_flags(explain_status(status))}"
        )


def summarise_campaign(tables: "Mapping[str, probefit.Table]", folder: Path) -> None:
    """Queue a campaign's count of simulated points, its ranges, and any missed tolerance."""
    solved = _count_rows(folder / "dataset.csv")
    failed = _count_rows(folder / "failures.csv")
    tally = f"{solved + failed} rows: {solved} ok"
    if failed:
        tally += f", {failed} failed; the cause of each failure is in failures.csv"
    _queued_lines.append(tally)
    for domain in {table.domain for table in tables.values()}:
        _queued_lines.append(f"ranges: {domain}")
    missed = [name for name, table in tables.items() if table.error.get("tolerance_met") is False]
    if missed:
        _queued_lines.append(
            f"these tables missed the tolerance: {', '.join(missed)}. The likeliest cause is a "
            "resonance inside the ranges; report.html shows where the error is largest"
        )


def print_summary() -> None:
    """Print the queued lines and the names of the files written, if at a terminal."""
    if _queued_lines and sys.stderr.isatty():
        written = ", ".join(map(str, dict.fromkeys(current_ledger().written)))
        if written:
            _queued_lines.append(f"wrote {written}")
        print("\n".join(_queued_lines), file=sys.stderr)
    _queued_lines.clear()


def _count_rows(path: Path) -> int:
    """Return the number of lines after the heading of a CSV file, or 0 if there is no file."""
    if not path.is_file():
        return 0
    with path.open("rb") as file:
        return sum(1 for _ in file) - 1
