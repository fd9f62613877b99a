"""What a format of sweeps is given, and what it gives."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class SweepFile:
    """A file's content, and what the user said about whatever it leaves open."""

    text: str
    suffix: str
    frequency_unit: str | None = None
    layout: str | None = None


@dataclass(frozen=True)
class SweepFormat:
    """`parse` gives frequencies in hertz, and S with shape (n, ports, ports)."""

    recognises: Callable[[SweepFile], bool]
    parse: Callable[[SweepFile], tuple[np.ndarray, np.ndarray]]
