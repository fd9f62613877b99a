"""The campaign files that come with the package, and their look-up by name.

A campaign file describes a fixture, the ranges over which to solve it, and the models to fit.
"""

import os
from pathlib import Path

from metrology.arguments import require_type
from metrology.base.errors import InputError
from metrology.files.text import PathLike
from metrology.units import suggest_alternatives

CAMPAIGNS = Path(__file__).parent


def campaign_path(name: PathLike) -> Path:
    """Return the path of the user's case file, or of the shipped campaign with that name."""
    return shipped_path(name, CAMPAIGNS, ".toml", "campaign")


def shipped_path(name: PathLike, folder: Path, suffix: str, what: str) -> Path:
    """Return `name` if it is an existing file, or else the file in `folder` with that stem.

    A name that looks like a path is returned even if it is missing, so that opening it reports the
    error. `what` is the kind of file, for messages.
    """
    require_type(name, str | os.PathLike, f"a {what}, or the name of its file,")
    path = Path(name)
    if not path.is_dir() and path.exists():
        return path
    shipped = {file.stem: file for file in sorted(folder.glob(f"*{suffix}"))}
    if str(name).lower() in shipped:
        return shipped[str(name).lower()]
    if path.suffix in (".toml", ".json") or len(path.parts) > 1:
        return path
    raise InputError(
        f"{name}: no such file or shipped {what}; {suggest_alternatives(str(name), shipped)}"
    )
