"""The SCPI server of the LibreVNA's own program."""

import re
import time

import numpy as np

from metrology.instruments.driver import Capture, Request
from metrology.instruments.links import Link
from metrology.instruments.scpi import Conversation

_OLDEST = (1, 6)  # before it, commands sent replies too
_BAD_COMMAND = 32
_POLL = 0.01  # seconds


class LibreVna(Conversation):
    def __init__(self, link: Link, timeout: float | None, identity: str) -> None:
        super().__init__(link, timeout, identity)
        version = identity.split(",")[-1].strip()
        if tuple(map(int, re.findall(r"\d+", version)[:2])) < _OLDEST:
            raise self.failure(f"LibreVNA-GUI {version} is too old; install 1.6 or newer")

    def capture(self, request: Request) -> Capture:
        if self.ask("DEV:CONN?").lower().startswith("not"):
            raise self.failure("LibreVNA-GUI is not connected to an analyser; connect one in it")
        mode = self.ask("DEV:MODE?")
        if mode != "VNA":
            raise self.failure(f"LibreVNA-GUI is in the mode {mode}; switch it to VNA")
        names = [self._trace_of(parameter) for parameter in request.parameters]
        with self.restoring(self.restore):
            self.afterwards("VNA:ACQ:STOP" if self.number("VNA:ACQ:RUN?") == 0 else "VNA:ACQ:RUN")
            self.remember("VNA:ACQ:SINGLE")
            headers = "VNA:FREQ:START", "VNA:FREQ:STOP", "VNA:ACQ:POINTS"
            commands = self.sweep_commands(request, *headers)
            bandwidth = self.number("VNA:ACQ:IFBW?") or 10
            count = self.number("VNA:ACQ:AVG?") or 1
            power = self.number("VNA:STIM:LVL?")
            correction = self.ask_if_known("VNA:CAL:ACTIVE?")
            self.ask("*ESR?")  # which clears it
            self.send(*commands, "VNA:ACQ:SINGLE TRUE")
            if int(self.number("*ESR?") or 0) & _BAD_COMMAND:
                raise self.failure("LibreVNA-GUI refused the band or the number of points")
            points = int(self.number("VNA:ACQ:POINTS?") or 0)
            self._wait(self.allowing(2 * count * points * (1 / bandwidth + 1e-3)))
            tables = [self._rows(name, points) for name in names]
            ends = [self.number(f"{header}?") or 0 for header in headers[:2]]
        frequency = tables[0][:, 0]
        if not np.allclose(frequency[[0, -1]], ends, rtol=1e-3):
            raise self.failure(
                f"the trace {names[0]} is not against frequency; switch its maths off"
            )
        even = np.linspace(ends[0], ends[1], points)  # its own have six digits
        frequency = even if np.allclose(frequency, even, rtol=1e-5, atol=0) else frequency
        settings = {
            "correction": "off" if (correction or "none").lower() == "none" else str(correction),
            "bandwidth": f"{bandwidth:g} Hz",
            "power": "unknown" if power is None else f"{power:g} dBm",
            "averaging": f"{count:g}",
        }
        return Capture(frequency, np.transpose([t[:, 1] + 1j * t[:, 2] for t in tables]), settings)

    def _trace_of(self, parameter: str) -> str:
        """A trace's name says nothing of what it holds."""
        names = [name.strip() for name in self.ask("VNA:TRAC:LIST?").split(",")]
        for name in sorted(names, key=lambda name: name != parameter):
            word = name if re.fullmatch(r"\w+", name) else str(names.index(name))
            facts = [
                self.ask_if_known(f"VNA:TRAC:{what}? {word}")
                for what in ("PARAM", "PAUSED", "TYPE")
            ]
            if [(fact or "").upper() for fact in facts] == [parameter, "FALSE", "OVERWRITE"]:
                return word
        raise self.failure(
            f"LibreVNA-GUI has no live trace of {parameter}; add one that is neither paused nor "
            "holding its maximum"
        )

    def _wait(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while self.ask("VNA:ACQ:FIN?") != "TRUE":
            if time.monotonic() > deadline:
                raise self.failure(
                    f"its sweep did not finish (a timeout of {seconds:.0f} s); allow more with "
                    "`timeout`"
                )
            time.sleep(_POLL)

    def _rows(self, name: str, points: int) -> np.ndarray:
        reply = self.ask(f"VNA:TRAC:DATA? {name}", self.allowing(0))
        values = self.numbers(re.sub(r"[][]", " ", reply), f"the trace {name}")
        if len(values) != 3 * points or not reply.endswith("]"):
            raise self.failure(f"its reply was cut short: {len(values) // 3} of {points} points")
        return values.reshape(points, 3)
