"""Reading of probefit's own JSON files, such as fitted models and calibrations.

Each is an object with a "format" and a "version" key. Files of older versions remain readable.
"""

import json
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from metrology.base.errors import InputError
from metrology.files.messages import prefix_errors
from metrology.files.nesting import require_shallow
from metrology.files.text import FileLike, InputFile, as_input_file

_T = TypeVar("_T")
# Far deeper than any file that probefit writes, and well within Python's recursion limit.
_MAX_NESTING = 150


def read_versioned_json(
    path: FileLike | InputFile,
    format_name: str,
    version: int,
    build: Callable[[dict[str, Any]], _T],
) -> _T:
    """Read a JSON file of the given format, and return what `build` makes of its content.

    `version` is the newest version that can be read. Any error that `build` meets in the content is
    reported as damage to the file.
    """
    description = format_name.replace("-", " ")
    file = as_input_file(path)
    with prefix_errors(file):
        if file.start().lstrip()[:1] not in ("{", ""):
            raise InputError(f"this is not a {description}")
        text = file.text()
        try:
            stored = json.loads(text)
        except RecursionError:
            raise InputError(f"this {description} is damaged: it is nested too deeply") from None
        except ValueError as error:
            raise InputError(
                f"this is not a {description}, or it is cut short ({error})"
            ) from error
        if not isinstance(stored, dict) or stored.get("format") != format_name:
            raise InputError(f"this is not a {description}")
        if stored.get("version") not in range(1, version + 1):
            raise InputError(
                f"its format version is {stored.get('version')!r}, and this probefit reads up to "
                f"{version}; upgrade probefit"
            )
        try:
            require_shallow(stored, _MAX_NESTING)
            with np.errstate(all="ignore"):
                return build(stored)
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise InputError(f"this {description} is damaged ({cause}); make it again") from error
