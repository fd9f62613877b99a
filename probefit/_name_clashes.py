"""Explains a failed import when one of the user's modules has the name of one of our packages.

probefit installs top-level packages with ordinary names, such as `fem` and `measuring`. Python
searches a script's own folder first, so a user's fem.py would be imported in place of ours.
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

PACKAGES = ("measuring", "fitted", "campaigns", "fem", "surrogates", "metrology")
_INSTALL_FOLDER = Path(__file__).resolve().parents[1]


def import_own_module(module: str) -> ModuleType:
    """Import one of probefit's modules, and on failure name any file that hides one of ours.

    Clashes are looked for only after a failure, so a program that never needs the hidden package
    keeps working.
    """
    try:
        return import_module(module)
    except Exception:
        clashes = {name: file for name in PACKAGES if (file := _find_hiding_file(name))}
        if not clashes:
            raise
        causes = [f"{file} hides probefit's package {name!r}" for name, file in clashes.items()]
        first_file, *_ = clashes.values()
        raise ImportError(
            f"{' and '.join(causes)}; rename it, to my_{first_file.name} for example"
        ) from None


def search_working_folder_last() -> None:
    """Move the working folder to the end of the import path, unless probefit itself is there.

    `python -m` puts that folder first, but the command line imports nothing from it.
    """
    if sys.path and Path(sys.path[0]).resolve() == Path.cwd().resolve() != _INSTALL_FOLDER:
        sys.path.append(sys.path.pop(0))


def _find_hiding_file(package: str) -> Path | None:
    """Return the file or folder that Python imports in place of our `package`, if there is one."""
    if package in sys.modules:
        origin = getattr(sys.modules[package], "__file__", None)
    else:
        origin = getattr(find_spec(package), "origin", None)
    if origin is None:
        return None
    file = Path(origin)
    if file.resolve() == _INSTALL_FOLDER / package / "__init__.py":
        return None
    return file.parent if file.stem == "__init__" else file
