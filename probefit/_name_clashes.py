"""Our packages have ordinary names, so a user's own fem.py or measuring.py can hide one."""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

PACKAGES = ("measuring", "fitted", "campaigns", "fem", "surrogates", "metrology")
_ROOT = Path(__file__).resolve().parents[1]


def import_part(module: str) -> ModuleType:
    """A clash is reported only once it gets in the way, so programs that it spares keep working."""
    try:
        return import_module(module)
    except Exception:
        clashes = [(name, file) for name in PACKAGES if (file := _stranger_called(name))]
        if clashes:
            listed = " and ".join(
                f"{file} hides probefit's package {name!r}" for name, file in clashes
            )
            raise ImportError(
                f"{listed}; rename it, to my_{clashes[0][1].name} for example"
            ) from None
        raise


def prefer_our_packages() -> None:
    """`python -m` puts the working folder first on the path, and a command needs nothing there."""
    if sys.path and Path(sys.path[0]).resolve() == Path.cwd().resolve() != _ROOT:
        sys.path.append(sys.path.pop(0))


def _stranger_called(name: str) -> Path | None:
    loaded = sys.modules.get(name)
    origin = (
        getattr(loaded, "__file__", None) if loaded else getattr(find_spec(name), "origin", None)
    )
    if origin is None or Path(origin).resolve() == _ROOT / name / "__init__.py":
        return None
    return Path(origin).parent if Path(origin).stem == "__init__" else Path(origin)
