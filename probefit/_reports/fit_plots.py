"""Measured and fitted Γ, over their difference."""

import numpy as np
from matplotlib.figure import Figure

from measuring.whole_sweep.identification import Identified
from probefit._reports.figures import frequency_scale, literal


def fit_figure(found: Identified) -> Figure:
    figure = Figure((10, 5.5), layout="constrained")
    samples = found.samples
    grid = figure.subplots(2, 2, sharex=True, height_ratios=[2, 1])
    outputs = samples.setup.model.outputs
    symbol = "Γ" if samples.setup.model.kind.has_aperture else "S"
    for (top, bottom), part, name in zip(grid.T, (np.real, np.imag), ("Re", "Im"), strict=True):
        for number, rows in enumerate(map(np.flatnonzero, samples.traces)):
            label = literal(samples.experiments[samples.which[rows[0]]].sample.name)
            label += f", {outputs[samples.output[rows[0]]].upper()}" if len(outputs) > 1 else ""
            rows = rows[np.argsort(samples.frequency[rows])]
            f, colour = samples.frequency[rows] / 1e9, f"C{number % 10}"
            measured = part(found.measured[rows])
            fitted = part(found.fitted[rows])
            top.plot(f, measured, ".", color=colour, label=label)
            top.plot(f, fitted, "k", linewidth=0.8, label=None if number else "fit")
            bottom.plot(f, measured - fitted, ".", color=colour, markersize=4)
            bottom.fill_between(f, *np.outer([-2, 2], found.noise[rows]), color="0.85", zorder=0)
        top.set_ylabel(f"{name} {symbol} (relative)")
        bottom.set(xlabel="frequency (GHz)", ylabel="data less fit", xscale=frequency_scale(f))
        bottom.set_title("grey: twice the noise", fontsize="small", loc="right")
        top.grid(alpha=0.3)
    grid[0, 0].legend(fontsize="small")
    return figure
