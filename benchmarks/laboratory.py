"""A laboratory's day: a long log, and a large batch."""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from support import parse_csv
from support.bench_servers.scpi import Scpi
from support.bench_servers.serving import on_socket
from timing import Result, whole_process

import probefit

_LOG = """
import resource, sys, probefit
peaks = {}
def progress(stage, done, total):
    peaks[done] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3 if done % 500 == 0 else 0
probefit.measure("sma", "simulated", sys.argv[1], calibration=sys.argv[2], every=0, count=10_001,
                 tell=str, progress=progress)
print(peaks[10_000] - peaks[2000])
"""


def logging(folder: Path) -> Iterator[Result]:
    probefit.measure("sma", "simulated", folder / "day", points=401, ask=lambda _: "", tell=str)
    calibration = folder / "day" / "calibration.json"
    grown = subprocess.check_output([sys.executable, "-c", _LOG, folder / "long", calibration])
    times = parse_csv((folder / "long" / "log" / "samples.csv").read_text("utf-8"))["time_s"]
    yield Result(
        "logging 401 points, over 10,000 sweeps", 1 / np.diff(times).mean(), "/s", at_least=10
    )
    yield Result("  memory gained from sweep 2,000 on", max(float(grown), 0), "MB", at_most=10)
    device = Scpi("pna")
    device.settings["SWE:TYPE"], device.set = "LIN", device.settings.__setitem__
    with on_socket(device) as address:
        log = "--calibration", calibration, "--every", "0s", "--count", 200
        whole_process("measure", "sma", address, "-o", folder / "scpi", *log)
    times = parse_csv((folder / "scpi" / "log" / "samples.csv").read_text("utf-8"))["time_s"]
    yield Result(
        "  the same through SCPI on a socket", 1 / np.diff(times).mean(), "/s", at_least=10
    )


def batch(folder: Path) -> Iterator[Result]:
    answers = iter(["", "", "", "", "ethanol", ""])
    probefit.measure("sma", "simulated", folder, ask=lambda _: next(answers), tell=str)
    for number in range(299):
        probefit.capture(
            f"simulated:{5 + number / 5}-{number % 7}j", folder / "samples" / f"{number}.s1p"
        )
    outputs = "-o", folder / "a.csv", "--plot", folder / "a.png", "--report", folder / "a.html"
    seconds, _ = whole_process("invert", "sma", folder, *outputs)
    yield Result("300 samples, with a plot and a report", seconds, "s", at_most=15)
    yield Result("  the report", (folder / "a.html").stat().st_size / 1e6, "MB", at_most=3)
