"""The driver for the NanoVNA V1, H, H4, F and similar models, which have a text shell.

The shell echoes each command, prints its output and ends with a prompt. A long sweep is made as
several `scan` commands.

The *link* is the byte stream to the analyser, and a *point* is one frequency.
"""

import re
import time
from typing import NamedTuple

import numpy as np

from metrology.instruments.driver import (
    SECONDS_TO_ANSWER,
    Capture,
    LinkedDriver,
    Request,
    forward_columns,
    require_forward_sweep,
    require_within_range,
    split_into_scans,
)
from metrology.instruments.links import Link


class _Model(NamedTuple):
    """The most points in one scan, and the lowest and highest frequency in hertz."""

    max_points: int
    limits: tuple[float, float]


PROMPT = b"ch> "
# The models, by a pattern for the reply to `info`. The first match is used. The ranges are the
# nominal ones, since `scan` accepts any frequency. That of the first NanoVNA includes the harmonics
# that its firmware sweeps by default.
_MODELS = {
    "SV6301": _Model(1001, (1e6, 6.3e9)),
    "SV4401": _Model(1001, (50e3, 4.4e9)),
    "JNCRadio": _Model(1001, (50e3, 3e9)),
    "F[_ ]?V3": _Model(801, (1e6, 6.3e9)),
    "F[_ ]?V2": _Model(101, (50e3, 3e9)),
    "H ?4": _Model(401, (10e3, 1.5e9)),
    "NanoVNA-[HF]": _Model(101, (10e3, 1.5e9)),
    "NanoVNA": _Model(101, (50e3, 900e6)),
}
# The bits of the mask that tells `scan` what to print, and to skip its corrections.
_OUTPUT_FREQUENCY = 1
_OUTPUT_S11 = 2
_OUTPUT_S21 = 4
_UNCORRECTED = 56
# An allowance for each point, on top of the time that the IF bandwidth requires.
_SECONDS_PER_POINT = 0.02


