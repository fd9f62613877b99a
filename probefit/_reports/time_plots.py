"""The plot of a sweep's impulse response, with a time gate on it."""

import numpy as np
from matplotlib.figure import Figure

from metrology.reading.time_gate import gate_shape
from probefit._reports.figures import escape_label

_FLOOR_DB = -80
# Echoes above this share of the largest set the range of times. The window's sidelobes are below.
_VISIBLE_ECHO = 0.01


def draw_impulse_response(
    name: str,
    time: np.ndarray,
    whole: np.ndarray,
    gated: np.ndarray,
    gate: tuple[float, float] | None,
) -> Figure:
    """Draw the response in decibels. With a gate, add its shape and the response that it leaves."""
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    nanoseconds = time * 1e9
    axes.plot(nanoseconds, _decibels(whole), label="measured")
    last = time[whole >= _VISIBLE_ECHO * whole.max()][-1]
    if gate:
        axes.plot(nanoseconds, _decibels(gated), "--", label="gated")
        shape = _decibels(gate_shape(time, gate))
        axes.fill_between(nanoseconds, _FLOOR_DB, shape, color="0.88", label="gate")
        axes.legend(loc="upper right")
        last = max(last, gate[1])
    axes.set(
        title=escape_label(name),
        xlabel="time of the round trip (ns)",
        ylabel="impulse response (dB)",
        xlim=(nanoseconds[0], min(time[-1], last + (last - time[0]) / 2) * 1e9),
        ylim=(_FLOOR_DB, max(_decibels(whole).max(), 0) + 5),
    )
    axes.grid(alpha=0.3)
    return figure


def _decibels(magnitude: np.ndarray) -> np.ndarray:
    return 20 * np.log10(np.maximum(magnitude, 10 ** (_FLOOR_DB / 20)))
