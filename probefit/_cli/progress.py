"""Progress on standard error, for whoever is waiting."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PATIENCE = 1.5  # seconds
_TICK = 0.25  # seconds


class _Ticker:
    """One line on a terminal, which says what is going on and for how long."""

    def __init__(self) -> None:
        self.stage: str | None = None
        self._lock = threading.Lock()
        self._width = 0

    def say(self, stage: str | None) -> None:
        """None wipes the line, and keeps it away until there is a stage again."""
        with self._lock:
            self.stage = stage
            if stage is None and self._width:
                print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)
                self._width = 0

    def run(self, done: threading.Event) -> None:
        start = time.monotonic()
        done.wait(_PATIENCE - _TICK)
        while not done.wait(_TICK):
            with self._lock:
                if self.stage:
                    line = f"{self.stage[:60]} ... {time.monotonic() - start:.0f} s"
                    print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
                    self._width = max(self._width, len(line))


_ticker = _Ticker()
working_on = _ticker.say


@contextmanager
def ticking() -> Iterator[None]:
    done = threading.Event()
    working_on("working")
    if sys.stderr.isatty():
        threading.Thread(target=_ticker.run, args=[done], daemon=True).start()
    try:
        yield
    finally:
        done.set()
        working_on(None)


@contextmanager
def silence() -> Iterator[None]:
    """While something else is printed."""
    stage = _ticker.stage
    working_on(None)
    try:
        yield
        sys.stdout.flush()
    finally:
        working_on(stage)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """A bar on a terminal; in a log, one line for each tenth of a stage."""
    if not sys.stderr.isatty():
        shown = set()

        def log(stage: str, done: int, total: int) -> None:
            if done and (stage, 10 * done // total) not in shown:
                shown.add((stage, 10 * done // total))
                print(f"{stage}: {done} of {total}", file=sys.stderr)

        yield log
        return
    from rich.console import Console
    from rich.progress import Progress

    with silence(), Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda stage, done, total: bar.update(
            task, description=stage, completed=done, total=total
        )
