"""Words a result for the page: its verdict, its tables, and which plot suits it.

A result is a set of columns, named as in the command's CSV file. It has either a row for each
sample and frequency, or a row for each fitted parameter. A *finding* is a warning or a note.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from metrology.units import format_with_interval
from probefit._reports.result_text import (
    ADDED_HEADINGS,
    format_added_value,
    tabulate_target_distances,
)

Columns = Mapping[str, np.ndarray]

_SYMBOLS = {"eps_real": "ε′", "eps_loss": "ε″", "mu_real": "μ′", "mu_loss": "μ″"}
_PARAMETER_LABELS = _SYMBOLS | {"eps_inf": "ε∞", "alpha": "α", "insulator": "insulator’s ε"}
_PARAMETER_LABELS |= {"eps_1": "ε₁ (static)", "eps_2": "ε₂", "eps_3": "ε₃"}
_PARAMETER_LABELS |= {"tau_1": "τ₁", "tau_2": "τ₂", "tau_3": "τ₃"}
# For a parameter's SI unit: the factor to a more convenient unit, and that unit.
_DISPLAY_UNITS = {"m": (1e3, "mm"), "s": (1e12, "ps"), "Hz": (1e-9, "GHz"), "1": (1.0, "")}
# What a verdict says of the calibration, by a finding's code. The first that applies is used.
_CALIBRATION_REMARKS = {
    "calibration-fault": " The calibration has a fault.",
    "check-failed": " The check failed.",
    "unchecked": " The calibration is unchecked.",
    "no-standards": " No standards were given.",
    "check-passed": " The check passed.",
    "standards-agree": " The standards agree with the fit, but no check tests it.",
}
_DOUBTFUL_NOTES = {"unchecked", "no-standards", "low-permeability"}
_LARGE_INTERVAL = 0.2  # of 2u over ε′; a judgement, at about four times that of an unchecked bench


def judge_result(
    columns: Mapping[str, Any], findings: Iterable[Mapping[str, str]]
) -> dict[str, str]:
    """Return a verdict on a result as a whole, as a sentence and a grade.

    It is "good" if every row is ok, nothing was warned of, the calibration is neither missing nor
    unchecked, μ′ is plausible, and no uncertainty is very large. Otherwise it is "fair" if more
    than half of the rows are ok, and "poor" if not.
    """
    statuses = list(columns.get("status", ()))
    ok_count = statuses.count("ok")
    severities = {finding.get("code"): finding.get("severity") for finding in findings}
    has_warning = "warning" in severities.values()
    imprecise_count = _count_imprecise_rows(columns)
    has_doubt = has_warning or imprecise_count or not _DOUBTFUL_NOTES.isdisjoint(severities)
    if ok_count == len(statuses) and not has_doubt:
        grade = "good"
    else:
        grade = "fair" if ok_count > len(statuses) / 2 else "poor"
    noun = "parameter" if "parameter" in columns else "row"
    sentence = f"{ok_count} of {len(statuses)} {noun}{' is' if len(statuses) == 1 else 's are'} ok."
    remarks = (text for code, text in _CALIBRATION_REMARKS.items() if code in severities)
    sentence += next(remarks, "")
    if "low-permeability" in severities:
        sentence += " μ′ is implausibly low, unless the sample is magnetic."
    if imprecise_count:
        sentence += (
            f" In {imprecise_count} of the ok rows, ε′ is uncertain by over "
            f"±{100 * _LARGE_INTERVAL:g} %; the report shows the sources."
        )
    if has_warning:
        sentence += " See the warnings below."
    return {"grade": grade, "sentence": sentence}


def _count_imprecise_rows(columns: Mapping[str, Any]) -> int:
    """Return the number of rows that are ok, and yet say little about ε′."""
    if "u_eps_real" not in columns:
        return 0
    is_imprecise = 2 * columns["u_eps_real"] > _LARGE_INTERVAL * abs(columns["eps_real"])
    return int(np.sum(is_imprecise & (np.asarray(columns["status"]) == "ok")))


def describe_columns(columns: Columns, name: str, labels: Mapping[str, str]) -> dict[str, Any]:
    """Return a result's title and tables, and the kind of its plot.

    `name` is a lone sample's. `labels` replace the usual labels of some fitted parameters.
    """
    if "parameter" in columns:
        return {
            "title": name,
            "table": _tabulate_parameters(columns, labels),
        }
    names = columns.get("sample", np.full(len(columns["status"]), name))
    samples = [
        (sample, {heading: values[names == sample] for heading, values in columns.items()})
        for sample in dict.fromkeys(names.tolist())
    ]
    is_one_frequency = len(samples) == len(names) and not np.ptp(columns["f_hz"])
    return {
        "title": samples[0][0] if len(samples) == 1 else f"{len(samples)} samples",
        "table": _tabulate_spectra(columns, names),
        "target": tabulate_target_distances(samples),
        "plot": "samples" if is_one_frequency else "spectra",
    }


def _tabulate_spectra(columns: Columns, names: np.ndarray) -> dict[str, Any]:
    """Return a table with one line of text for each row of the result, in the same order."""
    cells = {
        "sample": names.tolist(),
        "f (GHz)": [f"{f / 1e9:.6g}" for f in columns["f_hz"]],
        "status": columns["status"].tolist(),  # early, so that a narrow window still shows it
    }
    measured = {name: (symbol, 1.0) for name, symbol in _SYMBOLS.items()}
    measured["thickness_m"] = ADDED_HEADINGS["thickness_m"], 1e3
    for name, (heading, factor) in measured.items():
        if f"u_{name}" in columns:
            pairs = zip(factor * columns[name], factor * columns[f"u_{name}"], strict=True)
            cells[heading] = [_format_value(*pair) for pair in pairs]
    has_repeats = "n" in columns and columns["n"].max() > 1
    for name, heading in ({"n": "repeats"} | ADDED_HEADINGS).items():
        is_about_repeats = name == "n" or name.startswith("sd_")
        if name in columns and heading not in cells and (has_repeats or not is_about_repeats):
            cells[heading] = [format_added_value(name, value) for value in columns[name]]
    return {"headings": list(cells), "rows": list(zip(*cells.values(), strict=True))}


def _tabulate_parameters(columns: Columns, labels: Mapping[str, str]) -> dict[str, Any]:
    """Return a table with each fitted parameter in a convenient unit."""
    rows = []
    headings = "parameter", "value", "uncertainty", "unit", "status"
    for name, value, u, si_unit, status in zip(*map(columns.get, headings), strict=True):
        factor, unit = _DISPLAY_UNITS.get(si_unit, (1.0, si_unit))
        words = re.sub(r"_m$|_hz$", "", name)
        label = labels.get(name) or _PARAMETER_LABELS.get(name, words.replace("_", " "))
        rows.append([label, _format_value(factor * value, factor * u), unit, status])
    return {"headings": ["parameter", "value", "unit", "status"], "rows": rows}


def _format_value(value: float, uncertainty: float) -> str:
    return format_with_interval(value, uncertainty) if np.isfinite(value) else "–"
