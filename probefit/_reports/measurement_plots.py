"""The pictures of a measurement's report."""

import numpy as np
from matplotlib.figure import Figure

from measuring.calibrating.redundancy import Comparison
from measuring.limits import CHECK_LIMIT
from probefit._measurement.results import Measurement
from probefit._reports.figures import data_uri, frequency_scale, literal
from probefit._reports.spectrum_plots import LABELS, draw_part, scale_to_sound_rows


def result_picture(columns: dict[str, np.ndarray]) -> str:
    names = [name for name in LABELS if name in columns]
    across = 2 if len(names) == 4 else len(names)
    figure = Figure((10, 3 * len(names) // across), layout="constrained")
    for axes, name in zip(
        figure.subplots(len(names) // across, across, squeeze=False).flat, names, strict=True
    ):
        draw_part(axes, columns, name, "result")
        if name != "sigma_s_per_m":
            scale_to_sound_rows(axes, [columns], name)
    return data_uri(figure)


def budget_picture(result: Measurement) -> str:
    figure = Figure((10, 3), layout="constrained")
    order = np.argsort(result.frequency)
    totals = list((result.uncertainty or {}).items())[:2]
    f = result.frequency[order] / 1e9
    for axes, (name, total) in zip(
        figure.subplots(1, len(totals), squeeze=False)[0], totals, strict=True
    ):
        axes.plot(f, total[order], "k", linewidth=2, label="all")
        for source, parts in result.budget.items():
            axes.plot(f, np.where(parts[name] > 0, parts[name], np.nan)[order], label=source)
        axes.set(xlabel="frequency (GHz)", ylabel=f"u of {LABELS[name]}", xscale=frequency_scale(f))
        if (total > 0).any():
            axes.set(
                yscale="log",
                ylim=(total[total > 0].min() / 100, 2 * np.nanmax(total[np.isfinite(total)])),
            )
        axes.grid(alpha=0.3)
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside right upper", fontsize="small")
    return data_uri(figure)


def check_picture(check: Comparison) -> str:
    figure = Figure((10, 2.8), layout="constrained")
    order = np.argsort(check.frequency)
    f = check.frequency[order] / 1e9
    found = check.found[order]
    reference = check.reference[order]
    real, loss, off = figure.subplots(1, 3)
    for axes, name, turn in ((real, "eps_real", 1), (loss, "eps_loss", 1j)):
        axes.plot(f, (turn * found).real, label=literal(check.name))
        axes.plot(f, (turn * reference).real, "k--", linewidth=1, label="reference")
        axes.set_ylabel(LABELS[name])
    percent = 100 * abs(check.deviation[order])
    failed = check.failed[order]
    off.plot(f, percent)
    off.plot(f[failed], percent[failed], "x", color="0.3", markersize=3)
    off.axhline(100 * CHECK_LIMIT, color="C3", linewidth=1)
    off.set_ylabel("deviation (%)")
    for axes in (real, loss, off):
        axes.set(xlabel="frequency (GHz)", xscale=frequency_scale(f))
        axes.grid(alpha=0.3)
    real.legend(fontsize="small")
    return data_uri(figure)
