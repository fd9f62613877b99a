"""The cost of all of a response's derivatives, as a share of the solve that they come from."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from support.stretched_cases import STRETCHED_CASES, build_full_model, compare_with_differences
from timing import Result

from campaigns.cases.case import load_case
from campaigns.cases.simulation import simulate_near, spanning_points
from fem.threads import one_blas_thread
from metrology.base.points import Points


def derivatives(folder: Path) -> Iterator[Result]:
    with one_blas_thread():
        for name, content in STRETCHED_CASES.items():
            full, inside = build_full_model(name, order=4)
            sweep = spanning_points(load_case(content).domain, 200)
            reduced = simulate_near(full.fixture, sweep, full.fixture.tolerances.solve).model
            for kind, model, points in ("full", full, inside), ("reduced", reduced, sweep):
                label = f"{name}, {kind}: {len(points)} derivatives"
                yield Result(label, _further_cost(model, points), "×", at_most=1)
                error = compare_with_differences(model, inside)
                yield Result("  from central differences", error, "", at_most=1e-4)


def _further_cost(model: Any, points: Points) -> float:
    """What the derivatives add to the processor time of the solves, as a multiple of that."""
    works = partial(model, points), partial(model.differentiate, points, list(points))
    rounds = [[_processor_time(work) for work in works] for _ in range(5)]
    alone, together = map(min, zip(*rounds, strict=True))
    return max(together / alone - 1, 0.0)


def _processor_time(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start
