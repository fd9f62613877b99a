"""The plot of `probefit identify`, which compares measured sweeps with the model fitted to them."""

import numpy as np
from matplotlib.figure import Figure

from measuring.whole_sweep.identification import WholeSweepResult
from probefit._reports.figures import escape_label, frequency_scale
from probefit._reports.identification_traces import list_traces, response_symbol


def identification_figure(fit: WholeSweepResult) -> Figure:
    """Plot the measured and the fitted response above their difference, over frequency.

    The real part is on the left and the imaginary part on the right. Each trace, which is one
    S-parameter of one sample, has its own colour.
    """
    figure = Figure((10, 5.5), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, height_ratios=[2, 1])
    symbol = response_symbol(fit)
    traces = list_traces(fit)
    for (top, bottom), part, name in zip(panels.T, (np.real, np.imag), ("Re", "Im"), strict=True):
        for index, trace in enumerate(traces):
            label = escape_label(trace.label)
            gigahertz = trace.frequency / 1e9
            colour = f"C{index % 10}"
            measured = part(trace.measured)
            fitted = part(trace.fitted)
            noise_band = 2 * trace.noise
            top.plot(gigahertz, measured, ".", color=colour, label=label)
            top.plot(gigahertz, fitted, "k", linewidth=0.8, label=None if index else "fit")
            bottom.plot(gigahertz, measured - fitted, ".", color=colour, markersize=4)
            bottom.fill_between(gigahertz, -noise_band, noise_band, color="0.85", zorder=0)
        top.set_ylabel(f"{name} {symbol} (relative)")
        top.grid(alpha=0.3)
        bottom.set(
            xlabel="frequency (GHz)", ylabel="measured − fitted", xscale=frequency_scale(gigahertz)
        )
        bottom.set_title("grey: twice the noise", fontsize="small", loc="right")
    panels[0, 0].legend(fontsize="small")
    return figure
