"""The figures of an audit's report."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from campaigns.auditing.result import ERROR_COLUMNS
from probefit._reports.audit_words import with_symbols
from probefit._reports.figures import data_uri, frequency_scale, literal

_POWERS_OF_TEN = FuncFormatter(lambda exponent, _: f"1e{exponent:g}")


def audit_figures(audit: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Captions and images."""
    symbol = "Γ" if "max_admittance_error" in audit else "S"
    yield "The error at every point that was checked.", data_uri(_errors(audit["samples"], symbol))
    if audit.get("map"):
        caption = "Where a given precision in ε holds: the worst over the remaining axes."
        yield caption, data_uri(_precision(audit["map"]))
    study = audit.get("half_space")
    if study:
        caption = "Admittance nomograms from the FEM: lines of constant ε′ (blue) and ε″ (orange)."
        yield caption, data_uri(_nomograms(study))
        caption = (
            "The lumped capacitor, fitted here, holds to 1 % on the dark side of the red line."
        )
        yield caption, data_uri(_validity(study))


def comparison_figure(audits: Sequence[dict[str, Any]]) -> str:
    figure = Figure((10, 3.8), layout="constrained")
    labels = {"size": "size (numbers or vectors held)", "microseconds": "time for a point (µs)"}
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (key, label) in zip(panels, labels.items(), strict=True):
        for number, audit in enumerate(audits):
            x = [audit[key] or np.nan] * 2
            errors = [audit["max_error"], audit["rms_error"]]
            style = {"color": f"C{number % 10}", "marker": "osD^v"[number // 10]}
            axes.plot(x[:1], errors[:1], label=literal(audit["name"]), linestyle="", **style)
            axes.plot(x, errors, markerfacecolor="none", linewidth=0.7, **style)
        axes.set(xlabel=label, yscale="log")
        known = [audit[key] for audit in audits if audit[key]]
        if known:
            axes.set(
                xscale="log", xlim=(min(known) / 4, 4 * max(known))
            )  # so only decades are named
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("error in the response (absolute)")
    figure.legend(*panels[1].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return data_uri(figure)


def _axis(column: str) -> tuple[str, float]:
    """A column's label, and the factor that brings it to the label's unit."""
    if column == "f_hz":
        return "frequency (GHz)", 1e-9
    if column.endswith("_m"):
        return f"{column[:-2].replace('_', ' ')} (mm)", 1e3
    return f"{with_symbols(column)} (relative)", 1.0


def _errors(samples: dict[str, list[float]], symbol: str) -> Figure:
    columns = [name for name in samples if name not in ERROR_COLUMNS and np.ptp(samples[name])] or [
        "f_hz"
    ]
    figure = Figure((10, 2.6))
    figure.subplots_adjust(0.08, 0.2, 0.99, 0.96, wspace=0.08)
    exponent = np.log10(np.maximum(samples["error"], 1e-12))
    panels = figure.subplots(1, len(columns), sharey=True, squeeze=False)[0]
    for axes, column in zip(panels, columns, strict=True):
        label, factor = _axis(column)
        axes.plot(np.multiply(samples[column], factor), exponent, ".", markersize=4)
        axes.set_xlabel(label)
        axes.locator_params(nbins=4)
        axes.grid(alpha=0.3)
    low = np.floor(exponent.min())
    high = np.ceil(exponent.max())
    panels[0].set(
        ylabel=f"|Δ{symbol}| (absolute)",
        ylim=(low - 0.1, high + 0.1),
        yticks=np.arange(low, high + 1),
    )
    panels[0].yaxis.set_major_formatter(_POWERS_OF_TEN)
    return figure


def _precision(precision: dict[str, Any]) -> Figure:
    figure = Figure((7, 3.4))
    figure.subplots_adjust(0.1, 0.16, 0.97, 0.95)
    axes = figure.subplots()
    gigahertz = np.array(precision["f_hz"]) / 1e9
    exponent = np.log10(np.maximum(precision["eps_error"], 1e-12)).T + 2
    levels = np.arange(np.floor(2 * exponent.min()), np.ceil(2 * exponent.max()) + 1.5) / 2
    filled = axes.contourf(gigahertz, precision["eps_real"], exponent, levels, cmap="viridis")
    axes.set(xlabel="frequency (GHz)", ylabel="ε′ (relative)", xscale=frequency_scale(gigahertz))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_locator(NullLocator())
    percent = FuncFormatter(lambda value, _: f"{float(f'{10**value:.1g}'):g}")
    figure.colorbar(filled, label="error in ε (%)", format=percent, ticks=levels)
    return figure


def _nomograms(study: dict[str, Any]) -> Figure:
    figure = Figure((10, 8), layout="constrained")
    for index, axes in enumerate(figure.subplots(2, 2).ravel()):
        g = np.array(study["y_re"][index])
        b = np.array(study["y_im"][index])
        axes.plot(g.T, b.T, color="C0", linewidth=0.6)
        axes.plot(g, b, color="C1", linewidth=0.6)
        for i, j in ((0, 0), (9, 0), (-1, 0), (0, -1), (-1, -1)):
            eps = f"{study['eps_real'][i][0]:.3g}−{abs(study['eps_loss'][i][j]):.3g}j"
            axes.annotate(
                eps,
                (g[i, j], b[i, j]),
                fontsize="small",
                ha="right" if j else "left",
                backgroundcolor="#ffffffc0",
            )
        axes.set(
            xlabel="conductance Re y (normalised)",
            ylabel="susceptance Im y (normalised)",
            title=f"{study['f_hz'][index] / 1e9:.3g} GHz",
        )
    return figure


def _validity(study: dict[str, Any]) -> Figure:
    figure = Figure((6.5, 4.5), layout="constrained")
    axes = figure.subplots()
    percent = 100 * np.array(study["lumped_error"])
    grid = np.broadcast_arrays(study["eps_real"], study["eps_loss"])
    figure.colorbar(axes.contourf(*grid, percent, 12, cmap="viridis"), label="error in y (%)")
    if percent.min() < 1 < percent.max():
        axes.clabel(axes.contour(*grid, percent, [1], colors="red"), fmt="%g %%")
    axes.set(
        xlabel="ε′ (relative)",
        ylabel="ε″ (relative)",
        title=f"Lumped capacitor at {study['f_hz'][1] / 1e9:.3g} GHz",
    )
    return figure
