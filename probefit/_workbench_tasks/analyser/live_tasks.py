"""The workbench's tasks that show the permittivity live. They save no sweep.

The page asks for one frame at a time, when it has drawn the last. So frames cannot pile up, and
nothing goes on sweeping once the page has gone.
"""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from measuring.series.inversion import apply_output_options, invert_sample
from measuring.series.spectrum import Spectrum
from measuring.session import capture_checks
from measuring.session.folder import SAMPLE
from measuring.session.verdict import summarise_result
from metrology.base.errors import InputError
from metrology.base.notices import withhold_notices
from metrology.base.progress import report_progress
from metrology.methods.smoothing import evenly_spaced_rows
from probefit._workbench_tasks.analyser.open_connection import (
    disconnect_on_failure,
    require_connection,
)
from probefit._workbench_tasks.analyser.simulator import set_scene
from probefit._workbench_tasks.analyser.step_tasks import NOT_CALIBRATED, read_quoted_frequency
from probefit._workbench_tasks.arguments import Arguments

_MAX_ROWS_DRAWN = 101  # enough for a smooth spectrum, and quick to draw on a slow computer
_MIN_SECONDS_PER_FRAME = 0.08  # a judgement of what the eye can follow


def live_frame(arguments: Arguments) -> dict[str, Any]:
    """Sweep once, and return a thinned spectrum with a sentence on the whole of it."""
    result, simulated = _sweep_sample(arguments)
    doubts = list(capture_checks.check_statuses(result.status))
    if result.eps is not None:
        doubts[:0] = capture_checks.check_permittivity(result.eps, {}, is_air=False)
    rows = evenly_spaced_rows(len(result.status), _MAX_ROWS_DRAWN)
    columns = _select_columns(result) | {"sample": ["live"] * len(result.status)}
    with withhold_notices():
        summary = summarise_result(result, read_quoted_frequency(arguments))
    return {
        "columns": {name: np.asarray(values)[rows] for name, values in columns.items()},
        "grade": "poor" if doubts else "good",
        "reading": arguments.reword(doubts[0]) if doubts else summary,
        "simulated": simulated and f"Simulated: the probe touches {simulated}.",
    }


def live(arguments: Arguments) -> Iterator[dict[str, Any]]:
    """Yield whole spectra until cancelled, for a program that reads the server's events."""
    while True:
        start = time.monotonic()
        report_progress("sweeping")  # this is where the task can be cancelled
        yield _select_columns(_sweep_sample(arguments)[0])
        time.sleep(max(start + _MIN_SECONDS_PER_FRAME - time.monotonic(), 0))


def _sweep_sample(arguments: Arguments) -> tuple[Spectrum, str | None]:
    """Return the spectrum of a new sweep, and what was on the probe if that is simulated."""
    connection = require_connection()
    session = connection.session
    if session.missing:
        raise InputError(NOT_CALIBRATED)
    set_scene(connection, arguments)
    name = arguments.get("name", "").strip() or "sample"
    target = arguments.read("target", str) or None
    with withhold_notices(), disconnect_on_failure():
        simulated = session.put_on_probe(connection.analyser, SAMPLE, name)
        result = invert_sample(session.bench, session.take_planned_sweep(connection.analyser).sweep)
        return apply_output_options(result, session.bench, target=target), simulated


def _select_columns(result: Spectrum) -> dict[str, Any]:
    return {
        name: values
        for name, values in result.columns().items()
        if name.startswith(("f_", "eps", "u_eps", "status", "deviation"))
    }
