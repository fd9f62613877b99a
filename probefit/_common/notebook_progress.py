"""Shows the progress of a call as a bar in a Jupyter notebook.

The bar is HTML's own element, since Rich can redraw a bar in a notebook only through ipywidgets.
"""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from typing import Any

from metrology.base.progress import Progress, is_progress_followed

# A shorter delay would make quick cells flicker, and a longer one slow cells look stuck.
_SECONDS_BEFORE_FIRST_DRAW = 0.5
_SECONDS_BETWEEN_DRAWS = 0.2


class _Bar:
    """One output of the running cell, which is replaced at each draw."""

    def __init__(self) -> None:
        self._handle: Any = None
        self._next_draw = time.monotonic() + _SECONDS_BEFORE_FIRST_DRAW

    def draw(self, stage: str, done: int, total: int) -> None:
        """Show a report, unless the previous one is still fresh."""
        if time.monotonic() < self._next_draw:
            return
        self._next_draw = time.monotonic() + _SECONDS_BETWEEN_DRAWS
        # Without a value the bar moves to and fro, which suits work of unknown length.
        value = f' value="{done}" max="{total}"' if total > 1 else ""
        html = f"<progress{value}></progress> {escape(stage)}"
        content = {"text/html": html, "text/plain": f"{stage}: {done} of {total}"}
        if self._handle is None:
            display = sys.modules["IPython.display"].display
            self._handle = display(content, raw=True, display_id=True)
        else:
            self._handle.update(content, raw=True)

    def erase(self) -> None:
        if self._handle is not None:
            self._handle.update({"text/html": "", "text/plain": ""}, raw=True)


@contextmanager
def default_to_notebook_bar(progress: Progress | None) -> Iterator[Progress | None]:
    """Yield `progress`, or in a notebook a callback that draws a bar, if nothing else listens."""
    if progress or is_progress_followed() or not _is_in_notebook_cell():
        yield progress
        return
    bar = _Bar()
    try:
        yield bar.draw
    finally:
        bar.erase()


def _is_in_notebook_cell() -> bool:
    """Tell whether this is a Jupyter kernel's main thread. Others have no cell to draw in."""
    if "IPython.display" not in sys.modules:
        return False
    has_kernel = getattr(sys.modules["IPython"].get_ipython(), "kernel", None) is not None
    return has_kernel and threading.current_thread() is threading.main_thread()
