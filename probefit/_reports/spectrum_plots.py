"""Plots of measured spectra: against frequency, in the Cole-Cole plane, or along a series.

A series is a set of samples that differ in their temperature or their time. The functions here
work on the columns of a result, and `x_name` and `y_name` choose the two that are plotted. In
every plot, a band is ±2u, and crosses mark the rows that are flagged.

A "table" here is one result's columns, by name, with a row for each frequency. The column "u_NAME"
holds the standard uncertainty u of NAME. A row is flagged if its status is not "ok". A target is a
material with which the user asked for the result to be compared.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import product, zip_longest

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from measuring.series.spectrum import MATERIAL_COLUMNS, Columns, Spectrum
from metrology.files.names import name_without_folder
from metrology.files.text import PathLike
from metrology.methods.smoothing import evenly_spaced_rows
from probefit._reports.figures import escape_label, frequency_scale, save_figure

LABELS = {
    "eps_real": "ε′ (relative)",
    "eps_loss": "ε″ (relative)",
    "mu_real": "μ′ (relative)",
    "mu_loss": "μ″ (relative)",
    "sigma_s_per_m": "σ (S/m)",
    "thickness_m": "thickness (m)",
}
_SERIES_LABELS = {"temperature_c": "temperature (°C)", "time_s": "time (s)"}
_COLOURS = [f"C{n}" for n in range(10)] + ["#1c2330", "#0b4f8a"]
_FREQUENCIES_IN_A_SERIES = 5  # more lines than this are hard to tell apart
_MOST_NAMES_ON_AN_AXIS = 30  # more would overlap
# A row with a larger relative uncertainty may fall outside the plot. Raising this limit would show
# more such rows, and flatten the others.
_LARGEST_UNCERTAINTY_IN_VIEW = 0.15

Permittivity = Callable[[np.ndarray], np.ndarray]
"""A function from frequencies in hertz to ε."""


def draw_measurements(
    results: Sequence[Spectrum],
    path: PathLike,
    model: Permittivity | None = None,
    model_name: str = "fit",
) -> None:
    """Write the picture that `spectra_figure` makes to a file."""
    save_figure(spectra_figure(results, model, model_name), path)


def batch_figure(results: Sequence[Spectrum]) -> Figure:
    """Plot a batch against its temperature or time if that varies, and else against frequency.

    Samples that were all taken at one and the same frequency are plotted side by side.
    """
    tables = [result.columns() for result in results]
    for name in _SERIES_LABELS:
        values = np.array([table.get(name, [np.nan])[0] for table in tables])
        if len(set(values[np.isfinite(values)])) > 1:
            return series_figure(tables, name, [result.name for result in results])
    frequencies = np.concatenate([table["f_hz"] for table in tables])
    if len(frequencies) == len(tables) > 1 and not np.ptp(frequencies):
        return samples_figure(tables, [result.name for result in results])
    return spectra_figure(results)


def samples_figure(tables: Sequence[Columns], samples: Sequence[str]) -> Figure:
    """Plot each quantity against the samples' names. Each table has one row."""
    columns = _rows_nearest(list(tables), tables[0]["f_hz"][0])
    names = _plotted_quantities(columns)
    x = np.arange(len(tables))
    is_ok = columns["status"] == "ok"
    target = _reference_curve(columns, None)
    figure = Figure((10, 2.7 * len(names) + 0.3), layout="constrained")
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(panels, names, strict=True):
        y = columns[name]
        u = columns.get(f"u_{name}", 0 * y)
        label = f"{columns['f_hz'][0] / 1e9:.4g} GHz"
        axes.errorbar(x[is_ok], y[is_ok], 2 * u[is_ok], fmt="o", capsize=3, label=label)
        _mark_flagged_rows(axes, x[~is_ok], y[~is_ok])
        if name in target:
            axes.plot(x, target[name], "k--", linewidth=1, label="target")
        axes.set_ylabel(LABELS[name])
        axes.grid(alpha=0.3)
    named = evenly_spaced_rows(len(x), _MOST_NAMES_ON_AN_AXIS)
    labels = [_shorten(escape_label(name_without_folder(samples[index]))) for index in named]
    panels[-1].set_xticks(named, labels, rotation=30, horizontalalignment="right")
    _add_legend(figure, panels[0])
    return figure


