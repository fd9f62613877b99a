"""Water in a tube through a guide, beside NGSolve at equal accuracy."""

import itertools
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from rod_rival import centred_rods, one_thread
from support import ROOT
from timing import Result, fastest, whole_process

import probefit
from campaigns.cases.case import load_case

TUBE = ROOT / "examples" / "waveguide" / "tube.toml"
_RADII = (1.0, 0.5)
_QUARTZ = 3.78 - 0.0004j
_ERROR = 1e-4


def rods(folder: Path) -> Iterator[Result]:
    exact = probefit.solve(load_case(TUBE).content | {"tolerance": 1e-7})
    ours = fastest(partial(probefit.solve, TUBE), 10)
    error = abs(probefit.solve(TUBE).s - exact.s).max()
    yield Result("201 points of a tube, probefit: error in S", error, "", at_most=_ERROR)
    yield Result("201 points of a tube, probefit", ours, "s")
    with one_thread():
        theirs, error = _quickest_rival(exact)
    yield Result("201 points of a tube, NGSolve: error in S", error, "", at_most=_ERROR)
    yield Result("201 points of a tube, NGSolve", theirs, "s")
    yield Result("201 points of a tube: speed over NGSolve's", theirs / ours, "×", at_least=5)

    ranged = "{ eps_real = [2, 80], loss_tangent = [0, 0.6] }"
    text = TUBE.read_text("utf-8").replace('"water"', ranged)
    (folder / "tube.toml").write_text(f"{text}[design]\npoints = 100000\n", "utf-8")
    seconds, memory = min(
        whole_process("run", folder / "tube.toml", "-o", folder / name) for name in "abc"
    )
    yield Result("100,000 points of a tube, probefit", seconds, "s")
    yield Result("  its memory", memory, "GB", at_most=1)
    yield Result("  speed over NGSolve's", 1e5 * theirs / 201 / seconds, "×", at_least=100)


def _quickest_rival(exact: probefit.Sweep) -> tuple[float, float]:
    """The seconds and error of a sweep, at the best of all orders, cells and lengths of guide."""
    water = probefit.material("water", exact.frequency)
    rows = [(f, (_QUARTZ, eps)) for f, eps in zip(exact.frequency, water, strict=True)]
    timed = []
    for order, cell, feed in itertools.product((3, 4, 5, 6), (3, 5, 8, 20), (14, 18, 22)):
        solve = centred_rods(_RADII, order, cell, feed)
        if abs(np.array([solve(*row) for row in rows[::20]]) - exact.s[::20, :2]).max() <= _ERROR:
            timed.append((fastest(partial(solve, *rows[0]), 20), solve))
    solve = min(timed, key=lambda pair: pair[0])[1]

    def sweep() -> np.ndarray:
        return np.array([solve(*row) for row in rows])

    return fastest(sweep, 5), abs(sweep() - exact.s[:, :2]).max()
