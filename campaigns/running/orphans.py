"""A worker process exits with its parent: once that is killed, nobody else would stop it."""

import os
import sys
import threading
import time
from contextlib import suppress

_POLL_SECONDS = 0.2


def exit_with(parent: int) -> None:
    def watch() -> None:
        _wait_for_end(parent)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _wait_for_end(parent: int) -> None:
    if sys.platform == "win32":  # where an orphan keeps its dead parent's number
        import _winapi

        with suppress(OSError):  # it has gone already
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(_POLL_SECONDS)