def spectra_figure(
    results: Sequence[Spectrum], model: Permittivity | None = None, model_name: str = "fit"
) -> Figure:
    """Plot each quantity against frequency, and add the Cole-Cole plot if they are ε′ and ε″.

    `model` is drawn as a dashed curve. Without one, the first result's target is, if it has one.
    """
    tables = [sort_rows(result.columns()) for result in results]
    names = _plotted_quantities(tables[0])
    plotted = {name: ("f_hz", name) for name in names}  # the x and y of each panel
    figure = Figure((11, 5.5), layout="constrained")
    if names == ["eps_real", "eps_loss"]:
        plotted["plane"] = "eps_real", "eps_loss"
        panels = figure.subplot_mosaic([[name, "plane"] for name in names])
        panels["plane"].set_title("Cole-Cole plot")
    else:  # each loss goes below its real part
        panels = figure.subplot_mosaic(np.reshape(names, (-1, min(2, len(names)))).T.tolist())

    is_crowded = len(tables) > len(_COLOURS)
    curve = _reference_curve(tables[0], model)
    for panel, (x_name, y_name) in plotted.items():
        axes = panels[panel]
        if is_crowded:
            _draw_many_samples(axes, tables, x_name, y_name)
        else:
            for table, result, colour in zip(tables, results, _COLOURS, strict=False):
                draw_column(axes, table, y_name, escape_label(result.name), x_name, colour)
        scale_to_ok_rows(axes, tables, y_name, x_name)
        if y_name in curve:
            x = _x_values(curve, x_name)
            style = "k--" if len(x) > 2 else "k_"
            label = model_name if model else "target"
            axes.plot(x, curve[y_name], style, linewidth=1, markersize=14, label=label)

    if is_crowded:
        scale = ScalarMappable(Normalize(1, len(tables)), "viridis")
        figure.colorbar(scale, ax=figure.axes, label="sample, in the order given", shrink=0.6)
    else:
        _add_legend(figure, panels[names[0]])
    return figure


