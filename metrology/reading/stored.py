"""The project's own versioned JSON formats."""

import json
from collections.abc import Callable
from typing import Any, TypeVar

from metrology.reading.files import PathLike, naming, read_text

_T = TypeVar("_T")


def read_stored(
    path: PathLike, form: str, version: int, build: Callable[[dict[str, Any]], _T]
) -> _T:
    """Read one of the project's own JSON formats, of `version` or older."""
    text, what = read_text(path), form.replace("-", " ")
    with naming(path):
        try:
            stored = json.loads(text)
        except (json.JSONDecodeError, RecursionError) as error:
            raise ValueError(f"this is not a {what}, or it is cut short ({error})") from error
        if not isinstance(stored, dict) or stored.get("format") != form:
            raise ValueError(f"this is not a {what}")
        if stored.get("version") not in range(1, version + 1):
            raise ValueError(
                f"its format version is {stored.get('version')!r}, and this probefit reads up to "
                f"{version}; upgrade probefit"
            )
        try:
            return build(stored)
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise ValueError(f"this {what} is damaged ({cause}); make it again") from error
