"""The figures in the report of an audit.

An *audit* measures the error of a *table* (a fast, fitted model of a fixture's response) against
new finite-element (FEM) solutions. Here it is a dictionary, in the form that audit.json stores.

Its "samples" are columns of the parameters and the errors at each point that was compared. Its
"map" is the relative error in ε on a grid of frequency and ε′. Its "half_space" holds a probe's
admittance on a thick sample, over a grid of ε.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from campaigns.auditing.result import ERROR_COLUMNS
from probefit._reports.audit_text import response_symbol, spell_with_symbols
from probefit._reports.figures import data_uri, escape_label, frequency_scale

_SMALLEST_PLOTTED_ERROR = 1e-12  # keeps an error of zero on a logarithmic scale


def audit_figures(audit: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield the caption and the image, as a data URI, of each figure that an audit has data for."""
    yield (
        "The table's error at every point that was checked, against each parameter in turn.",
        data_uri(_error_scatter_figure(audit["samples"], response_symbol(audit))),
    )
    if audit.get("map"):
        yield (
            "The error that the table causes in a measured ε. At each frequency and ε′, the worst "
            "value over the other parameters, and at the audit's points nearby, is shown.",
            data_uri(_eps_error_figure(audit["map"])),
        )
    half_space = audit.get("half_space")
    if half_space:
        yield (
            "These nomograms show the normalised admittance y on a thick sample, by the FEM. The "
            "lines are of constant ε′ (blue) and constant ε″ (orange).",
            data_uri(_nomogram_figure(half_space)),
        )
        yield (
            "The error of a lumped-capacitor model that was fitted to this probe. It is below 1 % "
            "on the dark side of the red line.",
            data_uri(_lumped_error_figure(half_space)),
        )


