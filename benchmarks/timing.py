"""Stopwatches, and the table of results."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Result:
    name: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None

    @property
    def missed(self) -> bool:
        return not (self.at_least or 0) <= self.value <= (self.at_most or float("inf"))

    def __str__(self) -> str:
        limits = {"≤": self.at_most, "≥": self.at_least}
        target = " ".join(f"{sign} {limit:g}" for sign, limit in limits.items() if limit)
        verdict = "MISSED" if self.missed else "met" if target else ""
        return f"{self.name:<58} {self.value:>9.3g} {self.unit:<3} {target:<8} {verdict}".rstrip()


def fastest(work: Callable[[], object], repeats: int) -> float:
    """Seconds. The least of several is the one that other programs disturbed least."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def whole_process(
    *arguments: object, status: int = 0, source: Path | None = None, first: str = ""
) -> tuple[float, float]:
    """The seconds and peak gigabytes of one probefit command.

    It may be run from another `source`, or after the statements `first`.
    """
    after = f"{first}\nimport runpy; runpy.run_module('probefit', run_name='__main__')"
    program = ["-c", after] if first else ["-m", "probefit"]
    command = [sys.executable, *program, *map(str, arguments)]
    # A process is charged its parent's memory, so a small one stands between.
    launcher = (
        "import resource, subprocess, sys, time; start = time.perf_counter(); "
        f"assert subprocess.run(sys.argv[1:], capture_output=True).returncode == {status}; "
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    seconds, peak = subprocess.check_output(
        [sys.executable, "-c", launcher, *command], cwd=source
    ).split()
    return float(seconds), float(peak) / (1e9 if sys.platform == "darwin" else 1e6)


def report(*parts: Callable[[Path], Iterator[Result]]) -> None:
    """Runs the parts named on the command line, or all, each in an empty folder. A miss exits 1."""
    missed = False
    for part in parts:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as folder:
                for result in part(Path(folder)):
                    print(result, flush=True)
                    missed |= result.missed
    sys.exit(missed)
