"""Plots of a computed response, for `probefit solve` and `probefit eval`."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from metrology.files.text import PathLike
from metrology.reading.sweep import Sweep, count_ports
from probefit._reports.figures import frequency_scale, save_figure


def draw_solution(sweep: Sweep, draw_field: Callable[[Axes], None], path: PathLike) -> None:
    """Save a plot of a sweep's magnitude and phase, beside a panel that `draw_field` fills."""
    figure = Figure((11, 4.8), layout="constrained")
    panels = figure.subplot_mosaic(
        [["magnitude", "field"], ["phase", "field"]], width_ratios=[1, 1.25]
    )
    magnitude = panels["magnitude"]
    phase = panels["phase"]
    order = np.argsort(sweep.frequency)
    gigahertz = sweep.frequency[order] / 1e9
    s = sweep.s[order]
    style = ".-" if len(order) < 30 else "-"
    traces = {"Γ": s} if count_ports(sweep) == 1 else {"S11": s[:, 0], "S21": s[:, 1]}
    for name, values in traces.items():
        magnitude.plot(gigahertz, abs(values), style, label=name)
        phase.plot(gigahertz, np.degrees(np.unwrap(np.angle(values))), style)
    for axes, label in (magnitude, "magnitude (ratio)"), (phase, "phase (degrees)"):
        axes.set(xlabel="frequency (GHz)", ylabel=label, xscale=frequency_scale(gigahertz))
        axes.grid(alpha=0.3)
    magnitude.ticklabel_format(axis="y", useOffset=False)
    magnitude.set_title("Simulated response")
    magnitude.legend()
    draw_field(panels["field"])
    save_figure(figure, path)


def draw_points(columns: dict[str, np.ndarray], path: PathLike) -> None:
    """Save a scatter plot of reflections in the complex plane, coloured by their frequency."""
    name, symbol = ("gamma", "Γ") if "gamma_re" in columns else ("s11", "S11")
    figure = Figure((6.5, 5), layout="constrained")
    axes = figure.subplots()
    dots = axes.scatter(
        columns[f"{name}_re"], columns[f"{name}_im"], s=10, c=columns["f_hz"] / 1e9, rasterized=True
    )
    axes.set(xlabel=f"Re {symbol} (ratio)", ylabel=f"Im {symbol} (ratio)")
    axes.set_aspect("equal", adjustable="datalim")
    figure.colorbar(dots, label="frequency (GHz)")
    save_figure(figure, path)
