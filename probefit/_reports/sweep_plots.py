"""Plots of a computed response, for `probefit solve` and `probefit eval`."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from metrology.files.text import PathLike
from metrology.reading.sweep import Sweep, count_ports
from probefit._reports.figures import frequency_scale, save_figure

_MAX_CURVES = 10  # as many as Matplotlib has distinct colours
_SYMBOLS = {"eps_real": "ε′", "eps_loss": "ε″", "mu_real": "μ′", "mu_loss": "μ″"}


def solution_figure(sweep: Sweep, draw_field: Callable[[Axes], None]) -> Figure:
    """Return a plot of a sweep's magnitude and phase, beside a panel that `draw_field` fills."""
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
    return figure


def parameter_sweep_figure(sweep: Sweep, steps: dict[str, np.ndarray], is_probe: bool) -> Figure:
    """Return a plot of the response against the first swept parameter that varies.

    `steps` holds each parameter's values by its heading. The rows of `sweep` run through all their
    combinations, with the frequency changing fastest. Each curve has one frequency, and one value
    of every other parameter.
    """
    frequencies = len(sweep.frequency) // math.prod(map(len, steps.values()))
    grid = {**steps, "f_hz": sweep.frequency[:frequencies]}
    along = next((name for name, values in grid.items() if len(values) > 1), next(iter(grid)))
    s = sweep.s.reshape(*map(len, grid.values()), -1)
    s = np.moveaxis(s, list(grid).index(along), -2)
    others = {name: values for name, values in grid.items() if name != along}
    shown = _choose_curves([len(values) for values in others.values()])
    label, unit, x = _in_plot_units(along, grid[along])
    names = ["Γ" if is_probe else "S11"] if count_ports(sweep) == 1 else ["S11", "S21"]
    figure = Figure((11, 1.2 + 3.2 * len(names)), layout="constrained")
    panels = figure.subplots(len(names), 2, squeeze=False)
    style = ".-" if len(x) < 30 else "-"
    for output, (magnitude, phase) in enumerate(panels):
        for curve in shown:
            values = s[curve][:, output]
            magnitude.plot(x, abs(values), style, label=_describe_curve(others, curve))
            phase.plot(x, np.degrees(np.unwrap(np.angle(values))), style)
        magnitude.set_ylabel(f"magnitude of {names[output]} (ratio)")
        magnitude.ticklabel_format(axis="y", useOffset=False)
        phase.set_ylabel(f"phase of {names[output]} (degrees)")
    for axes in panels.flat:
        axes.set_xlabel(f"{label} ({unit or 'ratio'})")
        axes.grid(alpha=0.3)
    total = math.prod(map(len, others.values()))
    selection = f", {len(shown)} of {total} curves" if len(shown) < total else ""
    figure.suptitle(f"Simulated response{selection}")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside right center")
    return figure


def _choose_curves(counts: list[int]) -> list[tuple[int, ...]]:
    """Return the indices of the curves to draw, evenly spread along each of the other axes."""
    kept = list(counts)
    while math.prod(kept) > _MAX_CURVES:
        kept[kept.index(max(kept))] -= 1
    spread = (
        np.linspace(0, count - 1, number).round().astype(int)
        for count, number in zip(counts, kept, strict=True)
    )
    return list(itertools.product(*spread))


def _describe_curve(others: dict[str, np.ndarray], curve: tuple[int, ...]) -> str:
    """Return a curve's entry in the legend, such as "ε′ 4.4, frequency 2 GHz"."""
    parts = []
    for (heading, values), index in zip(others.items(), curve, strict=True):
        label, unit, scaled = _in_plot_units(heading, values)
        parts.append(f"{label} {scaled[index]:.4g} {unit}".strip())
    return ", ".join(parts)


def _in_plot_units(heading: str, values: np.ndarray) -> tuple[str, str, np.ndarray]:
    """Return the label, the unit and the values with which a column is plotted."""
    if heading == "f_hz":
        return "frequency", "GHz", values / 1e9
    if heading.endswith("_m"):
        return heading[:-2].replace("_", " "), "mm", values * 1e3
    return _SYMBOLS.get(heading, heading.replace("_", " ")), "", values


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
