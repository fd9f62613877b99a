"""A limit on the nesting of parsed JSON or TOML, which protects recursive code that walks it."""

from collections.abc import Mapping
from itertools import chain
from typing import Any

from metrology.base.errors import InputError

_CONTAINERS = (Mapping, list, tuple)


def require_shallow(content: Any, limit: int) -> None:
    """Raise InputError if dictionaries and lists are nested more than `limit` levels deep."""
    level = [content]
    for _ in range(limit):
        children = (item.values() if isinstance(item, Mapping) else item for item in level)
        # Most items are floats, for which the first test is much faster than the second.
        level = [
            child
            for child in chain.from_iterable(children)
            if type(child) is not float and isinstance(child, _CONTAINERS)
        ]
        if not level:
            return
    raise InputError(f"it is nested over {limit} levels deep, the limit")
