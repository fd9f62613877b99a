"""Checks of the arguments that a caller passes to the public functions.

An argument of the wrong type raises an InputError that says what is needed, instead of a TypeError
from deep inside the library.
"""

import os
import reprlib
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from metrology.base.errors import InputError

if TYPE_CHECKING:
    import numpy as np


def require_type(value: object, allowed: Any, description: str) -> None:
    """Raise InputError unless `value` is an instance of `allowed`.

    `description` says in words what is needed, such as "a file's name".
    """
    if not isinstance(value, allowed):
        raise InputError(f"{description} is needed, not {reprlib.repr(value)}")


def as_path(value: Any) -> Path:
    """Return a caller's file or folder name as a Path."""
    require_type(value, str | os.PathLike, "the name of a file or folder")
    if "\0" in str(value):
        raise InputError(f"{value!r} is not a valid file name, because it contains a null byte")
    return Path(value)


def as_number(value: Any, name: str) -> float:
    """Return a real number or a zero-dimensional array as a float. `name` is used in errors."""
    is_scalar_array = getattr(value, "shape", None) == ()
    require_type(value.item() if is_scalar_array else value, Real, f"a number for {name}")
    return float(value)


def as_array(values: Any, name: str, dtype: type = float) -> "np.ndarray":
    """Return `values` as an array of `dtype`. `name` is the argument's name, for errors."""
    import numpy as np  # here, since the commands' help must not wait for it

    try:
        return np.asarray(values, dtype)
    except (TypeError, ValueError):
        raise InputError(f"{name} takes numbers, not {reprlib.repr(values)}") from None


def as_band(band: Any) -> tuple[float, float] | None:
    """Return a band as its lower and upper frequency in hertz, or None if none was given."""
    if band is None:
        return None
    ends = as_array(band, "band")
    if ends.shape != (2,) or not 0 <= ends[0] < ends[1]:
        raise InputError("`band` is two frequencies, the lower first")
    return float(ends[0]), float(ends[1])


def require_headings(columns: Any) -> None:
    """Check a `columns` argument, which is None or maps standard names to a file's headings."""
    description = 'a dictionary of headings, such as {"eps_real": "Dk"},'
    require_type(columns, Mapping | None, description)
    for text in [*columns, *columns.values()] if columns else []:
        require_type(text, str, description)
