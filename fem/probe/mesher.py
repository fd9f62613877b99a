"""The one place that talks to gmsh, which is imported only when a shape needs it."""

import ctypes
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from metrology.base.errors import InputError

SYSTEM_PACKAGES = "libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libxrender1 libgomp1"
_ONE_AT_A_TIME = threading.Lock()  # gmsh keeps one global state


@contextmanager
def gmsh_session() -> Iterator[Any]:
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise OSError(
            f"shaped probes need gmsh, which did not load ({error}); run 'pip install gmsh', and "
            f"on Debian or Ubuntu 'apt install {SYSTEM_PACKAGES}'"
        ) from error
    with _ONE_AT_A_TIME, _process_restored():
        if gmsh.isInitialized():
            raise InputError("gmsh is already in use in this process; call gmsh.finalize() first")
        # By default it would read the user's own settings, and take Ctrl-C away from Python.
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        try:
            gmsh.option.setNumber("General.Terminal", 0)
            yield gmsh
        except Exception as error:
            if type(error) is not Exception:  # gmsh raises nothing more specific
                raise
            raise InputError(f"gmsh could not handle this geometry: {error}") from error
        finally:
            gmsh.finalize()


@contextmanager
def _process_restored() -> Iterator[None]:
    """gmsh changes the SIGPIPE handler, the stack limit and PATH, all behind Python's back."""
    with ExitStack() as restore:
        for name in ("PATH", "PYTHONPATH"):
            value = os.environ.get(name)
            restore.callback(
                partial(os.unsetenv, name) if value is None else partial(os.putenv, name, value)
            )
        if sys.platform != "win32":
            import resource

            limit = resource.getrlimit(resource.RLIMIT_STACK)

            @restore.callback
            def restore_stack_limit() -> None:
                if resource.getrlimit(resource.RLIMIT_STACK) != limit:
                    with suppress(ValueError, OSError):  # macOS refuses even its own limit
                        resource.setrlimit(resource.RLIMIT_STACK, limit)

            # Through the C library, since Python sets handlers in the main thread only.
            sigaction = ctypes.CDLL(None).sigaction
            handler = ctypes.create_string_buffer(512)
            sigaction(int(signal.SIGPIPE), None, handler)
            restore.callback(sigaction, int(signal.SIGPIPE), handler, None)
        yield
