"""The text shell of the NanoVNA V1, H, H4, F and their like."""

import re
import time

import numpy as np

from metrology.base.errors import InputError
from metrology.instruments.driver import (
    SECONDS_TO_ANSWER,
    Capture,
    LinkedDriver,
    Request,
    forward_only,
    segments,
)
from metrology.instruments.links import Link

PROMPT = b"ch> "
# By what `info` says, the most points in a scan. The first that matches holds.
_MODELS = {"H ?4": 401, "F_?V3": 801, "JNCRadio|SV4401|SV6301": 1001, "NanoVNA": 101}
_FREQUENCY = 1
_S11 = 2
_S21 = 4  # the bits of a scan's mask
_UNCORRECTED = 56
_SECONDS_PER_POINT = 0.02  # besides what the bandwidth takes


class TextShell(LinkedDriver):
    """Its own calibration is switched off, since it would be interpolated on any other grid."""

    def __init__(self, link: Link, timeout: float | None) -> None:
        super().__init__(link, timeout)
        self._seconds = SECONDS_TO_ANSWER
        self._has_mask = True
        info = self._ask("info")
        version = self._ask("version")
        found = (n for pattern, n in _MODELS.items() if re.search(pattern, info, re.IGNORECASE))
        if "tinysa" in (info + version).lower() or not (most := next(found, 0)):
            raise self.failure(
                f"{' '.join(info.split())[:60]!r} is no known network analyser; check the address"
            )
        stated = re.search(r"\bp:(\d+)", info)
        self._most_points = int(stated[1]) if stated else most
        self._raw = _UNCORRECTED if stated else 0  # only this firmware is known to take those bits
        board = re.search(r"(?im)^(?:Board|Model): *(.+)", info)
        self.identity = (
            f"{(board[1] if board else info.splitlines()[0]).strip()}, {version.strip()}"
        )

    def capture(self, request: Request) -> Capture:
        if request.ports[0] != 1:
            raise InputError("only port 1 of this analyser has a source; use `ports=[1]`")
        panel = self.numbers(self._ask("sweep"), "sweep")
        if len(panel) != 3:
            raise self.failure("sweep gave no start, stop and count; restart the analyser")
        is_corrected = "cal'ed" in self._ask("cal")
        bandwidth = self._bandwidth()

        def restore(_: bool) -> None:
            self._ask("sweep {:.0f} {:.0f} {:.0f}".format(*panel), self._seconds)
            for command in ["cal on"] * is_corrected + ["resume"]:
                self._ask(command)

        start, stop = request.band or panel[:2]
        grid = np.linspace(start, stop, request.points or int(panel[2])).round()
        with self.restoring(restore):
            if is_corrected:
                self._ask("cal off")
            parts = segments(len(grid), self._most_points)
            rows = np.vstack(
                [self._scan(grid[part], len(request.ports), bandwidth) for part in parts]
            )
        s11 = rows[:, 1] + 1j * rows[:, 2]
        s21 = rows[:, -2] + 1j * rows[:, -1]
        settings = {
            "correction": "off",
            "bandwidth": f"{bandwidth:g} Hz" if bandwidth else "unknown",
        }
        return Capture(rows[:, 0], forward_only(request, s11, s21), settings)

    def _scan(self, grid: np.ndarray, ports: int, bandwidth: float | None) -> np.ndarray:
        """`data` alone would not wait for a sweep, and could mix two."""
        self._seconds = self.allowing(len(grid) * (_SECONDS_PER_POINT + 3 / (bandwidth or 100)))
        scan = f"scan {grid[0]:.0f} {grid[-1]:.0f} {len(grid)}"
        mask = _FREQUENCY + _S11 + _S21 * (ports - 1)
        if self._has_mask:
            reply = self._ask(f"{scan} {mask + self._raw}", self._seconds)
            self._has_mask = bool(reply.strip()) and not reply.lstrip().startswith("usage")
            if self._has_mask:
                return self._rows(reply, scan, len(grid), 1 + 2 * ports)
        refusal = self._ask(scan, self._seconds).strip()
        if refusal:  # firmware before 0.7.1
            raise self.failure(f"{scan} gave {refusal[:80]!r}")
        commands = {"frequencies": 1} | {f"data {port}": 2 for port in range(ports)}
        return np.hstack([self._rows(self._ask(c), c, len(grid), n) for c, n in commands.items()])

    def _rows(self, reply: str, command: str, rows: int, width: int) -> np.ndarray:
        values = self.numbers(reply, command)
        if len(values) != rows * width:
            raise self.failure(
                f"its reply to {command} was cut short: {len(values) // width} of {rows} points; "
                "check the cable"
            )
        return values.reshape(rows, width)

    def _bandwidth(self) -> float | None:
        found = re.search(r"\((\d+) ?Hz\)|^\s*(\d+)\s*$", self._ask("bandwidth"))
        return float(found[1] or found[2]) or None if found else None

    def _ask(self, command: str, seconds: float = SECONDS_TO_ANSWER) -> str:
        """What stands between its echo and the prompt. Earlier replies are passed over."""
        self.link.write(command.encode() + b"\r")
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            reply = self.link.read_until(PROMPT, seconds)[: -len(PROMPT)].decode(errors="replace")
            echo = re.search(rf"{command}\r*\n", reply)
            if echo:
                return reply[echo.end() :]
        raise self.failure(f"it does not echo {command!r}; restart the analyser")
