"""Checks of the types of a caller's arguments, so that a slip raises InputError."""

import os
import reprlib
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from metrology.base.errors import InputError

if TYPE_CHECKING:
    import numpy as np


def require_type(value: object, allowed: Any, wanted: str) -> None:
    """`wanted` says what is needed, as in "a file's name"."""
    if not isinstance(value, allowed):
        raise InputError(f"{wanted} is needed, not {reprlib.repr(value)}")


def as_path(value: Any) -> Path:
    require_type(value, str | os.PathLike, "the name of a file or folder")
    return Path(value)


def as_number(value: Any, name: str) -> float:
    is_scalar_array = getattr(value, "shape", None) == ()
    require_type(value.item() if is_scalar_array else value, Real, f"a number for {name}")
    return float(value)


def as_array(values: Any, name: str, dtype: type = float) -> "np.ndarray":
    import numpy as np  # here, since the commands' help must not wait for it

    try:
        return np.asarray(values, dtype)
    except (TypeError, ValueError):
        raise InputError(f"{name} takes numbers, not {reprlib.repr(values)}") from None


def as_band(band: Any) -> tuple[float, float] | None:
    if band is None:
        return None
    ends = as_array(band, "band")
    if ends.shape != (2,) or not 0 <= ends[0] < ends[1]:
        raise InputError("`band` is two frequencies, the lower first")
    return float(ends[0]), float(ends[1])


def require_headings(columns: object) -> None:
    wanted = 'a dictionary of headings, such as {"eps_real": "Dk"},'
    require_type(columns, Mapping | None, wanted)
    for name, heading in columns.items() if isinstance(columns, Mapping) else ():
        require_type(name, str, wanted)
        require_type(heading, str, wanted)
