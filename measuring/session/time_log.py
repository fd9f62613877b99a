"""Logs a sample's permittivity against time, in a session whose calibration is complete.

Each sweep is saved in log/, and listed in log/samples.csv so that it can be inverted again as a
batch. Its result is appended to log.csv. All that is on disk before the next sweep is taken.

A *session* is a folder of captures from an analyser with one calibration. A *row* of a result is
one frequency, and the *bench* is the probe's model with that calibration.
"""

import itertools
import time
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path

import numpy as np

from measuring.series.conditions import TIME
from measuring.series.inversion import apply_output_options, invert_sample
from measuring.series.spectrum import Columns, add_constant_columns
from measuring.session.connection import Connection
from measuring.session.folder import LOG, SAMPLE
from measuring.session.steps import Session, summarise_result
from metrology.base.errors import InputError
from metrology.base.notices import Notice, notify, withhold_notices
from metrology.base.progress import check_cancelled, report_as_one_stage, report_progress
from metrology.files.encoders import csv_lines
from metrology.files.output import write_atomically
from metrology.methods.smoothing import evenly_spaced_rows
from metrology.reading.sweep import Sweep

# These two bound the memory of a log that runs for days. A plot cannot show more.
_MOST_PLOTTED_SWEEPS = 1000
_PLOTTED_FREQUENCIES = 5
_LONGEST_LINE = 65536  # bytes; far more than any row of a log has


def log_sweeps(
    session: Session,
    analyser: Connection,
    interval: float,
    count: int | None,
    tell: Callable[[str], None],
) -> list[Columns]:
    """Take a sweep every `interval` seconds, until there are `count`, or else until Ctrl-C.

    A resumed log continues its numbering and its clock. `tell` gets a summary, at most once a
    second. Return a few rows of evenly spaced sweeps, for a plot.
    """
    folder = session.folder.path / LOG
    folder.mkdir(parents=True, exist_ok=True)
    numbers = [int(path.stem) for path in folder.glob("*.s1p") if path.stem.isdecimal()]
    first_number = max(numbers, default=0) + 1
    history: list[Columns] = []
    stride = 1  # the history holds one sweep in so many
    notified_codes = set()
    last_summary_time = -np.inf
    bench = None
    try:
        for done in _count_on_schedule(interval, count):
            report_progress("logging", done, count or done + 1)
            seconds, sweep = _save_sweep(session, analyser, first_number + done, is_first=not done)
            with withhold_notices() as notices, report_as_one_stage():
                bench = bench or session.make_bench()
                result = apply_output_options(invert_sample(bench, sweep), bench)
            result = add_constant_columns(result, {TIME: seconds})
            columns = result.columns()
            _append_rows(session.folder.path / "log.csv", columns, is_first=not done)

            for status in set(result.status[~result.ok]):
                text = f"from {seconds:.1f} s, rows are '{status}'"
                notices.append(Notice(status.replace(" ", "-"), text))
            for code, text in notices:  # once each, or a long log would repeat them endlessly
                if code not in notified_codes:
                    notified_codes.add(code)
                    notify(code, text)

            if done % stride == 0:
                rows = evenly_spaced_rows(len(result.status), _PLOTTED_FREQUENCIES)
                history.append({name: values[rows] for name, values in columns.items()})
            if len(history) > _MOST_PLOTTED_SWEEPS:
                history = history[::2]
                stride *= 2

            if time.monotonic() - last_summary_time >= 1:
                last_summary_time = time.monotonic()
                tell(f"{seconds:.1f} s: {summarise_result(result)}")
    except KeyboardInterrupt:
        if count:  # without a count, Ctrl-C is the ordinary way to finish
            raise
    return history


def _save_sweep(
    session: Session, analyser: Connection, number: int, is_first: bool
) -> tuple[float, Sweep]:
    """Take, save and list one sweep. Return the seconds since the log began, and the sweep."""
    taken = session.take_planned_sweep(analyser, SAMPLE, "sample")
    if not session.plan.log_started:
        session.update_plan(log_started=taken.time.isoformat())
    seconds = (taken.time - datetime.fromisoformat(str(session.plan.log_started))).total_seconds()
    path = session.folder.path / LOG / f"{number:06d}.s1p"
    write_atomically(path, taken.touchstone())
    row = {"file": np.array([path.name]), TIME: np.array([seconds])}
    _append_rows(path.with_name("samples.csv"), row, is_first)
    return seconds, taken.sweep


def _count_on_schedule(interval: float, count: int | None) -> Iterator[int]:
    """Yield 0, 1, 2, ... every `interval` seconds. Time lost to a delay is not made up."""
    due = time.monotonic()
    for done in itertools.islice(itertools.count(), count):
        while (remaining := due - time.monotonic()) > 0:
            time.sleep(min(remaining, 0.1))  # briefly, so that the user can cancel
            check_cancelled()
        # After a delay, the next sweep still waits for at least half an interval.
        due = max(due, time.monotonic() - interval / 2) + interval
        yield done


def _append_rows(path: Path, columns: Columns, is_first: bool) -> None:
    """Append rows to a CSV file in a single write, after its headings if it is new.

    The first write of a run checks the headings of an existing file, and drops any incomplete
    last line that a power cut has left.
    """
    headings, *lines = csv_lines(columns)
    if is_first and path.is_file() and path.stat().st_size:
        with path.open("rb+") as file:
            if file.readline() != headings.encode():
                raise InputError(
                    f"{path} has other columns than these options give; choose another folder"
                )
            start = file.seek(max(path.stat().st_size - _LONGEST_LINE, 0))
            file.truncate(start + file.read().rfind(b"\n") + 1)
    with path.open("ab", buffering=0) as log:
        if not log.tell():
            lines.insert(0, headings)
        log.write("".join(lines).encode())
