"""Support for dictionaries and DataFrames wherever a table's file is accepted.

The columns are written to a CSV file in memory, so that they meet the same reader and the same
checks as a file on disk.

A *table* here is data in rows and columns, such as a spectrum or a list of a model's inputs.
"""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

from metrology.base.errors import InputError
from metrology.reading.columns import MAX_ROWS
from metrology.reading.tables.source import require_at_most
from metrology.units import MIN_BARE_HERTZ

# The names of a model's parameters that are materials, and of those that are lengths.
_MATERIAL_NAME = re.compile(r"(eps|mu)(_in_plane)?\d*")
_LENGTH_NAME = re.compile(r"thickness\d*|\w+_radius|pin_length")


@runtime_checkable
class HasColumns(Protocol):
    """A DataFrame of pandas or Polars, or a result whose `columns()` gives a dictionary."""

    @property
    def columns(self) -> Any: ...


FrameLike = Mapping[str, Any] | HasColumns


def frame_as_file(table: Any, known: Sequence[str] = ()) -> Any:
    """Return a dictionary or DataFrame of columns as an open CSV file, and anything else unchanged.

    A column may be complex, and a single value is repeated for every row. A column named like a
    parameter but without a unit is in SI units. `known` lists the headings of further such
    parameters, such as "gap_m".
    """
    if not isinstance(table, Mapping | HasColumns):
        return table
    label = "the " + ("dictionary" if isinstance(table, Mapping) else type(table).__name__)
    if not isinstance(table, Mapping):
        frame: Any = table
        table = (
            frame.columns()
            if callable(frame.columns)
            else {name: frame[name] for name in frame.columns}
        )
    try:
        arrays = np.broadcast_arrays(*(np.atleast_1d(values) for values in table.values()))
    except ValueError:
        sizes = ", ".join(
            f"{name} {len(np.array(values, object, ndmin=1))}" for name, values in table.items()
        )
        raise InputError(f"{label}: its columns differ in length: {sizes}") from None
    if not arrays or not arrays[0].size:
        raise InputError(f"{label}: it has no rows")
    require_at_most(MAX_ROWS, arrays[0].size)
    columns: list[tuple[str, np.ndarray]] = []
    for name, array in zip(table, arrays, strict=True):
        columns += _real_columns(str(name), array.ravel(), known)
    file = _NamedText()
    file.name = label
    rows = zip(*(column.tolist() for _, column in columns), strict=True)
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(heading for heading, _ in columns)
    writer.writerows(rows)
    file.seek(0)
    return file


class _NamedText(io.StringIO):
    """A text file in memory, with a name for messages."""

    name: str


def _real_columns(
    name: str, values: np.ndarray, known: Sequence[str]
) -> list[tuple[str, np.ndarray]]:
    """Return the heading and values of the one or two real columns that represent a column."""
    if np.iscomplexobj(values):
        if _MATERIAL_NAME.fullmatch(name):
            return [(f"{name}_real", values.real), (f"{name}_loss", 0.0 - values.imag)]
        return [(f"{name}_re", values.real), (f"{name}_im", values.imag)]
    is_number = values.dtype.kind in "fiu"
    # A frequency is taken to be in hertz if any value reaches 1000. Smaller ones may be in GHz.
    if name in ("f", "frequency") and is_number and (values >= MIN_BARE_HERTZ / 100).any():
        name = "f_hz"
    elif f"{name}_m" in known or _LENGTH_NAME.fullmatch(name):
        name += "_m"
    return [(name, values)]
