"""Columns that are already in memory, passed through the reader that a file would meet."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

from metrology.base.errors import InputError
from metrology.reading.columns import MAX_ROWS
from metrology.reading.tables.source import require_at_most
from metrology.units import LEAST_HERTZ

_MEDIUM = re.compile(r"(eps|mu)(_in_plane)?\d*")
_LENGTH = re.compile(r"thickness\d*|\w+_radius|pin_length")


@runtime_checkable
class HasColumns(Protocol):
    """A DataFrame of pandas or Polars, or a result whose `columns()` gives a dictionary."""

    @property
    def columns(self) -> Any: ...


FrameLike = Mapping[str, Any] | HasColumns


def as_file(given: Any, known: Sequence[str] = ()) -> Any:
    """Anything else is returned as it is.

    A column may be complex. One that is named as an axis is, without a unit, is in SI units.
    `known` are the headings of such axes, as in "gap_m".
    """
    if not isinstance(given, Mapping | HasColumns):
        return given
    label = "the " + ("dictionary" if isinstance(given, Mapping) else type(given).__name__)
    if not isinstance(given, Mapping):
        frame: Any = given
        given = frame.columns() if callable(frame.columns) else {n: frame[n] for n in frame.columns}
    try:
        arrays = np.broadcast_arrays(*(np.atleast_1d(values) for values in given.values()))
    except ValueError:
        sizes = ", ".join(
            f"{name} {len(np.array(v, object, ndmin=1))}" for name, v in given.items()
        )
        raise InputError(f"{label}: its columns differ in length: {sizes}") from None
    if not arrays or not arrays[0].size:
        raise InputError(f"{label}: it has no rows")
    require_at_most(MAX_ROWS, arrays[0].size)
    named = zip(map(str, given), (array.ravel() for array in arrays), strict=True)
    headings, columns = zip(*(c for pair in named for c in _columns(*pair, known)), strict=True)
    file = _NamedText()
    file.name = label
    rows = zip(*(column.tolist() for column in columns), strict=True)
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(headings)
    writer.writerows(rows)
    file.seek(0)
    return file


class _NamedText(io.StringIO):
    name: str


def _columns(
    name: str, values: np.ndarray, known: Sequence[str]
) -> Iterator[tuple[str, np.ndarray]]:
    is_number = values.dtype.kind in "fiu"
    if np.iscomplexobj(values) and _MEDIUM.fullmatch(name):
        yield from ((f"{name}_real", values.real), (f"{name}_loss", 0.0 - values.imag))
    elif np.iscomplexobj(values):
        yield from ((f"{name}_re", values.real), (f"{name}_im", values.imag))
    elif name in ("f", "frequency") and is_number and (values >= LEAST_HERTZ / 100).any():
        yield "f_hz", values
    elif f"{name}_m" in known or _LENGTH.fullmatch(name):
        yield f"{name}_m", values
    else:
        yield name, values