class TextShellDriver(LinkedDriver):
    """A NanoVNA with a text shell.

    Its own calibration is switched off during a sweep, because the firmware would interpolate it on
    any other frequencies than those it was made at.
    """

    def __init__(self, link: Link, timeout: float | None) -> None:
        super().__init__(link, timeout)
        self._scan_seconds = 0.0  # the expected duration of the latest scan
        self._has_mask = True
        info = self._ask("info")
        version = self._ask("version")
        # The NanoVNA-H's firmware had no `info` before 2021, and is known by its other commands.
        if info.strip() == "info?" and {"scan", "cal"} <= set(
            re.findall(r"\w+", self._ask("help"))
        ):
            info = "NanoVNA-H"
        model = next((m for name, m in _MODELS.items() if re.search(name, info, re.I)), None)
        if "tinysa" in (info + version).lower() or not model:
            raise self.make_error(
                f"{' '.join(info.split())[:60]!r} is not a known network analyser; check the "
                "address"
            )
        # Some firmware states its largest number of points, as in "p:401".
        stated = re.search(r"\bp:(\d+)", info)
        self._max_points = int(stated[1]) if stated else model.max_points
        self._limits = model.limits
        # Only firmware that states its number of points is known to accept these bits.
        self._uncorrected_bits = _UNCORRECTED if stated else 0
        board = re.search(r"(?im)^(?:Board|Model): *(.+)", info)
        self.identity = (
            f"{(board[1] if board else info.splitlines()[0]).strip()}, {version.strip()}"
        )

    def capture(self, request: Request) -> Capture:
        """Sweep without correction, and then restore the front panel's sweep and calibration."""
        require_forward_sweep(request)
        panel_sweep = self.parse_numbers(self._ask("sweep"), "sweep")
        # The reply should be the start and the stop in hertz, and the number of points.
        if len(panel_sweep) != 3 or not panel_sweep[2] >= 1:
            raise self.make_error("sweep gave no start, stop and count; restart the analyser")
        start, stop = request.band or _panel_band(*panel_sweep[:2])
        require_within_range(start, stop, self._limits)
        grid = np.linspace(start, stop, request.points or int(panel_sweep[2])).round()
        is_corrected = "cal'ed" in self._ask("cal")
        bandwidth = self._bandwidth()
        with self.restore_on_exit(lambda _: self._restore_panel(panel_sweep, is_corrected)):
            if is_corrected:
                self._ask("cal off")
            scans = split_into_scans(len(grid), self._max_points)
            rows = np.vstack(
                [self._scan(grid[scan_rows], len(request.ports), bandwidth) for scan_rows in scans]
            )
        # The firmware works in whole hertz, and some in single precision.
        if not np.allclose(rows[:, 0], grid, rtol=1e-6, atol=self._max_points):
            raise self.make_error(
                "it swept other frequencies than those asked for; try 101 `points`, or update its "
                "firmware"
            )
        # Each row is the frequency, S11 and any S21. With one port, `s21` is not used.
        s11 = rows[:, 1] + 1j * rows[:, 2]
        s21 = rows[:, -2] + 1j * rows[:, -1]
        settings = {
            "correction": "off",
            "bandwidth": f"{bandwidth:g} Hz" if bandwidth else "unknown",
        }
        return Capture(rows[:, 0], forward_columns(request, s11, s21), settings)

    def _restore_panel(self, panel_sweep: np.ndarray, is_corrected: bool) -> None:
        """Bring back the front panel's sweep, and only then switch its correction on.

        While the correction is on, `sweep` and `resume` replace the calibration with the one that
        was last saved, and an unsaved one would be lost.
        """
        # An abandoned scan must end first, however short the user's timeout is.
        seconds = SECONDS_TO_ANSWER + self._scan_seconds
        try:
            if is_corrected:
                self._ask("cal off", seconds)  # an interrupt may have come before it was sent
            # Only some firmware lets a scan change the panel's number of points.
            if not np.array_equal(
                self.parse_numbers(self._ask("sweep", seconds), "sweep"), panel_sweep
            ):
                self._ask("sweep {:.0f} {:.0f} {:.0f}".format(*panel_sweep))
            self._ask("resume")
        finally:
            if is_corrected:
                self._ask("cal on")

    def _scan(self, grid: np.ndarray, ports: int, bandwidth: float | None) -> np.ndarray:
        """Scan `grid`, and return rows of the frequency and each parameter's two parts.

        Firmware before 0.7.1 takes no mask, and its results are fetched with `data`. A `scan` must
        still come first, because `data` alone does not wait for a sweep and could mix two.
        """
        # Allow three periods of the IF bandwidth for each point, and assume 100 Hz if it is
        # unknown.
        self._scan_seconds = len(grid) * (_SECONDS_PER_POINT + 3 / (bandwidth or 100))
        seconds = self.timeout_for(self._scan_seconds)
        scan = f"scan {grid[0]:.0f} {grid[-1]:.0f} {len(grid)}"
        mask = _OUTPUT_FREQUENCY + _OUTPUT_S11 + _OUTPUT_S21 * (ports - 1)
        if self._has_mask:
            reply = self._ask(f"{scan} {mask + self._uncorrected_bits}", seconds)
            self._has_mask = bool(reply.strip()) and not reply.lstrip().startswith("usage")
            if self._has_mask:
                return self._parse_rows(reply, scan, len(grid), 1 + 2 * ports)
        refusal = self._ask(scan, seconds).strip()
        if refusal:
            raise self.make_error(f"{scan} gave {refusal[:80]!r}")
        # Each command that fetches results, with the count of numbers in a line of its reply.
        commands = {"frequencies": 1} | {f"data {port}": 2 for port in range(ports)}
        return np.hstack(
            [
                self._parse_rows(self._ask(command), command, len(grid), width)
                for command, width in commands.items()
            ]
        )

    def _parse_rows(self, reply: str, command: str, rows: int, width: int) -> np.ndarray:
        """Return a reply's numbers with shape (rows, width), or fail if any are missing.

        Some firmware of 2019 prints its whole buffer, of which the scan fills only the first rows.
        """
        values = self.parse_numbers(reply, command)
        if len(values) not in (rows * width, self._max_points * width):
            raise self.make_error(
                f"its reply to {command} was cut short: {len(values) // width} of {rows} points; "
                "check the cable"
            )
        return values.reshape(-1, width)[:rows]

    def _bandwidth(self) -> float | None:
        """Return the IF bandwidth in hertz, or None if the firmware does not report it."""
        found = re.search(r"\((\d+) ?Hz\)|^\s*(\d+)\s*$", self._ask("bandwidth"))
        return float(found[1] or found[2]) if found else None

    def _ask(self, command: str, seconds: float = SECONDS_TO_ANSWER) -> str:
        """Send a command, and return the text between its echo and the prompt.

        Replies without that echo are left over from earlier commands, and are skipped.
        """
        self.link.write(command.encode() + b"\r")
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            with self.explain_timeout(command, is_adjustable=command.startswith("scan")):
                raw = self.link.read_until(PROMPT, seconds)
            reply = raw[: -len(PROMPT)].decode(errors="replace")
            echo = re.search(rf"{command}\r*\n", reply)
            if echo:
                return reply[echo.end() :]
        raise self.make_error(f"it does not echo {command!r}; restart the analyser")


def _panel_band(first: float, second: float) -> tuple[float, float]:
    """Return the start and the stop, given the two frequencies that `sweep` prints.

    If the panel shows a centre and a span, older firmware prints the centre and minus the span.
    """
    return (first, second) if second > 0 else (first + second / 2, first - second / 2)
