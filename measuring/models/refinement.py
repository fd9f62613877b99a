"""Refine a solution with forward models that hold only in a window around it.

An accurate reduced model is cheap only over a small range of the unknowns. So, as in a
trust-region method, the model is rebuilt whenever the solution leaves that range.

A forward model computes the response for trial values of the unknowns. A reduced one is a fast
projection of the finite-element system, and its *window* is the range that it was built for.
"""

from collections.abc import Callable
from typing import TypeVar

from measuring.models.protocol import BoundedModel

_Start = TypeVar("_Start")
_Solution = TypeVar("_Solution")


def refine_with_local_models(
    start: _Start,
    build_model: Callable[[_Start], BoundedModel],
    solve: Callable[[BoundedModel, _Start], tuple[_Solution, _Start | None]],
    rounds: int,
) -> tuple[_Solution, BoundedModel]:
    """Build a model around `start` and solve with it, up to `rounds` times in all.

    `solve` returns the solution and the next start, which is None if the solution lies within the
    model's window. The last solution is returned with the model that gave it.
    """
    for _ in range(rounds):
        model = build_model(start)
        solution, next_start = solve(model, start)
        if next_start is None:
            break
        start = next_start
    return solution, model
