"""Shows a command's progress on standard error.

Work of unknown length gets a status line, such as "reading a.s1p ... 3 s", which a background
thread redraws on a terminal. Work that can count its steps gets a progress bar.
"""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from metrology.base.progress import Progress

# A shorter delay would make quick commands flicker, and a longer one slow commands look stuck.
_SECONDS_BEFORE_FIRST_DRAW = 1.5
_SECONDS_BETWEEN_DRAWS = 0.25


class _StatusLine:
    """One line on a terminal that names the current stage of the work and the time elapsed."""

    def __init__(self) -> None:
        self.stage: str | None = None
        self._lock = threading.Lock()
        self._drawn_width = 0

    def set_stage(self, stage: str | None) -> None:
        """Name the current stage. None erases the line until a stage is named again."""
        with self._lock:
            self.stage = stage
            if stage is None and self._drawn_width:
                self._overwrite(" " * self._drawn_width + "\r")
                self._drawn_width = 0

    def redraw_until(self, finished: threading.Event) -> None:
        """Redraw the line at intervals until `finished` is set. This runs in its own thread."""
        start = time.monotonic()
        finished.wait(_SECONDS_BEFORE_FIRST_DRAW - _SECONDS_BETWEEN_DRAWS)
        while not finished.wait(_SECONDS_BETWEEN_DRAWS):
            with self._lock:
                if self.stage:
                    line = f"{self.stage[:60]} ... {time.monotonic() - start:.0f} s"
                    line = line.ljust(self._drawn_width)
                    self._overwrite(line)
                    self._drawn_width = len(line)

    def _overwrite(self, text: str) -> None:
        print("\r" + text, end="", file=sys.stderr, flush=True)


_status_line = _StatusLine()
set_stage = _status_line.set_stage


@contextmanager
def show_status_line() -> Iterator[None]:
    """Show the status line during a block, if standard error is a terminal."""
    finished = threading.Event()
    set_stage("working")
    if sys.stderr.isatty():
        threading.Thread(target=_status_line.redraw_until, args=[finished], daemon=True).start()
    try:
        yield
    finally:
        finished.set()
        set_stage(None)


@contextmanager
def hide_status_line() -> Iterator[None]:
    """Erase the status line during a block that prints something else."""
    stage = _status_line.stage
    set_stage(None)
    try:
        yield
        sys.stdout.flush()
    finally:
        set_stage(stage)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Yield a callback that draws a bar on a terminal, or else prints each tenth of a stage."""
    if not sys.stderr.isatty():
        printed = set()

        def print_tenths(stage: str, done: int, total: int) -> None:
            if done and (stage, 10 * done // total) not in printed:
                printed.add((stage, 10 * done // total))
                print(f"{stage}: {done} of {total}", file=sys.stderr)

        yield print_tenths
        return
    from rich import console, progress

    bar = progress.Progress(console=console.Console(stderr=True), transient=True)
    with hide_status_line(), bar:
        task = bar.add_task("starting", total=None)
        yield lambda stage, done, total: bar.update(
            task, description=stage, completed=done, total=total
        )
