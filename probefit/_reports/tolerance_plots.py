"""The plot of `probefit tolerances`, which ranks a fixture's dimensions by the error in ε."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from measuring.tolerances import Effect
from metrology.files.text import PathLike
from metrology.materials.dispersion import Material
from probefit._reports.figures import escape_label, frequency_scale, save_figure

_SMALLEST_SHOWN = 1e-5  # as a share of the largest error, which limits the logarithmic axis


def draw_tolerances(
    effects: Sequence[Effect],
    frequency: np.ndarray,
    material: Material,
    standards: Sequence[str],
    path: PathLike,
) -> None:
    """Save bars of each dimension's largest |Δε|/|ε|, the worst on top, beside its curve.

    With standards, the ranking is by the error that the calibration leaves, and the error without
    it is drawn too.
    """
    size = abs(material(frequency))
    before = np.array([100 * abs(effect.eps) / size for effect in effects])
    after = before
    if standards:
        after = 100 * abs(np.array([effect.calibrated_eps for effect in effects])) / size
    ranking = np.argsort(-after.max(axis=1), kind="stable")
    order = np.argsort(frequency)
    ghz = frequency[order] / 1e9
    marker = "." if len(ghz) < 15 else ""

    figure = Figure((10, max(3.8, 1.4 + 0.5 * len(effects))), layout="constrained")
    bars, curves = figure.subplots(1, 2)
    offset = 0.2 if standards else 0.0
    for place, index in enumerate(ranking):
        colour = f"C{place}"
        bar = bars.barh(place - offset, after[index].max(), 0.6 - offset, color=colour)
        bars.bar_label(bar, fmt="%.2g", padding=3)
        curves.plot(ghz, after[index, order], color=colour, marker=marker)
        if standards:
            bar = bars.barh(place + offset, before[index].max(), 0.4, color=colour, alpha=0.3)
            bars.bar_label(bar, fmt="%.2g", padding=3, color="0.4")
            curves.plot(ghz, before[index, order], "--", color=colour, marker=marker, alpha=0.5)
    bars.set_yticks(range(len(effects)), [_describe_change(effects[index]) for index in ranking])
    bars.invert_yaxis()
    bars.margins(x=0.12)
    bars.set_xlabel("largest |Δε|/|ε| in the band (%)")
    curves.set(xlabel="frequency (GHz)", ylabel="|Δε|/|ε| (%)", xscale=frequency_scale(ghz))
    largest = max(before.max(), after.max())
    if largest > 0:
        smallest = max(min(before.min(), after.min()), _SMALLEST_SHOWN * largest)
        curves.set(yscale="log", ylim=(smallest / 2, 2 * largest))
    curves.grid(alpha=0.3)
    # An escaped label brings its own leading space.
    title = f"Error in the permittivity of{escape_label(material.name.strip('()'))}"
    if standards:
        title += f", calibrated with{','.join(map(escape_label, standards))}"
        curves.plot([], [], "k", label="calibrated (dark bars)")
        curves.plot([], [], "--k", alpha=0.5, label="not calibrated (pale bars)")
        curves.legend(fontsize="small")
    figure.suptitle(title)
    save_figure(figure, path)


def _describe_change(effect: Effect) -> str:
    """Return a label such as "inner_radius +10 µm"."""
    if effect.unit == "m":
        return f"{effect.name} {1e6 * effect.change:+.4g} µm"
    return f"{effect.name} {effect.change:+.4g}" + ("" if effect.unit == "1" else f" {effect.unit}")
