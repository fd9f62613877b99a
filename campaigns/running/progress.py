"""How long work reports its progress."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Told the stage, the work done and the work in all."""


def silent(stage: str, done: int, total: int) -> None:
    pass
