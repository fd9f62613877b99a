"""A small cache of the most recently used results, which threads may share."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from metrology.base.notices import Notice, notify, withhold_notices
from metrology.base.points import Points

_T = TypeVar("_T")


class Cache:
    """Keep up to `size` results, each with the notices that its computation raised.

    The notices are raised again whenever a result is used, so that every sample that depends on
    a doubtful model or calibration is warned of it, and not only the first.
    """

    def __init__(self, size: int = 16) -> None:
        self._size = size
        self._lock = threading.RLock()
        self._entries: dict[Hashable, tuple[Any, list[Notice]]] = {}

    def get_or_compute(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        """Return the result stored under `key`, calling `compute` first if there is none."""
        with self._lock:
            if key not in self._entries:
                with withhold_notices() as notices:
                    self._entries[key] = compute(), notices
            # Moving the entry to the end keeps the least recently used one at the front.
            value, notices = self._entries[key] = self._entries.pop(key)
            if len(self._entries) > self._size:
                del self._entries[next(iter(self._entries))]
        for notice in notices:
            notify(*notice)
        return value


def points_key(points: Points) -> Hashable:
    """Return a cache key that is equal for equal sets of points."""
    return tuple((name, np.asarray(values).tobytes()) for name, values in points.items())
