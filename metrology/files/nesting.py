"""A limit on how deeply a file's content is nested."""

from collections.abc import Mapping
from typing import Any

from metrology.base.errors import InputError

_NESTS = (Mapping, list, tuple)


def require_shallow(content: Any, limit: int) -> None:
    level = [content]
    for _ in range(limit):
        inner = (item.values() if isinstance(item, Mapping) else item for item in level)
        level = [
            item
            for items in inner
            for item in items
            if type(item) is not float and isinstance(item, _NESTS)
        ]
        if not level:
            return
    raise InputError(f"it is nested over {limit} levels deep, the limit")
