"""A journal of the costly steps of a deterministic computation, so that it can be resumed.

A resumed run takes the same path as the first. It is handed each recorded step's result in turn,
and starts computing where the record ends. So the computation need not save any state of its own,
and its result is the same to the last bit.

A "step" is one call of `run_or_replay`, and a "page" is a run of steps that are saved together.
"""

import io
import json
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from contextvars import ContextVar
from typing import Any

import numpy as np

from fem.threads import set_temporarily

# Steps are saved at most this often, so that quick steps do not each cost a file.
_SECONDS_PER_PAGE = 0.25


class Journal:
    """The results of successive steps, each a list of arrays, stored in pages of several steps.

    `save(number, content)` stores a page, and `load(number)` returns it, or None if it is missing
    or damaged. A page's number is the index of its first step. Pages end after a set time, so their
    lengths differ between runs. Numbering them 0, 1, 2… could then let a page left by an earlier
    run be replayed at the wrong step.
    """

    def __init__(
        self, load: Callable[[int], bytes | None], save: Callable[[int, bytes], None]
    ) -> None:
        self._load = load
        self._save = save
        self._page_start = 0
        self._step_count = 0
        self._is_replaying = True
        self._unread: deque[list[np.ndarray]] = deque()
        self._unsaved = io.BytesIO()
        self._saved_at = time.monotonic()

    def replay_step(self) -> list[np.ndarray] | None:
        """Return the arrays of the next recorded step, or None once the record has ended."""
        if self._is_replaying and not self._unread:
            page = self._load(self._page_start)
            self._is_replaying = page is not None
            self._unread.extend(_read_steps(page or b""))
            self._page_start += len(self._unread)
            self._step_count = self._page_start
        return self._unread.popleft() if self._unread else None

    def record(self, arrays: Sequence[np.ndarray]) -> None:
        """Append one step's arrays, and save the page if enough time has passed."""
        # The number of arrays is written first, so that `_read_steps` knows where the step ends.
        for array in np.array(len(arrays)), *arrays:
            np.save(self._unsaved, array, allow_pickle=False)
        self._step_count += 1
        if time.monotonic() - self._saved_at > _SECONDS_PER_PAGE:
            self._save(self._page_start, self._unsaved.getvalue())
            self._page_start = self._step_count
            self._unsaved = io.BytesIO()
            self._saved_at = time.monotonic()


def _read_steps(page: bytes) -> Iterator[list[np.ndarray]]:
    """Yield the arrays of each step in a page, where a step is a count followed by its arrays."""
    file = io.BytesIO(page)
    while file.tell() < len(page):
        count = int(np.load(file, allow_pickle=False))
        yield [np.load(file, allow_pickle=False) for _ in range(count)]


_current: ContextVar[Journal | None] = ContextVar("journal", default=None)


def use_journal(journal: Journal | None) -> AbstractContextManager[None]:
    """Return a context in which steps are recorded in this journal, or in none."""
    return set_temporarily(_current, journal)


def run_or_replay(
    step: Callable[[], Sequence[Any]], rng: np.random.Generator | None = None
) -> list[np.ndarray]:
    """Return the results of `step` as arrays, from the current journal if it has them.

    Otherwise run the step, and record its results. A replayed step is not run, so it must have no
    side effect other than drawing from `rng`, whose state is recorded and restored with it.
    """
    journal = _current.get()
    if journal is None:
        return [np.asarray(each) for each in step()]
    arrays = journal.replay_step()
    if arrays is None:
        with use_journal(None):  # steps nested in this one are not replayed, so omit them
            arrays = [np.asarray(each) for each in step()]
        # The last array of every step is the generator's state, or null if there is no generator.
        # Restoring it on replay gives later steps the random numbers that they had the first time.
        # It is a dictionary, so it is stored as JSON text, which needs no pickling.
        arrays.append(np.array(json.dumps(rng and rng.bit_generator.state)))
        journal.record(arrays)
    elif rng:
        rng.bit_generator.state = json.loads(arrays[-1].item())
    return arrays[:-1]
