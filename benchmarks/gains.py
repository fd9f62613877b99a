"""What each optimisation of a campaign gains, by running one without it."""

from collections.abc import Iterator
from pathlib import Path

from support import ROOT
from timing import Result, whole_process

from campaigns.shipped import CAMPAIGNS

_IMPORTS = """
import contextlib, os
os.environ["OPENBLAS_NUM_THREADS"] = "1"
from campaigns.cases import reducing
from campaigns.running import choosing, local_bases, run
"""
# Each optimisation, a campaign that it serves, and the statement that switches it off.
_SWITCHES = [
    ("a solver as close as the table needs", "liftoff", "run._solver_tolerance = lambda _: 3e-5"),
    ("compiled batches", "liftoff", "run.long_run = contextlib.nullcontext"),
    ("no poles sought among losses", "skin", "reducing._DAMPED = 1e9"),
    ("an early choice of kind", "liftoff", "choosing._WORTH_FULL_EFFORT = 1"),
    ("local bases", "million", "local_bases._FEWEST_POINTS = 1e99"),
]


def box_campaign(points: int) -> str:
    """The thin-sample box, with a reduced table."""
    text = (CAMPAIGNS / "thin-sample.toml").read_text().partition("[surrogate")[0]
    text = text.replace("tolerance = 1e-5\n", "")
    return f'{text}[surrogate.reduced]\nkind = "reduced"\n[design]\npoints = {points}\n'


def gains(folder: Path) -> Iterator[Result]:
    cases = {case.stem: case for case in (ROOT / "benchmarks" / "campaigns").glob("*.toml")}
    cases["million"] = folder / "million.toml"
    cases["million"].write_text(box_campaign(1_000_000))
    for index, (name, case, switch) in enumerate(_SWITCHES):
        seconds: dict[str, list[float]] = {"": [], switch: []}
        for repeat, first in enumerate([*seconds] * 2):  # in turn, since a machine's speed drifts
            run = "run", cases[case], "-o", folder / f"{index}-{repeat}"
            seconds[first].append(whole_process(*run, first=_IMPORTS + first)[0])
        yield Result(f"gain from {name}, on {case}", min(seconds[switch]) / min(seconds[""]), "×")
