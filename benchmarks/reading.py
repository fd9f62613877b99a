"""How reading scales with a file's size, and how soon a bad file is refused: make bench."""

import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from support import behind_error_box, filled_line, noise, write_touchstone
from support.sweep_files import WRITERS
from timing import Result, fastest, whole_process

import probefit
from metrology.files.backups import write_columns
from metrology.reading.sweep import MAX_POINTS


def scaling(folder: Path) -> Iterator[Result]:
    for name in [*WRITERS, "book.xlsx"]:
        seconds = []
        peaks = []
        for points in (1601, 16001):
            f = np.linspace(1e9, 5e9, points)
            path = folder / name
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
        (path := folder / name).write_text(text, "utf-8")
        command = ["describe"] if path.suffix in (".toml", ".json") else ["invert", "sma"]
        seconds, gigabytes = whole_process(*command, path, status=2)
        yield Result(f"refusing {name}", seconds, "s", at_most=2)
        yield Result(f"refusing {name}: memory", 1e3 * gigabytes, "MB", at_most=300)


def longest_sweeps(folder: Path) -> Iterator[Result]:
    rng = np.random.default_rng(0)

    def saved(name: str, f: np.ndarray, s: np.ndarray) -> Path:
        return write_touchstone(folder / name, probefit.Sweep(f, s + noise(rng, s.shape, 2e-4)))

    f = np.linspace(8.2e9, 12.4e9, MAX_POINTS)
    slab = saved("slab.s2p", f, filled_line(f, 2.8 - 0.015j, 5.11e-3))
    f = np.linspace(0.5e9, 5e9, MAX_POINTS)
    table = probefit.load_table("sma")
    gammas = {"short": -np.ones(len(f)), "open": table(f=f, eps=1.0)}
    for name in ("water", "methanol", "dmso"):
        gammas[name] = table(f=f, eps=probefit.material(name, f))
    files = {n: saved(f"{n}.s1p", f, behind_error_box(f, g).s) for n, g in gammas.items()}
    invert = ["invert", "sma", files["dmso"], f"--check=methanol={files['methanol']}"]
    invert += [f"--standard={name}={files[name]}" for name in ("short", "open", "water")]
    commands = {
        "nrw": ["nrw", slab, "--guide=WR-90", "--length=5.11mm"],
        "invert with a check": invert,
    }
    for name, command in commands.items():
        seconds, gigabytes = whole_process(*command, "-o", folder / "result.csv")
        yield Result(f"{name}: {MAX_POINTS:,} points", seconds, "s")
        yield Result(f"{name}: {MAX_POINTS:,} points, memory", gigabytes, "GB", at_most=1.5)


def points_with_three_decimals(folder: Path) -> Iterator[Result]:
    seconds = []
    for row in ("1e9,4.5,1.5\n", "1e9,4.125,1.125\n"):
        (path := folder / "points.csv").write_text(
            "f_hz,eps_real,eps_loss\n" + row * 250_000, "utf-8"
        )
        seconds.append(fastest(partial(probefit.evaluate, "sma", path), 3))
    yield Result("points with three decimals, against one", seconds[1] / seconds[0], "×", 1.5)
