"""The public `time_domain`, which shows a sweep's echoes so that a gate can be placed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from metrology.files.text import PathLike
from metrology.reading.gating_record import Gating
from metrology.reading.sweep import SweepLike
from metrology.reading.sweep_files import as_sweep
from metrology.reading.time_gate import apply_gate, impulse_response
from probefit._common.calls import ColumnResult, public_call
from probefit._common.outputs import require_writable, write_outputs
from probefit._measurement.read import Reading


def time_domain(
    sweep: SweepLike,
    *,
    plot: PathLike | None = None,
    conjugate: bool = False,
    delay: float | None = None,
    gate: tuple[float, float] | None = None,
    output: PathLike | None = None,
    ports: Sequence[int] | None = None,
    frequency_unit: str | None = None,
    layout: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
) -> ColumnResult:
    """Return the magnitude of a sweep's band-pass impulse response. A perfect short peaks at 1.

    Parameters
    ----------
    sweep : Sweep, scikit-rf Network, path or open file
        Its frequencies must be evenly spaced. Of a two-port sweep, S11 is used.
    plot : path, optional
        The response is drawn in this file. A gate is drawn on it, with what it leaves.
    conjugate, delay, gate
        These have the same meaning as in `read_sweep`.
    output : str or path, optional
        The columns are also written to this .csv or .xlsx file.
    ports, frequency_unit, layout, columns, sheet
        These say how to read every sweep's file, as in `read_sweep`.

    Returns
    -------
    dict of ndarray
        "time_s" is the time of the round trip, and "response" is what any gate leaves.

    Examples
    --------
    >>> f = np.linspace(1e9, 9e9, 101)
    >>> echoes = probefit.time_domain(probefit.Sweep(f, -np.exp(-2j * np.pi * f * 2e-9)))
    >>> round(float(echoes["time_s"][echoes["response"].argmax()]) * 1e9, 1)
    2.0
    """
    with public_call() as call:
        require_writable(output, plot)
        sweep = Reading(ports, frequency_unit, layout, columns, sheet).read(sweep)
        gate = Gating.from_options(delay, gate).gate
        whole = as_sweep(sweep, conjugate, delay)
        kept = apply_gate(whole, gate)[0] if gate else whole
        earliest = gate[0] if gate else 0.0
        time, response = impulse_response(kept, earliest)
        if plot:
            from probefit._reports.figures import save_figure
            from probefit._reports.time_plots import draw_impulse_response

            before = impulse_response(whole, earliest)[1]
            save_figure(draw_impulse_response(whole.name, time, before, response, gate), plot)
    result = ColumnResult({"time_s": time, "response": response}, call.findings)
    return write_outputs(result, output)
