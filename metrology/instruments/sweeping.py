"""Fresh sweeps from any driver, checked against what was asked for, and their files."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from numbers import Integral
from typing import Any

import numpy as np

from metrology.arguments import as_band
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.instruments.driver import Capture, Driver, Request
from metrology.instruments.links import AnalyserError
from metrology.reading.formats.touchstone import touchstone_text
from metrology.reading.grids import described
from metrology.reading.repeats import average
from metrology.reading.sweep import MAX_POINTS, Sweep

MARK = "Captured by probefit"
_MOST_SWEEPS = 1000
_CLOSE = 1e-4  # relative; whole hertz and six digits stay within it


@dataclass(frozen=True)
class Taken:
    sweep: Sweep
    settings: dict[str, str]
    time: datetime

    def touchstone(self) -> str:
        """What an analyser with one source cannot measure is written as zero."""
        facts = self.settings | {"time": self.time.isoformat(timespec="milliseconds")}
        lines = [MARK, *(f"{name}: {' '.join(value.split())}" for name, value in facts.items())]
        return touchstone_text(self.sweep.frequency, np.nan_to_num(self.sweep.s), "\n".join(lines))


def request_of(band: Any, points: Any, ports: Any, sweeps: Any = 1) -> Request:
    """From a caller's arguments, which are refused before anything is sent."""
    for name, value, low, high in (
        ("points", points, 2, MAX_POINTS),
        ("sweeps", sweeps, 1, _MOST_SWEEPS),
    ):
        if value is not None and not (isinstance(value, Integral) and low <= int(value) <= high):
            raise InputError(
                f"`{name}` must be a whole number from {low} to {high:,}, not {value!r}"
            )
    listed = np.atleast_1d(1 if ports is None else ports).tolist()
    if listed not in ([1], [2], [1, 2]):
        raise InputError("`ports` is 1, 2 or both, in that order")
    ends = as_band(band)
    if ends and not 1 <= ends[0] < ends[1] - (points or 2) < 1e13:
        raise InputError(
            "an analyser's `band` starts above 0 Hz, and has a hertz or more for each point"
        )
    return Request(ends, points and int(points), tuple(map(int, listed)))


class Sweeper:
    def __init__(self, driver: Driver, address: str) -> None:
        self.driver = driver
        self._address = address
        self._last: np.ndarray | None = None

    def take(self, request: Request, sweeps: int = 1) -> Taken:
        time = datetime.now(UTC)
        captures = [self._fresh(request) for _ in range(sweeps)]
        each = [
            Sweep(c.frequency, c.s[:, 0] if c.s.shape[1] == 1 else c.s, name=self._address)
            for c in captures
        ]
        settings = {"analyser": self.driver.identity, **captures[0].settings, "sweeps": str(sweeps)}
        return Taken(replace(average(each), resistance=50.0), settings, time)

    def _fresh(self, request: Request) -> Capture:
        capture = self.driver.capture(request)
        f = capture.frequency
        s = capture.s
        if not len(f) or not (f > 0).all() or (len(f) > 1 and not np.ptp(f)):
            raise self._failure(
                "it is not sweeping the frequency; set a frequency sweep, or give `band`"
            )
        if not s[:, 0].any() or not np.isfinite(s[:, 0]).all():
            raise self._failure(
                "its reflection is all zeros, or no numbers; has its program found the analyser?"
            )
        if self._last is not None and np.array_equal(s, self._last, equal_nan=True):
            raise self._failure(
                "this sweep equals the last to the bit, so it is stale; is the analyser on hold?"
            )
        self._last = s
        has_band = not request.band or np.allclose(f[[0, -1]], request.band, _CLOSE, len(f))
        if not has_band or len(f) != (request.points or len(f)):
            notify(
                "analyser-settings",
                f"the analyser did not take the sweep that was asked for, and made {described(f)}",
            )
        return capture

    def _failure(self, what: str) -> AnalyserError:
        return AnalyserError(f"{self._address}: {what}")
