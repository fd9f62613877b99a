"""Measured permittivity against frequency, and in the Cole-Cole plane."""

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

from metrology.files.text import PathLike
from metrology.methods.smoothing import evenly_spaced_rows
from probefit._measurement.results import Measurement
from probefit._reports.figures import frequency_scale, literal, save

LABELS = {
    "eps_real": "ε′ (relative)",
    "eps_loss": "ε″ (relative)",
    "mu_real": "μ′ (relative)",
    "mu_loss": "μ″ (relative)",
    "sigma_s_per_m": "σ (S/m)",
    "thickness_m": "thickness (m)",
}
_SERIES = {"temperature_c": "temperature (°C)", "time_s": "time (s)"}
_COLOURS = [f"C{n}" for n in range(10)] + ["#1c2330", "#0b4f8a"]
_FREQUENCIES_OF_A_SERIES = 5
_VAGUE = 0.15  # a relative uncertainty

Columns = dict[str, np.ndarray]


def draw_measurements(
    measurements: Sequence[Measurement],
    path: PathLike,
    model: Callable[[np.ndarray], np.ndarray] | None = None,
    model_name: str = "fit",
) -> None:
    save(spectra_figure(measurements, model, model_name), path)


def batch_figure(results: Sequence[Measurement]) -> Figure:
    """A series against what varies along it, and else the spectra."""
    tables = [result.columns() for result in results]
    for name in _SERIES:
        places = np.array([table.get(name, [np.nan])[0] for table in tables])
        if len(set(places[np.isfinite(places)])) > 1:
            return series_figure(tables, name, [result.name for result in results])
    return spectra_figure(results)


def spectra_figure(
    measurements: Sequence[Measurement],
    model: Callable[[np.ndarray], np.ndarray] | None = None,
    model_name: str = "fit",
) -> Figure:
    """Bands are ±2u, crosses mark flagged rows, and a `model` of ε or a target is dashed."""
    tables = [in_order(measurement.columns()) for measurement in measurements]
    names = _quantities(tables[0])
    is_crowded = len(tables) > len(_COLOURS)
    cole_cole = names == ["eps_real", "eps_loss"]
    figure = Figure((11, 5.5), layout="constrained")
    mosaic = (
        [[name, "plane"] for name in names]
        if cole_cole
        else np.reshape(names, (-1, min(2, len(names)))).T.tolist()
    )
    axes = figure.subplot_mosaic(mosaic)  # type: ignore[arg-type]
    pairs = {name: ("f_hz", name) for name in names} | (
        {"plane": tuple(names)} if cole_cole else {}
    )
    for panel, (across, up) in pairs.items():
        if is_crowded:
            _draw_crowd(axes[panel], tables, across, up)
        for table, each, colour in zip(
            tables, measurements, _COLOURS * (not is_crowded), strict=False
        ):
            draw_part(axes[panel], table, up, literal(each.name), across, colour)
        scale_to_sound_rows(axes[panel], tables, up, across)
    frequency = np.geomspace(tables[0]["f_hz"][0], tables[0]["f_hz"][-1], 200)
    eps = model(frequency) if model else None
    if "deviation_real" in (first := tables[0]) and not model:
        real, loss = (first[f"eps_{p}"] / (1 + first[f"deviation_{p}"]) for p in ("real", "loss"))
        frequency = first["f_hz"]
        eps = real - 1j * np.nan_to_num(loss)
        model_name = "target"
    if eps is not None:
        curves = {"f_hz": frequency / 1e9, "eps_real": eps.real, "eps_loss": -eps.imag}
        for panel, (across, up) in pairs.items():
            if up in curves:
                style = "k--" if len(eps) > 2 else "k_"
                axes[panel].plot(
                    curves[across], curves[up], style, linewidth=1, markersize=14, label=model_name
                )
    if cole_cole:
        axes["plane"].set_title("Cole-Cole plot")
    if is_crowded:
        order = ScalarMappable(Normalize(1, len(tables)), "viridis")
        figure.colorbar(
            order, ax=list(axes.values()), label="sample, in the order given", shrink=0.6
        )
    else:
        _add_legend(figure, axes[names[0]])
    return figure


