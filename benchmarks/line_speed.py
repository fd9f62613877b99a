"""A gapped ring in a coaxial line, beside NGSolve at equal accuracy."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import rival
from support import ROOT
from timing import Result, fastest, whole_process

import probefit
from campaigns.cases.case import load_case

RING = ROOT / "examples" / "coax" / "alumina.toml"
_RADII = (1.52, 1.53, 3.475, 3.5)
_LENGTH = 4.0
_EPS = 9.8 - 0.001j
_ERROR = 1e-4


def coaxial_line(folder: Path) -> Iterator[Result]:
    exact = probefit.solve(load_case(RING).content | {"tolerance": 1e-7})
    ours = fastest(partial(probefit.solve, RING), 3)
    error = abs(probefit.solve(RING).s - exact.s).max()
    yield Result("201 points of a ring, probefit: error in S", error, "", at_most=_ERROR)
    yield Result("201 points of a ring, probefit", ours, "s")
    solve = _quickest_rival(exact)
    theirs = fastest(lambda: [solve(f, _EPS) for f in exact.frequency], 3)
    yield Result("201 points of a ring, NGSolve", theirs, "s")
    yield Result("201 points of a ring: speed over NGSolve's", theirs / ours, "×", at_least=5)

    ranged = "{ eps_real = [2, 10], loss_tangent = [0, 0.1] }"
    text = RING.read_text("utf-8").replace('"9.8-0.001j"', ranged)
    (folder / "ring.toml").write_text(f"{text}[design]\npoints = 100000\n", "utf-8")
    seconds, memory = min(
        whole_process("run", folder / "ring.toml", "-o", folder / n) for n in "ab"
    )
    yield Result("100,000 points of a ring, probefit", seconds, "s")
    yield Result("  its memory", memory, "GB", at_most=1)
    yield Result("  speed over NGSolve's", 1e5 * theirs / 201 / seconds, "×", at_least=100)


def _quickest_rival(exact: probefit.Sweep) -> Callable[[float, complex], tuple[complex, complex]]:
    """Of all orders and gradings that meet the error over the whole sweep."""
    timed = []
    for order, smallest in itertools.product((2, 3, 4, 5), (0.1, 0.03, 0.01, 3e-3, 1e-3)):
        solve = rival.gapped_ring(_RADII, _LENGTH, order, smallest)
        rows = zip(exact.frequency[::-1], exact.s[::-1], strict=True)
        if all(abs(np.array(solve(f, _EPS)) - s[:2]).max() <= _ERROR for f, s in rows):
            timed.append((fastest(partial(solve, 1e10, _EPS), 5), solve))
    return min(timed, key=lambda pair: pair[0])[1]
