"""Prepares curves over frequency for the page, which draws them with chart.js.

A *chart* has one or more *formats*, such as "Magnitude and phase", from which the user chooses.
A format is a list of `Plot`s, which are drawn one above another.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from probefit._workbench_tasks.previews.labels import format_frequency, format_number

_SMALLEST_MAGNITUDE = 1e-15  # so that a perfect match has a finite level in decibels


class Plot(NamedTuple):
    """Curves by their labels, and the title of the vertical axis that they share."""

    axis: str
    curves: dict[str, np.ndarray]


def build_chart(frequency: np.ndarray, formats: Mapping[str, list[Plot]]) -> dict[str, Any]:
    """Return a chart in ascending order of frequency."""
    order = np.argsort(frequency)
    described = {
        name: [
            {"axis": axis, "curves": {label: values[order] for label, values in curves.items()}}
            for axis, curves in plots
        ]
        for name, plots in formats.items()
    }
    return {"f_hz": frequency[order], "formats": described}


def list_numbers(frequency: float, formats: Mapping[str, list[Plot]]) -> list[list[str]]:
    """Return a row (label, value) for each curve of a response at one frequency."""
    rows = {"Frequency": format_frequency(frequency)}
    for plots in formats.values():
        for axis, curves in plots:
            unit = {"level (dB)": " dB", "phase (°)": "°"}.get(axis, "")
            rows |= {label: format_number(values[0], 5) + unit for label, values in curves.items()}
    return [list(row) for row in rows.items()]


def list_response_formats(columns: Mapping[str, Any], is_reversible: bool) -> dict[str, list[Plot]]:
    """Return the formats of the columns of `probefit solve`, with the most usual first."""
    symbols = {"gamma": "Γ", "s11": "S11", "s21": "S21"} | ({} if is_reversible else {"s22": "S22"})
    waves = {
        symbol: columns[f"{name}_re"] + 1j * columns[f"{name}_im"]
        for name, symbol in symbols.items()
        if f"{name}_re" in columns
    }
    magnitudes = {f"|{symbol}|": abs(values) for symbol, values in waves.items()}
    levels = {
        f"{label} in dB": 20 * np.log10(values.clip(_SMALLEST_MAGNITUDE))
        for label, values in magnitudes.items()
    }
    angles = {f"∠{symbol}": np.angle(values, deg=True) for symbol, values in waves.items()}
    parts: dict[str, np.ndarray] = {}
    for symbol, values in waves.items():
        parts |= {f"Re {symbol}": values.real, f"Im {symbol}": values.imag}
    phase = Plot("phase (°)", angles)
    polar = {
        "Magnitude and phase": [Plot("magnitude (ratio)", magnitudes), phase],
        "Decibels and phase": [Plot("level (dB)", levels), phase],
    }
    if "Γ" not in waves:
        return polar | {"Real and imaginary parts": [Plot("S-parameter (ratio)", parts)]}
    admittance = {"Re y": columns["y_re"], "Im y": columns["y_im"]}
    return {
        "Real and imaginary parts": [Plot("reflection Γ (ratio)", parts)],
        **polar,
        "Admittance": [Plot("admittance y, relative to the line’s", admittance)],
    }
