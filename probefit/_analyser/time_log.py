"""ε against time. Every sweep and its rows are on disk before the next is taken."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path

import numpy as np

from measuring import bench as private
from measuring.series.listing import TIME
from measuring.session.folder import LOG, SAMPLE
from metrology.base.errors import InputError
from metrology.base.notices import Notice, notify, withhold_notices
from metrology.base.progress import check_cancelled, report_as_one_stage, report_progress
from metrology.files.output import csv_lines, write_atomically
from metrology.methods.smoothing import evenly_spaced_rows
from probefit._analyser.connection import Analyser
from probefit._analyser.session import Session, in_a_line
from probefit._common.calls import Call
from probefit._measurement.invert import checked_options, inverted
from probefit._measurement.results import Measurement
from probefit._measurement.series import as_asked, with_columns

_MOST_PLOTTED = 1000  # sweeps; beyond them, every other one is forgotten
_PLOTTED_FREQUENCIES = 5
_WAIT = 0.1  # seconds, between chances to cancel
_SECONDS_BETWEEN_LINES = 1.0
_TAIL = 65536  # bytes, within which a log's last line begins


def log_sweeps(
    session: Session,
    analyser: Analyser,
    every: float,
    count: int | None,
    tell: Callable[[str], None],
) -> None:
    """Until `count` are taken, or until Ctrl-C. A resumed log goes on in its own time."""
    folder = session.folder.path
    (folder / LOG).mkdir(parents=True, exist_ok=True)
    taken_before = (path.stem for path in (folder / LOG).glob("*.s1p"))
    first = 1 + max((int(stem) for stem in taken_before if stem.isdecimal()), default=0)
    history = _History()
    heard = set()
    bench = None
    told = -np.inf
    try:
        for done in _ticks(every, count):
            report_progress("logging", done, count or done + 1)
            taken = session.take(analyser, SAMPLE, "sample")
            if not session.plan.log_started:
                session.note_log_start(taken.time.isoformat())
            seconds = (
                taken.time - datetime.fromisoformat(str(session.plan.log_started))
            ).total_seconds()
            name = f"{first + done:06d}.s1p"
            write_atomically(folder / LOG / name, taken.touchstone())
            _append(
                folder / LOG / "samples.csv",
                {"file": np.array([name]), TIME: np.array([seconds])},
                not done,
            )
            with withhold_notices() as notices, report_as_one_stage():
                bench = bench or _bench_of(session)
                result = with_columns(
                    as_asked(inverted(bench, taken.sweep, Call()), bench), {TIME: seconds}
                )
            _append(folder / "log.csv", result.columns(), not done)
            notices += [
                Notice(s.replace(" ", "-"), f"from {seconds:.1f} s, rows are '{s}'")
                for s in set(result.status[~result.ok])
            ]
            for notice in notices:  # once each, as a long log would drown in them
                if notice.code not in heard:
                    heard.add(notice.code)
                    notify(*notice)
            history.add(result)
            if time.monotonic() - told >= _SECONDS_BETWEEN_LINES:
                told = time.monotonic()
                tell(f"{seconds:.1f} s: {in_a_line(result)}")
    except KeyboardInterrupt:
        if count:
            raise
    history.plot(folder / "log.png")


def _bench_of(session: Session) -> private.Bench:
    options = checked_options(session.folder.options() | session.options)
    return private.Bench(session.model, options, is_reused=True)


def _ticks(every: float, count: int | None) -> Iterator[int]:
    """On a fixed beat. After a delay it does not hurry to catch up."""
    due = time.monotonic()
    for done in range(count) if count else itertools.count():
        while (left := due - time.monotonic()) > 0:
            time.sleep(min(left, _WAIT))
            check_cancelled()
        due = max(due, time.monotonic() - every / 2) + every
        yield done


def _append(path: Path, columns: dict[str, np.ndarray], is_first: bool) -> None:
    """In one write. At the start of a run, what a power cut left of a last line is dropped."""
    heading, *rows = csv_lines(columns)
    if is_first and path.is_file() and path.stat().st_size:
        with path.open("rb+") as file:
            if file.readline() != heading.encode():
                raise InputError(
                    f"{path} has other columns than these options give; choose another folder"
                )
            start = file.seek(max(path.stat().st_size - _TAIL, 0))
            file.truncate(start + file.read().rfind(b"\n") + 1)
    with path.open("ab", buffering=0) as log:
        log.write((heading * (not log.tell()) + "".join(rows)).encode())


class _History:
    """A few frequencies of evenly spaced sweeps, in bounded memory."""

    def __init__(self) -> None:
        self._rows: list[dict[str, np.ndarray]] = []
        self._seen = 0
        self._stride = 1

    def add(self, result: Measurement) -> None:
        if not self._seen % self._stride:
            rows = evenly_spaced_rows(len(result.status), _PLOTTED_FREQUENCIES)
            self._rows.append({name: values[rows] for name, values in result.columns().items()})
        self._seen += 1
        if len(self._rows) > _MOST_PLOTTED:
            self._rows, self._stride = self._rows[::2], 2 * self._stride

    def plot(self, path: Path) -> None:
        from probefit._reports.figures import save
        from probefit._reports.spectrum_plots import series_figure

        if self._rows:
            save(series_figure(self._rows, TIME), path)
