"""The pictures in a measurement's report. Each is returned as a data URI, to embed in the page.

`Columns` map a name such as "eps_real" to an array with one row for each frequency. The budget
gives the standard uncertainty u of each column by its source. A check is a known material that was
measured to test the calibration.
"""

import numpy as np
from matplotlib.figure import Figure

from measuring.calibration.redundancy import Comparison
from measuring.limits import MAX_CHECK_DEVIATION
from measuring.series.spectrum import Columns, Spectrum
from probefit._reports.figures import data_uri, escape_label, frequency_scale
from probefit._reports.spectrum_plots import LABELS, draw_column, scale_to_ok_rows


def result_picture(columns: Columns) -> str:
    """Draw each measured quantity against frequency, side by side or as two rows of two."""
    names = [name for name in LABELS if name in columns]
    rows = 2 if len(names) == 4 else 1
    figure = Figure((10, 3 * rows), layout="constrained")
    panels = figure.subplots(rows, len(names) // rows, squeeze=False)
    for axes, name in zip(panels.flat, names, strict=True):
        draw_column(axes, columns, name, "result")
        if name != "sigma_s_per_m":
            scale_to_ok_rows(axes, [columns], name)
    return data_uri(figure)


def budget_picture(result: Spectrum) -> str:
    """Draw the total uncertainty and each of its sources, for the first two measured columns."""
    figure = Figure((10, 3), layout="constrained")
    order = np.argsort(result.frequency)
    ghz = result.frequency[order] / 1e9
    totals = list((result.uncertainty or {}).items())[:2]
    panels = figure.subplots(1, len(totals), squeeze=False)
    for axes, (name, total) in zip(panels.flat, totals, strict=True):
        axes.plot(ghz, total[order], "k", linewidth=2, label="all")
        for source, shares in result.budget.items():
            u = shares[name][order]
            axes.plot(ghz, np.where(u > 0, u, np.nan), label=source)
        axes.set(
            xlabel="frequency (GHz)", ylabel=f"u of {LABELS[name]}", xscale=frequency_scale(ghz)
        )
        if (total > 0).any():  # show the sources down to 1 % of the smallest total
            limits = total[total > 0].min() / 100, 2 * total[np.isfinite(total)].max()
            axes.set(yscale="log", ylim=limits)
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper", fontsize="small")
    return data_uri(figure)


def check_picture(check: Comparison) -> str:
    """Draw the measured and the reference ε of a check material, and their deviation in per cent.

    Crosses mark the rows at which the check failed.
    """
    figure = Figure((10, 2.8), layout="constrained")
    order = np.argsort(check.frequency)
    ghz = check.frequency[order] / 1e9
    real_axes, loss_axes, deviation_axes = figure.subplots(1, 3)
    # Since ε = ε′ - jε″, the real part of jε is the loss.
    for axes, name, factor in (real_axes, "eps_real", 1), (loss_axes, "eps_loss", 1j):
        axes.plot(ghz, (factor * check.measured[order]).real, label=escape_label(check.name))
        axes.plot(
            ghz, (factor * check.reference[order]).real, "k--", linewidth=1, label="reference"
        )
        axes.set_ylabel(LABELS[name])
    percent = 100 * abs(check.deviation[order])
    failed = check.failed[order]
    deviation_axes.plot(ghz, percent)
    deviation_axes.plot(ghz[failed], percent[failed], "x", color="0.3", markersize=3)
    deviation_axes.axhline(100 * MAX_CHECK_DEVIATION, color="C3", linewidth=1)
    deviation_axes.set_ylabel("deviation (%)")
    for axes in figure.axes:
        axes.set(xlabel="frequency (GHz)", xscale=frequency_scale(ghz))
        axes.grid(alpha=0.3)
    real_axes.legend(fontsize="small")
    return data_uri(figure)
