"""Keeps the `with painter(...)` of probefit/_tables/run.py working. It does nothing."""

from contextlib import nullcontext


def painter(is_wanted: bool) -> nullcontext[None]:
    return nullcontext()
