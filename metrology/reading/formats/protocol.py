"""The interface between the sweep reader and the parser of each file format.

A *trace* is one complex S-parameter against frequency, and a *point* is one frequency. The *layout*
of a pair of numbers is real and imaginary ("ri"), magnitude and angle ("ma"), or decibels and angle
("db").
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class SweepFile:
    """A file's text and suffix, with the user's options for whatever the file does not state.

    `layout` is "ri", "ma" or "db", and `columns` maps standard names to the file's headings.
    """

    text: str
    suffix: str
    frequency_unit: str | None = None
    layout: str | None = None
    columns: Mapping[str, str] | None = None


@dataclass(frozen=True)
class Network:
    """The S-parameters of one sample, with a `label` that tells it from others in the file."""

    frequency: np.ndarray  # in hertz
    s: np.ndarray  # (n, ports, ports), NaN for a parameter that the file lacks
    label: str = ""
    resistances: tuple[float, ...] | None = None  # each port's reference, if the file states it
    # The (to port, from port) of each trace, if the file lists traces and not whole matrices.
    parameters: frozenset[tuple[int, int]] = frozenset()


@dataclass(frozen=True)
class SweepFormat:
    """The functions of one format.

    `recognises` and `lines_per_point` need only the start of the file. The second lets a file with
    too many points be refused before it is parsed.
    """

    recognises: Callable[[SweepFile], bool]
    parse: Callable[[SweepFile], list[Network]]
    lines_per_point: Callable[[SweepFile], int] = lambda file: 1


def assemble_matrices(traces: Mapping[tuple[int, int], np.ndarray]) -> np.ndarray:
    """Arrange traces, keyed by (to port, from port), as matrices of shape (n, ports, ports).

    Absent parameters are NaN.
    """
    size = max(max(parameter) for parameter in traces)
    s = np.full((len(next(iter(traces.values()))), size, size), np.nan, complex)
    for (to, source), values in traces.items():
        s[:, to - 1, source - 1] = values
    return s
