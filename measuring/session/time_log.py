"""Logs a sample's permittivity against time, in a session whose calibration is complete.

Each sweep is saved in log/, and listed in log/samples.csv so that it can be inverted again as a
batch. Its result is appended to log.csv. All that is on disk before the next sweep is taken. A
resumed log first completes both tables from the sweeps.

A *session* is a folder of captures from an analyser with one calibration. A *row* of a result is
one frequency, and the *bench* is the probe's model with that calibration.
"""

import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime

import numpy as np

from measuring.bench import Bench
from measuring.series.conditions import TIME
from measuring.series.inversion import apply_output_options, invert_sample, parse_options
from measuring.series.spectrum import Columns, Spectrum, add_constant_columns
from measuring.session.capture_checks import check_settings
from measuring.session.connection import Connection
from measuring.session.folder import LOG, SAMPLE
from measuring.session.log_files import SweepList, append_rows, drop_incomplete_sweep
from measuring.session.samples import StoredSession
from measuring.session.steps import Session
from measuring.session.stored_values import SweepRecord, format_sweep, read_record
from measuring.session.verdict import summarise_result
from metrology.base.notices import Notice, notify, withhold_notices
from metrology.base.progress import check_cancelled, report_as_one_stage, report_progress
from metrology.files.output import write_atomically
from metrology.methods.smoothing import evenly_spaced_rows
from metrology.reading.sweep import Sweep, SweepLike

# These two bound the memory of a log that runs for days. A plot cannot show more.
_MOST_PLOTTED_SWEEPS = 1000
_PLOTTED_FREQUENCIES = 5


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
    if not session.folder.exists:
        session.update_plan()
    record = session.make_record()
    listed = SweepList(folder, session.plan.log_started, record.thickness)
    if restored := _restore_results(session, listed):
        tell(f"log.csv lacked the results of {restored} of the saved sweeps, which are now added")
    if simulated := session.put_on_probe(analyser, SAMPLE, "sample"):
        tell(f"the simulated probe touches {simulated}")
    first_number = max((int(path.stem) for path in listed.times), default=0) + 1
    history: list[Columns] = []
    stride = 1  # the history holds one sweep in so many
    notified_codes = set()
    last_summary_time = -np.inf
    bench = None
    try:
        for done in _count_on_schedule(interval, count):
            report_progress("logging", done, count or done + 1)
            with withhold_notices() as notices, report_as_one_stage():
                seconds, sweep = _save_sweep(session, analyser, listed, record, first_number + done)
                bench = bench or session.make_bench()
                result = _append_result(session, bench, sweep, seconds)
            columns = result.columns()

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
    session: Session, analyser: Connection, listed: SweepList, record: SweepRecord, number: int
) -> tuple[float, Sweep]:
    """Take, save and list one sweep. Return the seconds since the log began, and the sweep."""
    taken = session.take_planned_sweep(analyser)
    if not session.plan.log_started:
        session.update_plan(log_started=taken.time.isoformat())
    seconds = (taken.time - datetime.fromisoformat(str(session.plan.log_started))).total_seconds()
    path = session.folder.path / LOG / f"{number:06d}.s1p"
    record = replace(record, time_s=seconds)
    write_atomically(path, format_sweep(taken, record))
    listed.add(path, record)
    for doubt in check_settings(taken.sweep, taken.settings, None, session.plan.settings or {}):
        notify("doubtful-capture", f"from {seconds:.1f} s, {doubt}")
    return seconds, taken.sweep


def _append_result(session: Session, bench: Bench, sweep: SweepLike, seconds: float) -> Spectrum:
    """Invert a sweep, and append its rows to log.csv."""
    result = apply_output_options(invert_sample(bench, sweep), bench)
    result = add_constant_columns(result, {TIME: seconds})
    append_rows(session.folder.path / "log.csv", result.columns())
    return result


def _restore_results(session: Session, listed: SweepList) -> int:
    """Add to log.csv the sweeps that it lacks, each with its own values. Return their number."""
    last_time = drop_incomplete_sweep(session.folder.path / "log.csv")
    # The table has times to twelve digits.
    paths = [path for path, time_s in listed.times.items() if float(f"{time_s:.12g}") > last_time]
    if not paths:
        return 0
    records = {path: read_record(path) for path in paths}
    stored = StoredSession(session.folder, session.options, is_resumed=True)
    stored.report_unrecorded([path for path in paths if records[path] is None])
    for options, group in itertools.groupby(paths, lambda p: stored.sweep_options(records[p])):
        bench = Bench(session.model, parse_options(options), is_reused=True)
        for path in group:
            check_cancelled()
            with report_as_one_stage():
                _append_result(session, bench, path, listed.times[path])
    return len(paths)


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
