"""Make a worker process exit with its parent, since nothing else would stop an orphan."""

import os
import sys
import threading
import time
from contextlib import suppress

_POLL_SECONDS = 0.2


def exit_with_parent(parent: int) -> None:
    """Start a thread that ends this process when the process with the ID `parent` has ended."""

    def watch() -> None:
        _wait_for_parent_exit(parent)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _wait_for_parent_exit(parent: int) -> None:
    """Block until the parent process has ended."""
    if sys.platform == "win32":  # There, an orphan keeps its dead parent's process ID.
        import _winapi

        with suppress(OSError):  # The parent has ended already.
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(_POLL_SECONDS)
