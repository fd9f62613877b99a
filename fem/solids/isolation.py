"""Runs the mesher in a process of its own, so that its crash or hang is an ordinary error.

The request and the answer pass through files that only these two processes write.
"""

import importlib
import importlib.util
import os
import pickle
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from fem.errors import MeshingError, TooLargeError
from metrology.base.errors import InputError
from metrology.base.orphans import exit_with_parent
from metrology.base.progress import check_cancelled

# Meshing and integrating the largest case that fits in memory takes about a fifth of this.
MAX_SECONDS = 300.0
_ADVICE = "remove very thin slivers and tiny features, or move surfaces that barely touch"


def require_ngsolve() -> None:
    """Refuse a 3D case if the optional libraries are absent, with the command that adds them."""
    if importlib.util.find_spec("ngsolve") is None:
        raise InputError(
            'this case needs the 3D solver; install it with pip install "probefit[3d]"'
        )


def run_mesher(function: str, *arguments: Any) -> Any:
    """Return the result of a function, named as "module:function", from a new process.

    An `InputError` that it raises is raised here. So is one for any failure of the mesher.
    """
    require_ngsolve()
    with tempfile.TemporaryDirectory(prefix="probefit-") as folder:
        request = Path(folder, "request")
        answer = Path(folder, "answer")
        request.write_bytes(pickle.dumps((os.getpid(), function, arguments)))
        # The child finds the same packages as this process, and none from the user's folder.
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        with subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, request, answer],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=environment | {"OPENBLAS_NUM_THREADS": "1"},
        ) as process:
            try:
                _wait_for(process)
            finally:
                process.kill()
        if process.returncode:
            raise MeshingError(f"the mesher crashed or hung on this geometry; {_ADVICE}")
        with answer.open("rb") as file:
            result = pickle.load(file)
    if isinstance(result, InputError):
        raise result
    return result


def _wait_for(process: "subprocess.Popen[bytes]") -> None:
    """Wait until the process ends, the work is cancelled, or the time limit passes."""
    deadline = time.monotonic() + MAX_SECONDS
    while process.poll() is None:
        if time.monotonic() > deadline:
            raise TooLargeError(f"the mesher did not finish within {MAX_SECONDS:g} s; {_ADVICE}")
        check_cancelled()
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.2)


def _answer_request(request: Path, answer: Path) -> None:
    """Do the work of the child process."""
    parent, function, arguments = pickle.loads(request.read_bytes())
    exit_with_parent(parent)
    module, name = function.split(":")
    try:
        result = getattr(importlib.import_module(module), name)(*arguments)
    except InputError as error:
        result = error
    except ImportError as error:
        result = InputError(f"NGSolve cannot be loaded ({error}); install it again")
    except Exception as error:  # Netgen and its geometry kernel raise many kinds.
        result = MeshingError(f"the mesher failed on this geometry ({error}); {_ADVICE}")
    with answer.open("wb") as file:
        pickle.dump(result, file, pickle.HIGHEST_PROTOCOL)


if __name__ == "__main__":
    _answer_request(*map(Path, sys.argv[1:]))
    os._exit(0)
