"""The project's own versioned JSON formats."""

import json
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from metrology.base.errors import InputError
from metrology.files.nesting import require_shallow
from metrology.files.text import FileLike, InputFile, input_file, prefix_errors

_T = TypeVar("_T")
_DEEPEST = 150


def read_stored(
    path: FileLike | InputFile, form: str, version: int, build: Callable[[dict[str, Any]], _T]
) -> _T:
    """Read one of the project's own JSON formats, of `version` or older."""
    what = form.replace("-", " ")
    with prefix_errors(file := input_file(path)):
        if file.start().lstrip()[:1] not in ("{", ""):
            raise InputError(f"this is not a {what}")
        try:
            stored = json.loads(file.text())
        except RecursionError:
            raise InputError(f"this {what} is damaged: it is nested too deeply") from None
        except json.JSONDecodeError as error:
            raise InputError(f"this is not a {what}, or it is cut short ({error})") from error
        if not isinstance(stored, dict) or stored.get("format") != form:
            raise InputError(f"this is not a {what}")
        if stored.get("version") not in range(1, version + 1):
            raise InputError(
                f"its format version is {stored.get('version')!r}, and this probefit reads up to "
                f"{version}; upgrade probefit"
            )
        try:
            require_shallow(stored, _DEEPEST)
            with np.errstate(all="ignore"):
                return build(stored)
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise InputError(f"this {what} is damaged ({cause}); make it again") from error
