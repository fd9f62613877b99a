"""Words the numbers of a measurement, alike for its HTML report and for the workbench.

A result is a set of named columns, with a row for each frequency. The column "u_NAME" holds the
standard uncertainty u of NAME. A target is a material with which the result was compared.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

# The headings of the columns that only some results have.
ADDED_HEADINGS = {
    "sd_eps_real": "sd of ε′",
    "sd_eps_loss": "sd of ε″",
    "deviation_real": "ε′ off target",
    "deviation_loss": "ε″ off target",
    "temperature_c": "T (°C)",
    "time_s": "time (s)",
    "thickness_m": "thickness (mm)",
}
_TARGET_HEADINGS = ["sample", "ε′, median", "ε′, worst", "ε″, median", "ε″, worst", "rows ok"]
_TARGET_CAPTION = (
    "Each distance is relative to the target's value, and only rows that are ok count. The median "
    "is that of the distances without their signs."
)


def format_added_value(name: str, value: Any) -> str:
    """Format a cell of an added column, in the unit of its entry in `ADDED_HEADINGS`."""
    if isinstance(value, str):
        return value
    if not np.isfinite(value):
        return "–"
    if name.startswith("deviation_"):
        return f"{100 * value:+z.1f} %"
    if name.startswith("sd_"):
        return f"{value:.2g}"
    return f"{1e3 * value:.6g}" if name == "thickness_m" else f"{value:.6g}"


def tabulate_target_distances(
    samples: Sequence[tuple[str, Mapping[str, np.ndarray]]],
) -> dict[str, Any] | None:
    """Return a table of each sample's median and worst distance from the target, if there is one.

    `samples` holds each one's name and columns. The table has `headings`, `rows` and a `caption`.
    """
    if "deviation_real" not in samples[0][1]:
        return None
    rows = []
    for name, columns in samples:
        is_ok = columns["status"] == "ok"
        cells = [name]
        for part in "deviation_real", "deviation_loss":
            counted = is_ok & np.isfinite(columns[part])
            cells += _describe_distances(columns["f_hz"][counted], columns[part][counted])
        rows.append([*cells, f"{is_ok.sum()} of {len(is_ok)}"])
    return {"headings": _TARGET_HEADINGS, "rows": rows, "caption": _TARGET_CAPTION}


def _describe_distances(frequency: np.ndarray, deviations: np.ndarray) -> list[str]:
    """Return the median size of relative deviations, and the largest with its frequency."""
    if not len(deviations):
        return ["–", "–"]
    worst = abs(deviations).argmax()
    return [
        f"{100 * np.median(abs(deviations)):.1f} %",
        f"{100 * deviations[worst]:+z.1f} % at {frequency[worst] / 1e9:.4g} GHz",
    ]
