"""Safe use of gmsh, the mesh generator, which is imported only when a shape needs it.

gmsh has one global state, and changes settings of the whole process. Every use of it goes through
`gmsh_session`, which serialises access and undoes those changes.
"""

import ctypes
import locale
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from metrology.base.errors import InputError

# The Debian packages of the shared libraries that gmsh needs in order to load.
SYSTEM_PACKAGES = "libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libxrender1 libgomp1"
UNLIMITED_SIZE = 1e22  # gmsh's own value for a cell size without limit
_GMSH_LOCK = threading.Lock()  # gmsh keeps one global state


@contextmanager
def gmsh_session() -> Iterator[Any]:
    """Yield the gmsh module, initialised and silent, and finalise it afterwards.

    Raise `OSError` if gmsh cannot be loaded, and `InputError` if it fails on the geometry.
    """
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise OSError(
            f"shaped probes need gmsh, which did not load ({error}); run 'pip install gmsh', and "
            f"on Debian or Ubuntu 'apt install {SYSTEM_PACKAGES}'"
        ) from error
    with _GMSH_LOCK, _restore_process_afterwards():
        if gmsh.isInitialized():
            raise InputError("gmsh is already in use in this process; call gmsh.finalize() first")
        # By default it would read the user's own settings, and take Ctrl-C away from Python.
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        try:
            gmsh.option.setNumber("General.Terminal", 0)
            yield gmsh
        except Exception as error:
            # gmsh raises a bare Exception, or fails to decode a name that is not UTF-8.
            if type(error) not in (Exception, UnicodeDecodeError):
                raise
            raise InputError(f"gmsh could not handle this geometry: {error}") from error
        finally:
            gmsh.finalize()


@contextmanager
def limit_cell_sizes(gmsh: Any, size: Callable[..., float]) -> Iterator[None]:
    """Let gmsh ask `size` for the size of each cell within this block.

    gmsh calls it through ctypes, which discards exceptions. So an error in `size`, or Ctrl-C, is
    kept and raised when the block ends. Meanwhile sizes are unlimited, so that gmsh ends quickly.
    """
    failures: list[BaseException] = []

    def keep_failure(function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return UNLIMITED_SIZE if failures else function(*arguments)
        except BaseException as error:
            failures.append(error)
            return UNLIMITED_SIZE

    try:
        with ExitStack() as restore:
            # Python may run the handler in gmsh's own wrapper, outside the guard around `size`.
            handler = signal.getsignal(signal.SIGINT)
            if callable(handler) and threading.current_thread() is threading.main_thread():
                restore.callback(signal.signal, signal.SIGINT, handler)
                signal.signal(signal.SIGINT, partial(keep_failure, handler))
            gmsh.model.mesh.setSizeCallback(partial(keep_failure, size))
            restore.callback(gmsh.model.mesh.removeSizeCallback)
            yield
    finally:
        if failures:
            raise failures[0]


@contextmanager
def _restore_process_afterwards() -> Iterator[None]:
    """Restore the environment, the locale, the stack limit and the SIGPIPE handler afterwards.

    gmsh changes all of these in C, where Python's own record of them does not notice.
    """
    with ExitStack() as restore:
        restore.callback(locale.setlocale, locale.LC_ALL, locale.setlocale(locale.LC_ALL))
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
            # An opaque buffer, with ample room for a C `struct sigaction`.
            handler = ctypes.create_string_buffer(512)
            sigaction(int(signal.SIGPIPE), None, handler)
            restore.callback(sigaction, int(signal.SIGPIPE), handler, None)
        yield
