"""The trade-off around an optimum."""

import numpy as np
from matplotlib.figure import Figure

from campaigns.designing.optimising import NOISE, Optimum
from metrology.files.text import PathLike
from probefit._reports.figures import frequency_scale, literal, save

_COLUMNS = 3


def draw_trade_off(found: Optimum, material: str, path: PathLike) -> None:
    curves = found.curves()
    rows = len(curves) // _COLUMNS + 1
    columns = min(len(curves) + 1, _COLUMNS)
    figure = Figure((3.8 * columns, 3.3 * rows + 0.3), layout="constrained")
    panels = [figure.add_subplot(rows, columns, n + 1) for n in range(len(curves) + 1)]
    best = {axis.name: value for axis, value in found.dimensions.items()}
    for axes, curve in zip(panels, curves, strict=False):
        scale, unit = curve.axis.everyday_unit
        x = scale * curve.values
        percent = 100 * curve.objective
        if not curve.is_single_mode.all():
            axes.plot(x, percent, ":", color="0.5", label="a second mode propagates")
        axes.plot(x, np.where(curve.is_single_mode, percent, np.nan), label="single mode")
        axes.plot(
            scale * best[curve.axis.name], 100 * found.objective, "o", color="C3", label="optimum"
        )
        axes.set(xlabel=f"{curve.axis.name.replace('_', ' ')} ({unit.strip() or 'relative ε'})")
        axes.set(ylabel="u(ε)/|ε|, rms over the band (%)")
        axes.legend(fontsize="small")
    panels[-1].plot(found.frequency / 1e9, 100 * found.uncertainty, ".-", color="C3")
    panels[-1].set(xlabel="frequency (GHz)", ylabel="u(ε)/|ε| at the optimum (%)", ylim=(0, None))
    panels[-1].set_xscale(frequency_scale(found.frequency))
    for axes in panels:
        axes.grid(alpha=0.3)
    figure.suptitle(f"Uncertainty in{literal(material)}, for a noise of {NOISE:g} in each reading")
    save(figure, path)
