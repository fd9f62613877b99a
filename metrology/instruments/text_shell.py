"""The driver for the NanoVNA V1, H, H4, F and similar models, which have a text shell.

The shell echoes each command, prints its output and ends with a prompt. A long sweep is made as
several `scan` commands.

The *link* is the byte stream to the analyser, and a *point* is one frequency.
"""

import re
import time

import numpy as np

from metrology.base.errors import InputError
from metrology.instruments.driver import (
    SECONDS_TO_ANSWER,
    Capture,
    LinkedDriver,
    Request,
    forward_columns,
    split_into_scans,
)
from metrology.instruments.links import Link

PROMPT = b"ch> "
# The most points in one scan, by a pattern for the reply to `info`. The first match is used.
_MAX_POINTS_BY_MODEL = {"H ?4": 401, "F_?V3": 801, "JNCRadio|SV4401|SV6301": 1001, "NanoVNA": 101}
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
        self._scan_timeout = SECONDS_TO_ANSWER
        self._has_mask = True
        info = self._ask("info")
        version = self._ask("version")
        found = (
            n
            for pattern, n in _MAX_POINTS_BY_MODEL.items()
            if re.search(pattern, info, re.IGNORECASE)
        )
        model_limit = next(found, 0)
        if "tinysa" in (info + version).lower() or not model_limit:
            raise self.make_error(
                f"{' '.join(info.split())[:60]!r} is not a known network analyser; check the "
                "address"
            )
        # Some firmware states its largest number of points, as in "p:401".
        stated = re.search(r"\bp:(\d+)", info)
        self._max_points = int(stated[1]) if stated else model_limit
        # Only firmware that states its number of points is known to accept these bits.
        self._uncorrected_bits = _UNCORRECTED if stated else 0
        board = re.search(r"(?im)^(?:Board|Model): *(.+)", info)
        self.identity = (
            f"{(board[1] if board else info.splitlines()[0]).strip()}, {version.strip()}"
        )

    def capture(self, request: Request) -> Capture:
        """Sweep without correction, and then restore the front panel's sweep and calibration."""
        if request.ports[0] != 1:
            raise InputError("only port 1 of this analyser has a source; use `ports=[1]`")
        panel_sweep = self.parse_numbers(self._ask("sweep"), "sweep")
        # The reply should be the start and the stop in hertz, and the number of points.
        if len(panel_sweep) != 3 or not panel_sweep[2] >= 1:
            raise self.make_error("sweep gave no start, stop and count; restart the analyser")
        is_corrected = "cal'ed" in self._ask("cal")
        bandwidth = self._bandwidth()

        def restore(_: bool) -> None:
            self._ask("sweep {:.0f} {:.0f} {:.0f}".format(*panel_sweep), self._scan_timeout)
            if is_corrected:
                self._ask("cal on")
            self._ask("resume")

        start, stop = request.band or panel_sweep[:2]
        grid = np.linspace(start, stop, request.points or int(panel_sweep[2])).round()
        with self.restore_on_exit(restore):
            if is_corrected:
                self._ask("cal off")
            scans = split_into_scans(len(grid), self._max_points)
            rows = np.vstack(
                [self._scan(grid[scan_rows], len(request.ports), bandwidth) for scan_rows in scans]
            )
        # Each row is the frequency, S11 and any S21. With one port, `s21` is not used.
        s11 = rows[:, 1] + 1j * rows[:, 2]
        s21 = rows[:, -2] + 1j * rows[:, -1]
        settings = {
            "correction": "off",
            "bandwidth": f"{bandwidth:g} Hz" if bandwidth else "unknown",
        }
        return Capture(rows[:, 0], forward_columns(request, s11, s21), settings)

    def _scan(self, grid: np.ndarray, ports: int, bandwidth: float | None) -> np.ndarray:
        """Scan `grid`, and return rows of the frequency and each parameter's two parts.

        Firmware before 0.7.1 takes no mask, and its results are fetched with `data`. A `scan` must
        still come first, because `data` alone does not wait for a sweep and could mix two.
        """
        # Allow three periods of the IF bandwidth for each point, and assume 100 Hz if it is
        # unknown.
        self._scan_timeout = self.timeout_for(
            len(grid) * (_SECONDS_PER_POINT + 3 / (bandwidth or 100))
        )
        scan = f"scan {grid[0]:.0f} {grid[-1]:.0f} {len(grid)}"
        mask = _OUTPUT_FREQUENCY + _OUTPUT_S11 + _OUTPUT_S21 * (ports - 1)
        if self._has_mask:
            reply = self._ask(f"{scan} {mask + self._uncorrected_bits}", self._scan_timeout)
            self._has_mask = bool(reply.strip()) and not reply.lstrip().startswith("usage")
            if self._has_mask:
                return self._parse_rows(reply, scan, len(grid), 1 + 2 * ports)
        refusal = self._ask(scan, self._scan_timeout).strip()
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
        """Return a reply's numbers with shape (rows, width), or fail if any are missing."""
        values = self.parse_numbers(reply, command)
        if len(values) != rows * width:
            raise self.make_error(
                f"its reply to {command} was cut short: {len(values) // width} of {rows} points; "
                "check the cable"
            )
        return values.reshape(rows, width)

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
            reply = self.link.read_until(PROMPT, seconds)[: -len(PROMPT)].decode(errors="replace")
            echo = re.search(rf"{command}\r*\n", reply)
            if echo:
                return reply[echo.end() :]
        raise self.make_error(f"it does not echo {command!r}; restart the analyser")
