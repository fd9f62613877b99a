"""The last few lines of a command, for a person at a terminal."""

import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from metrology.files.ledger import ledger
from probefit._common.flags import with_flags

if TYPE_CHECKING:
    from probefit import Measurement, Table

_lines: list[str] = []


def summarise_rows(results: "Sequence[Measurement]") -> None:
    import numpy as np

    from measuring.findings import remedy_for

    counts = Counter(status for result in results for status in result.status.tolist())
    listed = ", ".join(f"{count} {status}" for status, count in counts.most_common())
    _lines.append(f"{counts.total()} rows: {listed}")
    tables = [(result.columns(), result.ok) for result in results]
    ranges = []
    for name in ("eps_real", "eps_loss", "mu_real", "mu_loss", "thickness_m"):
        if counts["ok"] and name in tables[0][0]:
            values = np.concatenate([columns[name][ok] for columns, ok in tables])
            ranges.append(f"{name} {values.min():.4g} to {values.max():.4g}")
    if ranges:
        _lines.append(f"ok rows: {', '.join(ranges)}")
    if any(finding.code == "unchecked" for finding in results[0].findings):
        _lines.append("the calibration is unchecked")
    del counts["ok"]
    for status, _ in counts.most_common(1):
        _lines.append(f"likeliest cause of '{status}': {with_flags(remedy_for(status))}")


def summarise_campaign(tables: "Mapping[str, Table]", rows: int, failed: int) -> None:
    _lines.append(f"{rows + failed} rows: {rows} ok" + (f", {failed} failed" if failed else ""))
    _lines.extend(f"ranges: {domain}" for domain in {table.domain for table in tables.values()})
    if failed:
        _lines.append("the cause of each failure is in failures.csv")
    missed = [name for name, t in tables.items() if t.error.get("tolerance_met") is False]
    if missed:
        _lines.append(
            f"{', '.join(missed)} missed the tolerance; likeliest cause: a resonance inside the "
            "ranges, which report.html locates"
        )


def print_summary() -> None:
    if _lines and sys.stderr.isatty():
        written = ", ".join(map(str, dict.fromkeys(ledger().written)))
        print(*_lines, *([f"wrote {written}"] if written else []), sep="\n", file=sys.stderr)
    _lines.clear()
