"""The plot of `probefit identify`, which compares measured sweeps with the model fitted to them."""

import numpy as np
from matplotlib.figure import Figure

from measuring.whole_sweep.identification import WholeSweepResult
from probefit._reports.figures import escape_label, frequency_scale


def identification_figure(fit: WholeSweepResult) -> Figure:
    """Plot the measured and the fitted response above their difference, over frequency.

    The real part is on the left and the imaginary part on the right. Each trace, which is one
    S-parameter of one sample, has its own colour.
    """
    figure = Figure((10, 5.5), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, height_ratios=[2, 1])
    samples = fit.samples
    model = samples.setup.model
    symbol = "Γ" if model.fixture_type.is_probe else "S"
    for (top, bottom), part, name in zip(panels.T, (np.real, np.imag), ("Re", "Im"), strict=True):
        # All the traces share one set of rows, from which each trace's mask selects its own.
        for index, mask in enumerate(samples.traces):
            rows = np.flatnonzero(mask)
            label = escape_label(samples.experiments[samples.sample_index[rows[0]]].sample.name)
            if len(model.outputs) > 1:
                label += f", {model.outputs[samples.output_index[rows[0]]].upper()}"
            rows = rows[np.argsort(samples.frequency[rows])]
            gigahertz = samples.frequency[rows] / 1e9
            colour = f"C{index % 10}"
            measured = part(fit.measured[rows])
            fitted = part(fit.fitted[rows])
            noise_band = 2 * fit.noise[rows]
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
