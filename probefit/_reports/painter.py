"""A second process that imports Matplotlib while a campaign runs, and then draws its figures."""

import atexit
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

Figures = list[tuple[str, str]]


@contextmanager
def painter(is_wanted: bool) -> Iterator[Callable[[dict[str, Any]], Figures]]:
    """Gives a function from an audit to its captions and images."""
    process = None
    scratch = None
    if is_wanted and (os.cpu_count() or 1) > 1 and "matplotlib" not in sys.modules:
        with suppress(OSError):
            # With no writable home Matplotlib makes a temporary folder, which a kill would leave.
            scratch = tempfile.mkdtemp(prefix="probefit-")
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, scratch],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )

    def draw(audit: dict[str, Any]) -> Figures:
        if process and process.stdin and process.stdout:
            with suppress(OSError, ValueError):  # if it has died, they are drawn here
                process.stdin.write(json.dumps(audit).encode() + b"\n")
                process.stdin.flush()
                return json.loads(process.stdout.readline())
        return figures_of(audit)

    try:
        yield draw
    finally:
        if process:
            process.kill()
            with suppress(OSError):
                process.communicate()
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)


def figures_of(audit: dict[str, Any]) -> Figures:
    from probefit._reports.audit_plots import audit_figures

    return list(audit_figures(audit))


if __name__ == "__main__":
    tempfile.tempdir = sys.argv[1]
    atexit.register(shutil.rmtree, sys.argv[1], ignore_errors=True)  # should the parent be killed
    figures_of({"samples": {"f_hz": [1e9, 2e9], "error": [1e-3, 1e-4]}})  # loads the fonts too
    for line in sys.stdin:
        print(json.dumps(figures_of(json.loads(line))), flush=True)
