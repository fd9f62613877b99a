"""The plot of `probefit optimise`, which shows how precision depends on a fixture's dimensions."""

import numpy as np
from matplotlib.figure import Figure

from campaigns.designing.optimal_dimensions import NOISE, Optimum
from metrology.files.text import PathLike
from probefit._reports.figures import escape_label, frequency_scale, save_figure

_PANELS_PER_ROW = 3


def draw_trade_off(optimum: Optimum, material: str, path: PathLike) -> None:
    """Save a plot of the relative uncertainty in ε, u(ε)/|ε|, around the best design.

    Each dimension gets a panel in which it alone varies; the curve is dotted where the line would
    carry a second mode. A last panel shows the best design's uncertainty over frequency.
    """
    curves = optimum.curves()
    panel_count = len(curves) + 1
    rows = len(curves) // _PANELS_PER_ROW + 1
    columns = min(panel_count, _PANELS_PER_ROW)
    figure = Figure((3.8 * columns, 3.3 * rows + 0.3), layout="constrained")
    best_values = {axis.name: value for axis, value in optimum.dimensions.items()}
    for number, curve in enumerate(curves, 1):
        axes = figure.add_subplot(rows, columns, number)
        name = curve.axis.name
        scale, unit = curve.axis.everyday_unit
        x = scale * curve.values
        percent = 100 * curve.objective
        if not curve.is_single_mode.all():
            axes.plot(x, percent, ":", color="0.5", label="a second mode propagates")
        axes.plot(x, np.where(curve.is_single_mode, percent, np.nan), label="single mode")
        axes.plot(scale * best_values[name], 100 * optimum.objective, "oC3", label="optimum")
        axes.set(
            xlabel=f"{name.replace('_', ' ')} ({unit.strip() or 'relative ε'})",
            ylabel="u(ε)/|ε|, rms over the band (%)",
        )
        axes.legend(fontsize="small")
    axes = figure.add_subplot(rows, columns, panel_count)
    axes.plot(optimum.frequency / 1e9, 100 * optimum.uncertainty, ".-C3")
    axes.set(xlabel="frequency (GHz)", ylabel="u(ε)/|ε| at the optimum (%)", ylim=(0, None))
    axes.set_xscale(frequency_scale(optimum.frequency))
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    # The label of the material brings its own leading space.
    figure.suptitle(
        f"Uncertainty in{escape_label(material)}, for a noise of {NOISE:g} in each reading"
    )
    save_figure(figure, path)
