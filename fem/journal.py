"""The costly steps of a deterministic computation, kept so that a later run can replay them.

The later run takes the same path, is handed each step's result in turn, and goes on from where the
record ends. So the computation needs no state of its own to be saved, and ends the same to the bit.
"""

import io
import json
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

_SECONDS_PER_PAGE = 0.25


class Journal:
    """Pages of steps. `load` gives None for one that is missing or damaged.

    A page is named by its first step, since pages end by the clock.
    """

    def __init__(
        self, load: Callable[[int], bytes | None], save: Callable[[int, bytes], None]
    ) -> None:
        self._load = load
        self._save = save
        self._page = 0
        self._steps = 0
        self._is_replaying = True
        self._unread: deque[list[np.ndarray]] = deque()
        self._unsaved = io.BytesIO()
        self._saved_at = time.monotonic()

    def replayed(self) -> list[np.ndarray] | None:
        if self._is_replaying and not self._unread:
            page = self._load(self._page)
            self._is_replaying = page is not None
            self._unread.extend(_steps_of(page or b""))
            self._steps = self._page = self._page + len(self._unread)
        return self._unread.popleft() if self._unread else None

    def record(self, arrays: Sequence[np.ndarray]) -> None:
        for array in np.array(len(arrays)), *arrays:
            np.save(self._unsaved, array, allow_pickle=False)
        self._steps += 1
        if time.monotonic() - self._saved_at > _SECONDS_PER_PAGE:
            self._save(self._page, self._unsaved.getvalue())
            self._page = self._steps
            self._unsaved = io.BytesIO()
            self._saved_at = time.monotonic()


def _steps_of(page: bytes) -> Iterator[list[np.ndarray]]:
    file = io.BytesIO(page)
    while file.tell() < len(page):
        arrays = int(np.load(file, allow_pickle=False))
        yield [np.load(file, allow_pickle=False) for _ in range(arrays)]


_current: ContextVar[Journal | None] = ContextVar("journal", default=None)


@contextmanager
def recording_in(journal: Journal | None) -> Iterator[None]:
    token = _current.set(journal)
    try:
        yield
    finally:
        _current.reset(token)


def journaled(
    step: Callable[[], Sequence[Any]], rng: np.random.Generator | None = None
) -> list[np.ndarray]:
    """What `step` returns, as arrays. It may change nothing but the state of `rng`."""
    journal = _current.get()
    if journal is None:
        return [np.asarray(each) for each in step()]
    arrays = journal.replayed()
    if arrays is None:
        with recording_in(None):
            arrays = [np.asarray(each) for each in step()]
        arrays.append(np.array(json.dumps(rng and rng.bit_generator.state)))
        journal.record(arrays)
    elif rng:
        rng.bit_generator.state = json.loads(arrays[-1].item())
    return arrays[:-1]