def comparison_image(audits: Sequence[dict[str, Any]]) -> str:
    """Plot each table's largest and rms error against its size and speed; return a data URI."""
    figure = Figure((10, 3.8), layout="constrained")
    labels = {"size": "size (numbers or vectors held)", "microseconds": "time for a point (µs)"}
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (key, label) in zip(panels, labels.items(), strict=True):
        for index, audit in enumerate(audits):
            cost = audit[key] or np.nan
            errors = [audit["max_error"], audit["rms_error"]]
            style = {"color": f"C{index % 10}", "marker": "osD^v"[index // 10]}
            axes.plot(cost, errors[0], label=escape_label(audit["name"]), linestyle="", **style)
            axes.plot([cost, cost], errors, markerfacecolor="none", linewidth=0.7, **style)
        axes.set(xlabel=label, yscale="log")
        costs = [audit[key] for audit in audits if audit[key]]
        if costs:
            # With over a decade in view, Matplotlib labels only the decades, and so has room.
            axes.set(xscale="log", xlim=(min(costs) / 4, 4 * max(costs)))
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("error in the response (absolute)")
    figure.legend(*panels[1].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return data_uri(figure)


def _label_and_factor(column: str) -> tuple[str, float]:
    """Return a column's axis label, and the factor from SI units to the label's unit."""
    if column == "f_hz":
        return "frequency (GHz)", 1e-9
    if column.endswith("_m"):
        return f"{column[:-2].replace('_', ' ')} (mm)", 1e3
    return f"{spell_with_symbols(column)} (relative)", 1.0


def _error_scatter_figure(samples: dict[str, list[float]], symbol: str) -> Figure:
    """Plot the error at each audited point, in one panel for each parameter that varies."""
    varying = [name for name in samples if name not in ERROR_COLUMNS and np.ptp(samples[name])]
    columns = varying or ["f_hz"]
    figure = Figure((10, 2.6))
    figure.subplots_adjust(0.08, 0.2, 0.99, 0.96, wspace=0.08)
    log_error = np.log10(np.maximum(samples["error"], _SMALLEST_PLOTTED_ERROR))
    panels = figure.subplots(1, len(columns), sharey=True, squeeze=False)[0]
    for axes, column in zip(panels, columns, strict=True):
        label, factor = _label_and_factor(column)
        axes.plot(np.multiply(samples[column], factor), log_error, ".", markersize=4)
        axes.set_xlabel(label)
        axes.locator_params(nbins=4)
        axes.grid(alpha=0.3)
    low = np.floor(log_error.min())
    high = np.ceil(log_error.max())
    panels[0].set(
        ylabel=f"|Δ{symbol}| (absolute)",
        ylim=(low - 0.1, high + 0.1),
        yticks=np.arange(low, high + 1),
    )
    panels[0].yaxis.set_major_formatter("1e{x:g}")
    return figure


def _eps_error_figure(error_map: dict[str, Any]) -> Figure:
    """Plot contours, every half decade, of the percentage error in ε over frequency and ε′."""
    figure = Figure((7, 3.4))
    figure.subplots_adjust(0.1, 0.16, 0.97, 0.95)
    axes = figure.subplots()
    gigahertz = np.array(error_map["f_hz"]) / 1e9
    # Adding 2 to the logarithm turns a fraction into a percentage.
    log_percent = np.log10(np.maximum(error_map["eps_error"], _SMALLEST_PLOTTED_ERROR)).T + 2
    levels = np.arange(np.floor(2 * log_percent.min()), np.ceil(2 * log_percent.max()) + 1.5) / 2
    contours = axes.contourf(gigahertz, error_map["eps_real"], log_percent, levels, cmap="viridis")
    axes.set(xlabel="frequency (GHz)", ylabel="ε′ (relative)", xscale=frequency_scale(gigahertz))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_locator(NullLocator())
    colour_bar = figure.colorbar(contours, label="error in ε (%)", ticks=levels)
    colour_bar.set_ticklabels([f"{float(f'{10**level:.1g}'):g}" for level in levels])
    return figure


def _nomogram_figure(half_space: dict[str, Any]) -> Figure:
    """Plot a grid of ε′ and ε″ in the plane of the probe's admittance, at four frequencies.

    The admittances in `half_space` have shape (frequencies, values of ε′, values of ε″).
    """
    figure = Figure((10, 8), layout="constrained")
    for index, axes in enumerate(figure.subplots(2, 2).ravel()):
        conductance = np.array(half_space["y_re"][index])
        susceptance = np.array(half_space["y_im"][index])
        axes.plot(conductance.T, susceptance.T, color="C0", linewidth=0.6)
        axes.plot(conductance, susceptance, color="C1", linewidth=0.6)
        # Label the grid's corners, and one point along the edge of least loss, with their ε.
        for i, j in ((0, 0), (9, 0), (-1, 0), (0, -1), (-1, -1)):
            axes.annotate(
                f"{half_space['eps_real'][i][0]:.3g}−{abs(half_space['eps_loss'][i][j]):.3g}j",
                (conductance[i, j], susceptance[i, j]),
                fontsize="small",
                ha="right" if j else "left",
                backgroundcolor="#ffffffc0",
            )
        axes.set(
            xlabel="conductance Re y (normalised)",
            ylabel="susceptance Im y (normalised)",
            title=f"{half_space['f_hz'][index] / 1e9:.3g} GHz",
        )
    return figure


def _lumped_error_figure(half_space: dict[str, Any]) -> Figure:
    """Plot the error in admittance of a lumped-capacitor model over ε′ and ε″, at one frequency."""
    figure = Figure((6.5, 4.5), layout="constrained")
    axes = figure.subplots()
    percent = 100 * np.array(half_space["lumped_error"])
    grid = np.broadcast_arrays(half_space["eps_real"], half_space["eps_loss"])
    figure.colorbar(axes.contourf(*grid, percent, 12, cmap="viridis"), label="error in y (%)")
    if percent.min() < 1 < percent.max():
        axes.clabel(axes.contour(*grid, percent, [1], colors="red"), fmt="%g %%")
    axes.set(
        xlabel="ε′ (relative)",
        ylabel="ε″ (relative)",
        title=f"Lumped capacitor at {half_space['f_hz'][1] / 1e9:.3g} GHz",
    )
    return figure
