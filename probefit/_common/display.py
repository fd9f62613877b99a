"""The methods with which results show themselves in a notebook, and become pandas DataFrames.

Loading a table imports this module, so Jinja, pandas and Matplotlib are imported only on use.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from metrology.base.notices import Finding

if TYPE_CHECKING:
    import numpy as np
    from pandas import DataFrame

# These limits keep a result within about one screen. A DataFrame has everything.
_ROWS_AT_EACH_END = 5
_MOST_FLAGGED_ROWS = 5
_MOST_FINDINGS = 10
_MOST_CHARACTERS = 300


class HasColumns(ABC):
    """A result whose `columns` can be shown in a notebook, or made into a DataFrame."""

    @abstractmethod
    def columns(self) -> dict[str, np.ndarray]:
        """Return the columns that the command line prints."""

    def to_frame(self) -> DataFrame:
        """Return the columns as a pandas DataFrame. This needs pandas to be installed."""
        return make_frame(self.columns())

    def _repr_html_(self) -> str:
        name = getattr(self, "name", "")
        title = type(self).__name__ + (f": {name}" if name else "")
        return render_summary(title, {}, self.columns(), getattr(self, "findings", ()))


class Drawing(str):
    """The text of an SVG drawing, which a notebook shows as a picture."""

    def _repr_svg_(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return str(self)

    def _repr_pretty_(self, printer: Any, is_cycle: bool) -> None:
        """Keep IPython from storing the whole text once more, as the picture's plain form."""
        printer.text("<SVG drawing>")


def make_frame(columns: Mapping[str, Any]) -> DataFrame:
    """Return a DataFrame that holds a copy of the columns."""
    try:
        import pandas
    except ImportError:
        raise ImportError("to_frame needs pandas; install it with pip install pandas") from None
    return pandas.DataFrame(dict(columns))


def render_summary(
    title: str, facts: Mapping[str, Any], columns: Mapping[str, Any], findings: Iterable[Finding]
) -> str:
    """Return HTML with a list of named facts, a few rows of the columns, and the findings."""
    from probefit._reports.pages import render_page

    count = len(next(iter(columns.values()), ()))
    statuses = [str(status) for status in columns.get("status", ())]
    flagged = [row for row, status in enumerate(statuses) if status != "ok"]
    # Each entry is (whether rows are left out before it, whether it is flagged, its cells).
    rows = []
    previous = -1
    for row in _choose_rows(count, statuses, flagged):
        cells = [_format_value(values[row]) for values in columns.values()]
        rows.append((row > previous + 1, bool(statuses) and statuses[row] != "ok", cells))
        previous = row
    warnings_first = sorted(findings, key=lambda finding: finding.severity != "warning")
    return render_page(
        "notebook.html.j2",
        title=title,
        facts={name: _format_value(value) for name, value in facts.items()},
        headings=list(columns),
        rows=rows,
        count=count,
        tally=Counter(statuses).most_common(),
        findings=warnings_first[:_MOST_FINDINGS],
        more_findings=len(warnings_first[_MOST_FINDINGS:]),
    )


def _choose_rows(count: int, statuses: list[str], flagged: list[int]) -> list[int]:
    """Return the rows to show: both ends, the first flagged rows, and one of every status."""
    rows = range(count)
    if count <= 2 * _ROWS_AT_EACH_END + _MOST_FLAGGED_ROWS:
        return list(rows)
    ends = [*rows[:_ROWS_AT_EACH_END], *rows[-_ROWS_AT_EACH_END:]]
    return sorted({*ends, *flagged[:_MOST_FLAGGED_ROWS], *map(statuses.index, set(statuses))})


def _format_value(value: Any) -> str:
    """Return a number to six digits, a dictionary entry by entry, and anything else as text."""
    if isinstance(value, float | complex):
        return f"{value:.6g}"
    if isinstance(value, Mapping):
        text = ", ".join(f"{name} = {_format_value(entry)}" for name, entry in value.items())
    else:
        text = str(value)
    return text if len(text) <= _MOST_CHARACTERS else text[:_MOST_CHARACTERS] + "…"
