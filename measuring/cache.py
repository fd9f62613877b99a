"""A small cache that threads may share."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from metrology.base.notices import Notice, notify, withhold_notices
from metrology.base.points import Points

_T = TypeVar("_T")


class Memory:
    """Keeps the latest results, and raises their notices again whenever one is used."""

    def __init__(self, size: int = 16) -> None:
        self._size = size
        self._lock = threading.RLock()
        self._kept: dict[Hashable, tuple[Any, list[Notice]]] = {}

    def recall(self, key: Hashable, make: Callable[[], _T]) -> _T:
        with self._lock:
            if key not in self._kept:
                with withhold_notices() as notices:
                    self._kept[key] = make(), notices
            value, notices = self._kept[key] = self._kept.pop(key)
            if len(self._kept) > self._size:
                del self._kept[next(iter(self._kept))]
        for notice in notices:
            notify(*notice)
        return value


def key_of(points: Points) -> Hashable:
    return tuple((name, np.asarray(values).tobytes()) for name, values in points.items())
