"""How reading scales with a file's size, and how soon a bad file is refused: make bench."""

import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from sweep_files import WRITERS
from timing import Result, fastest, report, whole_process

import probefit
from metrology.reading.replacing import write_columns


def scaling(folder: Path) -> Iterator[Result]:
    for name in [*WRITERS, "book.xlsx"]:
        seconds, peaks = [], []
        for points in (1601, 16001):
            f, path = np.linspace(1e9, 5e9, points), folder / name
            s = 0.9 * np.exp(-0.45j * f / 1e9)
            if name in WRITERS:
                path.write_text(WRITERS[name](f, s), encoding="utf-8")
            else:
                write_columns(path, {"f_hz": f, "s11_re": s.real, "s11_im": s.imag})
            seconds.append(fastest(partial(probefit.read_sweep, path), 5))
            tracemalloc.start()
            probefit.read_sweep(path)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        yield Result(f"{name}: 1,601 points", 1e3 * seconds[0], "ms")
        yield Result(f"{name}: time for ten times as many", seconds[1] / seconds[0], "×", 15)
        yield Result(f"{name}: memory for ten times as many", peaks[1] / peaks[0], "×", 12)


def refusals(folder: Path) -> Iterator[Result]:
    files = {
        "long.s1p": "# Hz S RI R 50\n" + "1000000000 0.5 -0.4\n" * 5_000_000,
        "long.csv": "f_hz,s11_re,s11_im\n" + "1000000000,0.5,-0.4\n" * 5_000_000,
        "one-line.csv": "1," * 50_000_000,
        "dotted.toml": "a." * 20_000 + "b = 1",
        "nested.json": '{"a":' * 1_000_000,
    }
    for name, text in files.items():
        (path := folder / name).write_text(text)
        command = ["describe"] if path.suffix in (".toml", ".json") else ["invert", "sma"]
        seconds, gigabytes = whole_process(*command, path, status=2)
        yield Result(f"refusing {name}", seconds, "s", at_most=2)
        yield Result(f"refusing {name}: memory", 1e3 * gigabytes, "MB", at_most=300)


if __name__ == "__main__":
    report(scaling, refusals)
