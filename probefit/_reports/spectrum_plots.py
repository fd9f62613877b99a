"""Measured permittivity against frequency, and in the Cole-Cole plane."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from metrology.reading.files import PathLike
from probefit._reports.figures import frequency_scale, literal, save
from probefit._results import Measurement

LABELS = {
    "eps_real": "ε′ (relative)",
    "eps_loss": "ε″ (relative)",
    "mu_real": "μ′ (relative)",
    "mu_loss": "μ″ (relative)",
    "sigma_s_per_m": "σ (S/m)",
    "thickness_m": "thickness (m)",
}


def draw_measurements(
    measurements: Sequence[Measurement],
    path: PathLike,
    model: Callable[[np.ndarray], np.ndarray] | None = None,
    model_name: str = "fit",
) -> None:
    """Bands are ±2u, crosses mark flagged rows, and a `model` of ε is dashed."""
    names = [n for n in LABELS if n in measurements[0].columns() and n != "sigma_s_per_m"]
    cole_cole = names == ["eps_real", "eps_loss"]
    figure = Figure((11, 5.5), layout="constrained")
    mosaic = (
        [[name, "plane"] for name in names]
        if cole_cole
        else np.reshape(names, (-1, min(2, len(names)))).T.tolist()
    )
    axes = figure.subplot_mosaic(mosaic)  # type: ignore[arg-type]
    for measurement in measurements:
        order = np.argsort(measurement.frequency)
        columns = {name: values[order] for name, values in measurement.columns().items()}
        for name in names:
            draw_part(axes[name], columns, name, literal(measurement.name))
        if cole_cole:
            axes["plane"].plot(columns["eps_real"], columns["eps_loss"], ".", markersize=4)
    if model:
        frequency = np.geomspace(
            measurements[0].frequency.min(), measurements[0].frequency.max(), 200
        )
        eps = model(frequency)
        axes["eps_real"].plot(frequency / 1e9, eps.real, "k--", linewidth=1, label=model_name)
        axes["eps_loss"].plot(frequency / 1e9, -eps.imag, "k--", linewidth=1)
        if cole_cole:
            axes["plane"].plot(eps.real, -eps.imag, "k--", linewidth=1)
    if cole_cole:
        axes["plane"].set(
            xlabel=LABELS["eps_real"], ylabel=LABELS["eps_loss"], title="Cole-Cole plot"
        )
        axes["plane"].set_aspect("equal", adjustable="datalim")
        axes["plane"].grid(alpha=0.3)
    axes[names[0]].legend(fontsize="small")
    save(figure, path)


def draw_part(axes: Axes, columns: dict[str, np.ndarray], name: str, label: str) -> None:
    gigahertz, values, flagged = columns["f_hz"] / 1e9, columns[name], columns["status"] != "ok"
    (line,) = axes.plot(gigahertz, values, ".-" if len(values) < 30 else "-", label=label)
    if (u := columns.get(f"u_{name}")) is not None:
        axes.fill_between(
            gigahertz,
            values - 2 * u,
            values + 2 * u,
            color=line.get_color(),
            alpha=0.25,
            linewidth=0,
        )
    if flagged.any():
        known = "flagged" in axes.get_legend_handles_labels()[1]
        axes.plot(
            gigahertz[flagged],
            values[flagged],
            "x",
            color="0.3",
            markersize=3,
            label=None if known else "flagged",
        )
    axes.set(xlabel="frequency (GHz)", ylabel=LABELS[name], xscale=frequency_scale(gigahertz))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid(alpha=0.3)
