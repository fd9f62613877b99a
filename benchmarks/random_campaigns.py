"""Tables for geometries that nobody tuned for, each attacked by a separate, denser search."""

import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import attack
from timing import Result

import probefit

_CAMPAIGNS = 60


def campaigns(folder: Path) -> Iterator[Result]:
    ratios, met = [], 0
    for seed in range(_CAMPAIGNS):
        (family, campaign), start = attack.random_campaign(seed), time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            table = probefit.run(campaign, folder / str(seed))["table"]
        seconds, found = time.perf_counter() - start, attack.largest_error(table)
        stated = table.error["max_error"]
        words = f"{stated:.1e}" if table.error["established"] else "not established"
        yield Result(f"{seed} {family}: {table.kind} in {seconds:.0f} s, states {words}", found, "")
        ratios.append(stated / found)
        met += max(stated, found) <= 1e-3
    yield Result("random campaigns: least stated over found", min(ratios), "", at_least=0.5)
    yield Result(
        f"random campaigns: of {_CAMPAIGNS}, within 1e-3", met, "", at_least=0.9 * _CAMPAIGNS
    )