def series_figure(tables: Sequence[Columns], x_name: str, samples: Sequence[str] = ()) -> Figure:
    """Plot each quantity against temperature or time, with a line for each of a few frequencies.

    Each table is one point of the series, and `samples` are their names. If a few names all
    recur, each is a sample that was followed along the series, and gets lines of its own.
    """
    names = _plotted_quantities(tables[0])
    counts = Counter(samples)
    is_by_sample = 1 < len(counts) <= len(_COLOURS) and min(counts.values()) > 1
    followed = list(counts) if is_by_sample else [""]
    grid = np.unique(tables[0]["f_hz"])
    wanted = min(len(_COLOURS) // len(followed), _FREQUENCIES_IN_A_SERIES)
    frequencies = grid[evenly_spaced_rows(len(grid), wanted) if wanted > 1 else [len(grid) // 2]]

    figure = Figure((10, 2.7 * len(names) + 0.3), layout="constrained")
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    lines = []
    for (sample, frequency), colour in zip(product(followed, frequencies), _COLOURS, strict=False):
        points = [table for table, name in zip_longest(tables, samples) if sample in ("", name)]
        line = sort_rows(_rows_nearest(points, frequency), x_name)
        lines.append(line)
        label = f"{frequency / 1e9:.4g} GHz"
        if sample:
            label = f"{escape_label(sample)}, {label}"
        for axes, name in zip(panels, names, strict=True):
            draw_column(axes, line, name, label, x_name, colour)
    for axes, name in zip(panels, names, strict=True):
        scale_to_ok_rows(axes, lines, name, x_name)
        axes.label_outer()
    _add_legend(figure, panels[0])
    return figure


def sort_rows(columns: Columns, by: str = "f_hz") -> Columns:
    """Return the columns with their rows in the increasing order of one of them."""
    order = np.argsort(columns[by], kind="stable")
    return {name: values[order] for name, values in columns.items()}


def draw_column(
    axes: Axes, columns: Columns, y_name: str, label: str, x_name: str = "f_hz", colour: str = "C0"
) -> None:
    """Draw one column of a result with its uncertainty, breaking the line at flagged rows."""
    x = _x_values(columns, x_name)
    y = columns[y_name]
    u = columns.get(f"u_{y_name}")
    flagged = columns["status"] != "ok"
    is_cole_cole = x_name in LABELS
    line = np.where(flagged, np.nan, y)
    style = ".-" if len(y) < 30 else "-"
    if is_cole_cole:
        style = "."
    elif flagged.all():  # there would be no line at all
        line = y
    axes.plot(x, line, style, color=colour, label=label)
    if u is not None and len(y) == 1:
        axes.errorbar(x, y, 2 * u, color=colour, capsize=3)
    elif u is not None and not is_cole_cole:
        axes.fill_between(x, line - 2 * u, line + 2 * u, color=colour, alpha=0.25, linewidth=0)
    _mark_flagged_rows(axes, x[flagged], y[flagged])
    _label_axes(axes, x, x_name, y_name)


def scale_to_ok_rows(
    axes: Axes, tables: Sequence[Columns], y_name: str, x_name: str = "f_hz"
) -> None:
    """Set the limits of each measured axis so that the reliable rows and their bands fill it.

    Flagged rows may be far off, and so may an "ok" row that is far more uncertain than the rest.
    Neither is allowed to squeeze the others into a thin line.
    """
    for name, set_limits in (y_name, axes.set_ylim), (x_name, axes.set_xlim):
        if name not in LABELS:
            continue
        values, u, is_ok = np.hstack(
            [
                [table[name], table.get(f"u_{name}", 0 * table[name]), table["status"] == "ok"]
                for table in tables
            ]
        )
        rows = (is_ok > 0) & np.isfinite(values + u)
        if rows.any():
            band = 3 * np.median(u[rows])
            is_precise = u <= np.maximum(_LARGEST_UNCERTAINTY_IN_VIEW * abs(values), band)
            shown = values[rows & is_precise]
            # Pad by 6 % and the typical band, and keep the limits apart for a constant value.
            margin = max(0.06 * np.ptp(shown) + band, 1e-3 * abs(shown).max(), 1e-12)
            set_limits(shown.min() - margin, shown.max() + margin)


def _reference_curve(table: Columns, model: Permittivity | None) -> Columns:
    """Return the columns of a model over a result's band, or of its target, or no columns."""
    frequency = table["f_hz"]
    if model:
        frequency = np.geomspace(frequency[0], frequency[-1], 200)
        eps = model(frequency)
        return {"f_hz": frequency, "eps_real": eps.real, "eps_loss": -eps.imag}
    if "deviation_real" not in table:
        return {}
    # A result holds only its deviations from the target, and none for a loss of zero.
    return {
        "f_hz": frequency,
        "eps_real": table["eps_real"] / (1 + table["deviation_real"]),
        "eps_loss": np.nan_to_num(table["eps_loss"] / (1 + table["deviation_loss"])),
    }


def _rows_nearest(tables: list[Columns], frequency: float) -> Columns:
    """Return columns that have one row from each table: the one nearest to this frequency."""
    picks = [(table, abs(table["f_hz"] - frequency).argmin()) for table in tables]
    return {name: np.array([table[name][row] for table, row in picks]) for name in tables[0]}


def _draw_many_samples(axes: Axes, tables: Sequence[Columns], x_name: str, y_name: str) -> None:
    """Draw more samples than a legend can name, as thin lines that are coloured by their order."""
    lines = [np.c_[_x_values(table, x_name), table[y_name]] for table in tables]
    flags = [table["status"] != "ok" for table in tables]
    colours = colormaps["viridis"](np.linspace(0, 1, len(lines)))
    broken_lines = [
        np.where(flagged[:, None], np.nan, line) for line, flagged in zip(lines, flags, strict=True)
    ]
    axes.add_collection(
        LineCollection(broken_lines, colors=colours, linewidths=0.7, alpha=0.7, rasterized=True)
    )
    if len(lines[0]) < 10:  # a line through so few points may not show
        x, y = np.vstack(broken_lines).T
        axes.scatter(x, y, 6, np.repeat(colours, list(map(len, lines)), axis=0))
    x, y = np.vstack(lines).T
    flagged = np.concatenate(flags)
    _mark_flagged_rows(axes, x[flagged], y[flagged])
    _label_axes(axes, x, x_name, y_name)
    axes.autoscale_view()


def _plotted_quantities(columns: Columns) -> list[str]:
    """Return the parts of ε and μ that a result has, or else its thickness."""
    return [name for name in MATERIAL_COLUMNS if name in columns] or ["thickness_m"]


def _x_values(columns: Columns, name: str) -> np.ndarray:
    """Return a column in the unit of its axis, which for frequency is GHz."""
    return columns[name] / (1e9 if name == "f_hz" else 1)


def _mark_flagged_rows(axes: Axes, x: np.ndarray, y: np.ndarray) -> None:
    """Draw crosses at these points, with only one entry for them in the legend."""
    if len(x):
        label = None if "flagged" in axes.get_legend_handles_labels()[1] else "flagged"
        axes.plot(x, y, "x", color="0.3", markersize=3, label=label)


def _label_axes(axes: Axes, x: np.ndarray, x_name: str, y_name: str) -> None:
    """Label both axes, add a grid, and choose a linear or logarithmic scale of frequency."""
    axes.set(xlabel=(LABELS | _SERIES_LABELS).get(x_name, "frequency (GHz)"), ylabel=LABELS[y_name])
    if x_name == "f_hz":
        axes.set_xscale(frequency_scale(x))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid(alpha=0.3)


def _add_legend(figure: Figure, axes: Axes) -> None:
    """Put one panel's legend beside the figure, with long names shortened in the middle."""
    handles, labels = axes.get_legend_handles_labels()
    labels = list(map(_shorten, labels))
    figure.legend(handles, labels, loc="outside right upper", fontsize="small", frameon=False)


def _shorten(label: str) -> str:
    return label if len(label) < 40 else f"{label[:18]}…{label[-18:]}"
