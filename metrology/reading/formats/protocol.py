"""What a format of sweeps is given, and what it gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from metrology.base.errors import InputError


@dataclass(frozen=True)
class SweepFile:
    """A file's content, and what the user said about whatever it leaves open."""

    text: str
    suffix: str
    frequency_unit: str | None = None
    layout: str | None = None
    columns: Mapping[str, str] | None = None


@dataclass(frozen=True)
class Network:
    """One sample of a file."""

    frequency: np.ndarray  # in hertz
    s: np.ndarray  # (n, ports, ports), NaN for a parameter that the file lacks
    label: str = ""
    resistances: tuple[float, ...] | None = None  # each port's reference, if the file states it


@dataclass(frozen=True)
class SweepFormat:
    """`recognises` and `lines_per_point` need only the start of the file."""

    recognises: Callable[[SweepFile], bool]
    parse: Callable[[SweepFile], list[Network]]
    lines_per_point: Callable[[SweepFile], int] = lambda file: 1


def matrix_of(traces: Mapping[tuple[int, int], np.ndarray]) -> np.ndarray:
    """Traces by (to port, from port), as matrices. A lone reflection is a one-port."""
    if not any(to == source for to, source in traces):
        found = " and ".join(f"S{to}{source}" for to, source in traces)
        raise InputError(f"it holds only {found}, a transmission, and no reflection; export S11")
    if len(traces) == 1:
        return next(iter(traces.values()))[:, None, None]
    size = max(max(parameter) for parameter in traces)
    s = np.full((len(next(iter(traces.values()))), size, size), np.nan, complex)
    for (to, source), values in traces.items():
        s[:, to - 1, source - 1] = values
    return s
