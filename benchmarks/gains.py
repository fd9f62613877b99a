"""Measure what each optimisation of a campaign gains, by timing a run with and without it."""

from collections.abc import Iterator
from pathlib import Path

from support import ROOT
from timing import Result, whole_process

from campaigns.shipped import CAMPAIGNS

_IMPORTS = """
import contextlib, os
os.environ["OPENBLAS_NUM_THREADS"] = "1"
import campaigns.cases.greedy_reduction as reduction
import campaigns.running.kind_selection as selection
import campaigns.running.run as run
"""
# Each optimisation, a campaign that it serves, and the statement that switches it off.
_SWITCHES = [
    ("a solver as close as the table needs", "liftoff", "run._solver_tolerance = lambda _: 3e-5"),
    ("compiled batches", "liftoff", "run.long_run = contextlib.nullcontext"),
    ("no poles sought among losses", "skin", "reduction._DAMPING_LOSS_TANGENT = 1e9"),
    ("an early choice of kind", "liftoff", "selection._FULL_EFFORT_BASIS_SIZE = 1"),
]


def box_campaign(points: int) -> str:
    """Return the text of the thin-sample campaign, with a reduced table and this many points."""
    text = (CAMPAIGNS / "thin-sample.toml").read_text("utf-8").partition("[surrogate")[0]
    text = text.replace("tolerance = 1e-5\n", "")
    return f'{text}[surrogate.reduced]\nkind = "reduced"\n[design]\npoints = {points}\n'


def gains(folder: Path) -> Iterator[Result]:
    """Yield each optimisation's speed-up, from the best of two runs each way in `folder`."""
    cases = {case.stem: case for case in (ROOT / "benchmarks" / "campaigns").glob("*.toml")}
    for index, (name, case, switch) in enumerate(_SWITCHES):
        seconds: dict[str, list[float]] = {"": [], switch: []}
        # The two variants alternate, since a machine's speed drifts.
        for repeat, statement in enumerate([*seconds] * 2):
            arguments = "run", cases[case], "-o", folder / f"{index}-{repeat}"
            seconds[statement].append(whole_process(*arguments, first=_IMPORTS + statement)[0])
        yield Result(f"gain from {name}, on {case}", min(seconds[switch]) / min(seconds[""]), "×")
