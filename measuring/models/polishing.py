"""Solving with a model that holds only near the solution."""

from collections.abc import Callable
from typing import TypeVar

from measuring.models.protocol import BoundedModel

_Start = TypeVar("_Start")
_Found = TypeVar("_Found")


def polish(
    start: _Start,
    model_around: Callable[[_Start], BoundedModel],
    solve: Callable[[BoundedModel, _Start], tuple[_Found, _Start | None]],
    rounds: int,
) -> tuple[_Found, BoundedModel]:
    """Make the model again, up to `rounds` times in all, whenever the solution leaves it.

    `solve` returns the solution, and where to go on from if that lies outside the model's window.
    """
    for _ in range(rounds):
        model = model_around(start)
        found, moved_to = solve(model, start)
        if moved_to is None:
            break
        start = moved_to
    return found, model
