"""A simulated sweep beside its field."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from metrology.files.text import PathLike
from metrology.reading.sweep import Sweep, ports_of
from probefit._reports.figures import frequency_scale, save


def draw_solution(sweep: Sweep, draw_field: Callable[[Axes], None], path: PathLike) -> None:
    figure = Figure((11, 4.8), layout="constrained")
    axes = figure.subplot_mosaic([["size", "field"], ["phase", "field"]], width_ratios=[1, 1.25])
    order = np.argsort(sweep.frequency)
    gigahertz = sweep.frequency[order] / 1e9
    s = sweep.s[order]
    style = ".-" if len(order) < 30 else "-"
    traces = {"Γ": s} if ports_of(sweep) == 1 else {"S11": s[:, 0], "S21": s[:, 1]}
    for name, values in traces.items():
        axes["size"].plot(gigahertz, abs(values), style, label=name)
        axes["phase"].plot(gigahertz, np.degrees(np.unwrap(np.angle(values))), style)
    for key, label in (("size", "magnitude (ratio)"), ("phase", "phase (degrees)")):
        axes[key].set(xlabel="frequency (GHz)", ylabel=label, xscale=frequency_scale(gigahertz))
        axes[key].grid(alpha=0.3)
    axes["size"].ticklabel_format(axis="y", useOffset=False)
    axes["size"].set_title("Simulated response")
    axes["size"].legend()
    draw_field(axes["field"])
    save(figure, path)


def draw_points(columns: dict[str, np.ndarray], path: PathLike) -> None:
    """A table's response at scattered points, in the complex plane."""
    name, label = ("gamma", "Γ") if "gamma_re" in columns else ("s11", "S11")
    figure = Figure((6.5, 5), layout="constrained")
    axes = figure.subplots()
    dots = axes.scatter(
        columns[f"{name}_re"], columns[f"{name}_im"], 10, columns["f_hz"] / 1e9, rasterized=True
    )
    axes.set(xlabel=f"Re {label} (ratio)", ylabel=f"Im {label} (ratio)")
    axes.set_aspect("equal", adjustable="datalim")
    figure.colorbar(dots, label="frequency (GHz)")
    save(figure, path)