def series_figure(tables: Sequence[Columns], along: str, samples: Sequence[str] = ()) -> Figure:
    """A line for each of a few frequencies, and for each sample that was followed along it."""
    names = _quantities(tables[0])
    counts = Counter(samples)
    are_followed = 1 < len(counts) <= len(_COLOURS) and min(counts.values()) > 1
    every = np.unique(tables[0]["f_hz"])
    most = max(len(_COLOURS) // len(counts), 1) if are_followed else _FREQUENCIES_OF_A_SERIES
    most = min(most, _FREQUENCIES_OF_A_SERIES)
    frequencies = every[evenly_spaced_rows(len(every), most) if most > 1 else [len(every) // 2]]
    figure = Figure((10, 2.7 * len(names) + 0.3), layout="constrained")
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    lines = []
    for sample, f in product(counts if are_followed else [None], frequencies):
        own = [t for t, name in zip_longest(tables, samples) if sample in (None, name)]
        rows = [abs(table["f_hz"] - f).argmin() for table in own]
        line = {n: np.array([t[n][row] for t, row in zip(own, rows, strict=True)]) for n in own[0]}
        lines.append(in_order(line, along))
        label = (f"{literal(sample)}, " if sample else "") + f"{f / 1e9:.4g} GHz"
        for axes, name in zip(panels, names, strict=True):
            draw_part(axes, lines[-1], name, label, along, _COLOURS[len(lines) - 1])
    for axes, name in zip(panels, names, strict=True):
        scale_to_sound_rows(axes, lines, name, along)
        axes.label_outer()
    _add_legend(figure, panels[0])
    return figure


def in_order(columns: Columns, by: str = "f_hz") -> Columns:
    order = np.argsort(columns[by], kind="stable")
    return {name: values[order] for name, values in columns.items()}


def draw_part(
    axes: Axes, columns: Columns, name: str, label: str, across: str = "f_hz", colour: str = "C0"
) -> None:
    x = _abscissa(columns, across)
    values = columns[name]
    flagged = columns["status"] != "ok"
    is_plane = across in LABELS
    u = columns.get(f"u_{name}")
    style = "." if is_plane else ".-" if len(values) < 30 else "-"
    sound = values if flagged.all() and not is_plane else np.where(flagged, np.nan, values)
    axes.plot(x, sound, style, color=colour, label=label)
    if u is not None and len(values) == 1:
        axes.errorbar(x, values, 2 * u, color=colour, capsize=3)
    elif u is not None and not is_plane:
        axes.fill_between(x, sound - 2 * u, sound + 2 * u, color=colour, alpha=0.25, linewidth=0)
    _mark_flagged(axes, x[flagged], values[flagged])
    _label(axes, x, across, name)


def scale_to_sound_rows(
    axes: Axes, tables: Sequence[Columns], up: str, across: str = "f_hz"
) -> None:
    """Flagged rows may be wild, and so may a sound row that is vague."""
    for name, setter in (up, axes.set_ylim), (across, axes.set_xlim):
        if name not in LABELS:
            continue
        parts = [[t[name], t.get(f"u_{name}", 0 * t[name]), t["status"] == "ok"] for t in tables]
        values, u, is_ok = np.hstack(parts)
        rows = (is_ok > 0) & np.isfinite(values + u)
        if rows.any():
            typical = np.median(u[rows])
            shown = values[rows & (u <= np.maximum(_VAGUE * abs(values), 3 * typical))]
            margin = max(0.06 * np.ptp(shown) + 3 * typical, 1e-3 * abs(shown).max(), 1e-12)
            setter(shown.min() - margin, shown.max() + margin)


def _draw_crowd(axes: Axes, tables: Sequence[Columns], across: str, up: str) -> None:
    lines = [np.c_[_abscissa(table, across), table[up]] for table in tables]
    flagged = [table["status"] != "ok" for table in tables]
    colours = colormaps["viridis"](np.linspace(0, 1, len(lines)))
    sound = [np.where(bad[:, None], np.nan, line) for line, bad in zip(lines, flagged, strict=True)]
    axes.add_collection(
        LineCollection(sound, colors=colours, linewidths=0.7, alpha=0.7, rasterized=True)
    )
    if len(lines[0]) < 10:
        x, y = np.vstack(sound).T
        axes.scatter(x, y, 6, np.repeat(colours, [len(line) for line in lines], axis=0))
    _mark_flagged(axes, *np.vstack(lines)[np.concatenate(flagged)].T)
    _label(axes, np.vstack(lines)[:, 0], across, up)
    axes.autoscale_view()


def _quantities(columns: Columns) -> list[str]:
    found = [name for name in LABELS if name in columns and name != "sigma_s_per_m"]
    return [name for name in found if name != "thickness_m"] or found


def _abscissa(columns: Columns, name: str) -> np.ndarray:
    return columns[name] / (1e9 if name == "f_hz" else 1)


def _mark_flagged(axes: Axes, x: np.ndarray, y: np.ndarray) -> None:
    if len(x):
        label = None if "flagged" in axes.get_legend_handles_labels()[1] else "flagged"
        axes.plot(x, y, "x", color="0.3", markersize=3, label=label)


def _label(axes: Axes, x: np.ndarray, across: str, up: str) -> None:
    axes.set(xlabel=(LABELS | _SERIES).get(across, "frequency (GHz)"), ylabel=LABELS[up])
    if across == "f_hz":
        axes.set_xscale(frequency_scale(x))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid(alpha=0.3)


def _add_legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    labels = [label if len(label) < 40 else f"{label[:18]}…{label[-18:]}" for label in labels]
    figure.legend(handles, labels, loc="outside right upper", fontsize="small", frameon=False)
