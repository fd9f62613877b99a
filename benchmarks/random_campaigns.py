"""Tables for geometries that nobody tuned for, each attacked by a separate, denser search."""

import os
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

from timing import Result
from trials import attack

import probefit


def campaigns(folder: Path) -> Iterator[Result]:
    return _attacked(attack.random_campaign, 60, "random campaigns", folder)


def parametric_campaigns(folder: Path) -> Iterator[Result]:
    return _attacked(attack.parametric_campaign, 20, "parametric campaigns", folder / "parametric")


def _attacked(draw: Callable, count: int, label: str, folder: Path) -> Iterator[Result]:
    ratios = []
    met = 0
    first = int(os.environ.get("FIRST_SEED", 0))  # so that seeds never run before can be tried
    for seed in range(first, first + count):
        (family, campaign) = draw(seed)
        start = time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            table = probefit.run(campaign, folder / str(seed))["table"]
        seconds = time.perf_counter() - start
        found = attack.largest_error(table)
        stated = table.error["max_error"]
        words = f"{stated:.1e}" if table.error["established"] else "not established"
        yield Result(f"{seed} {family}: {table.kind} in {seconds:.0f} s, states {words}", found, "")
        ratios.append(stated / found)
        met += max(stated, found) <= 1e-3
    yield Result(f"{label}: least stated over found", min(ratios), "", at_least=0.5)
    yield Result(f"{label}: of {count}, within 1e-3", met, "", at_least=0.9 * count)
