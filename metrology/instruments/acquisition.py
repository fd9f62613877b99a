"""Acquisition of sweeps from any driver: checking the request and the data, and averaging.

A *driver* speaks the protocol of one family of analysers. A *point* is one frequency of a sweep,
and a *notice* is a message for the user that does not stop the work.
"""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from numbers import Integral
from typing import Any

import numpy as np

from metrology.arguments import as_band
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.files.encoders import touchstone_text
from metrology.instruments.driver import Capture, Driver, Request
from metrology.instruments.links import AnalyserError
from metrology.reading.grids import describe_grid
from metrology.reading.repeats import average_sweeps
from metrology.reading.sweep import MAX_POINTS, Sweep

# The first comment of every captured Touchstone file.
MARK = "Captured by probefit"
_MAX_SWEEPS = 1000  # in one average
# The relative error allowed in the band's ends, which covers rounding to six digits.
_BAND_TOLERANCE = 1e-4


@dataclass(frozen=True)
class AcquiredSweep:
    """An acquired sweep, with the analyser's settings in words and the time at which it began."""

    sweep: Sweep  # the average of the repeated sweeps
    settings: dict[str, str]  # by name, such as "analyser" and "sweeps"
    time: datetime

    def touchstone(self) -> str:
        """Return the sweep as a Touchstone file, with the settings and time in its comments.

        Parameters that the analyser cannot measure are written as zero.
        """
        details = self.settings | {"time": self.time.isoformat(timespec="milliseconds")}
        lines = [MARK, *(f"{name}: {' '.join(value.split())}" for name, value in details.items())]
        return touchstone_text(self.sweep.frequency, np.nan_to_num(self.sweep.s), "\n".join(lines))


def build_request(band: Any, points: Any, ports: Any, sweeps: Any = 1) -> Request:
    """Check a caller's arguments before anything is sent, and return them as a Request."""
    for name, value, low, high in (
        ("points", points, 2, MAX_POINTS),
        ("sweeps", sweeps, 1, _MAX_SWEEPS),
    ):
        if value is not None and not (isinstance(value, Integral) and low <= int(value) <= high):
            raise InputError(
                f"`{name}` must be a whole number from {low} to {high:,}, not {value!r}"
            )
    port_list = np.array(1 if ports is None else ports, object, ndmin=1).tolist()
    if port_list not in ([1], [2], [1, 2]):
        raise InputError("`ports` is 1, 2 or both, in that order")
    ends = as_band(band)
    # The band must start at 1 Hz or more, have a hertz for each point, and end below 10 THz.
    if ends and not 1 <= ends[0] < ends[1] - (points or 2) < 1e13:
        raise InputError(
            "an analyser's `band` starts above 0 Hz, and has a hertz or more for each point"
        )
    return Request(ends, points and int(points), tuple(map(int, port_list)))


class Sweeper:
    """Takes sweeps from a driver, and rejects those that are empty or stale."""

    def __init__(self, driver: Driver, address: str) -> None:
        self.driver = driver
        self._address = address
        self._last: np.ndarray | None = None

    def take(self, request: Request, sweeps: int = 1) -> AcquiredSweep:
        """Capture `sweeps` sweeps, and return their average."""
        time = datetime.now(UTC)
        captures = [self._capture_and_check(request) for _ in range(sweeps)]
        repeats = [
            Sweep(
                capture.frequency,
                capture.s[:, 0] if capture.s.shape[1] == 1 else capture.s,
                name=self._address,
            )
            for capture in captures
        ]
        settings = {"analyser": self.driver.identity, **captures[0].settings, "sweeps": str(sweeps)}
        # The readings are labelled with an analyser's nominal reference resistance, 50 Ω.
        return AcquiredSweep(replace(average_sweeps(repeats), resistance=50.0), settings, time)

    def _capture_and_check(self, request: Request) -> Capture:
        """Capture one usable sweep, with a notice if it differs from the request."""
        capture = self.driver.capture(request)
        f = capture.frequency
        s = capture.s
        problem = None
        if not len(f) or not (f > 0).all() or (len(f) > 1 and not np.ptp(f)):
            problem = "it is not sweeping the frequency; set a frequency sweep, or give `band`"
        elif not s[:, 0].any() or not np.isfinite(s[:, 0]).all():
            problem = "its reflection is all zeros or invalid; has its program found the analyser?"
        elif self._last is not None and np.array_equal(s, self._last, equal_nan=True):
            problem = "this sweep exactly equals the last, so it is stale; is the analyser on hold?"
        if problem:
            raise AnalyserError(f"{self._address}: {problem}")
        self._last = s
        # Steps of whole hertz can leave the last frequency short by a hertz for each point.
        has_band = not request.band or np.allclose(
            f[[0, -1]], request.band, rtol=_BAND_TOLERANCE, atol=len(f)
        )
        if not has_band or len(f) != (request.points or len(f)):
            notify(
                "analyser-settings",
                "the analyser did not take the sweep that was asked for, and made "
                + describe_grid(f),
            )
        return capture
