"""The driver for the LibreVNA, through the SCPI server of its desktop program, LibreVNA-GUI.

The *link* is the connection to that server. A *trace* is one curve in the program, and a *point* is
one frequency. `ScpiSession` sends the commands, and keeps a list of those that will undo its
changes. Its `ask_number` returns None if the program does not know a query.
"""

import re
import time

import numpy as np

from metrology.instruments.driver import Capture, Request
from metrology.instruments.links import Link
from metrology.instruments.scpi import ScpiSession

# Before this version, commands as well as queries sent replies.
_MIN_VERSION = (1, 6)
# The bit of the event status register (*ESR?) that reports a rejected command.
_COMMAND_ERROR_BIT = 32
_POLL_SECONDS = 0.01


class LibreVna(ScpiSession):
    """A LibreVNA, whose data are read from temporary traces in the program."""

    def __init__(self, link: Link, timeout: float | None, identity: str) -> None:
        super().__init__(link, timeout, identity)
        version = identity.split(",")[-1].strip()
        if tuple(map(int, re.findall(r"\d+", version)[:2])) < _MIN_VERSION:
            raise self.make_error(f"LibreVNA-GUI {version} is too old; install 1.6 or newer")

    def capture(self, request: Request) -> Capture:
        """Trigger a single acquisition, wait for it, and read each requested trace.

        The program belongs to the user, so its band, its number of points and whether it was
        running are put back afterwards, even after an error.
        """
        if self.ask("DEV:CONN?").lower().startswith("not"):
            raise self.make_error("LibreVNA-GUI is not connected to an analyser; connect one in it")
        mode = self.ask("DEV:MODE?")
        if mode != "VNA":
            raise self.make_error(f"LibreVNA-GUI is in the mode {mode}; switch it to VNA")
        with self.restore_on_exit(self.restore):
            # Undoing runs in reverse, so this comes last, and leaves it stopped or running as it
            # was.
            self.schedule_undo(
                "VNA:ACQ:STOP" if self.ask_number("VNA:ACQ:RUN?") == 0 else "VNA:ACQ:RUN"
            )
            self.save_setting("VNA:ACQ:SINGLE")
            names = [self._add_trace(parameter) for parameter in request.parameters]
            headers = "VNA:FREQ:START", "VNA:FREQ:STOP", "VNA:ACQ:POINTS"
            commands = self.sweep_commands(request, *headers)
            # If the IF bandwidth is not reported, assume a slow 10 Hz, so that the wait is ample.
            bandwidth = self.ask_number("VNA:ACQ:IFBW?") or 10
            averages = self.ask_number("VNA:ACQ:AVG?") or 1
            power = self.ask_number("VNA:STIM:LVL?")
            correction = self.ask_if_known("VNA:CAL:ACTIVE?")
            self.ask("*ESR?")  # reading the event status register clears any earlier error
            self.send(*commands, "VNA:ACQ:SINGLE TRUE")
            if int(self.ask_number("*ESR?") or 0) & _COMMAND_ERROR_BIT:
                raise self.make_error("LibreVNA-GUI refused the band or the number of points")
            points = int(self.ask_number("VNA:ACQ:POINTS?") or 0)
            # Each point takes 1/bandwidth and an allowance of 1 ms, at each of the two ports.
            self._wait_for_sweep(self.timeout_for(2 * averages * points * (1 / bandwidth + 1e-3)))
            tables = [self._read_trace(name, points) for name in names]
            band = [self.ask_number(f"{header}?") or 0 for header in headers[:2]]
        # The columns of each table are the frequency, the real part and the imaginary part.
        frequency = tables[0][:, 0]
        if not np.allclose(frequency[[0, -1]], band, rtol=1e-3):
            raise self.make_error("its data do not span its band; set a sweep of frequency in it")
        even_grid = np.linspace(band[0], band[1], points)  # the reported ones have only six digits
        frequency = even_grid if np.allclose(frequency, even_grid, rtol=1e-5, atol=0) else frequency
        settings = {
            "correction": "off" if (correction or "none").lower() == "none" else str(correction),
            "bandwidth": f"{bandwidth:g} Hz",
            "power": "unknown" if power is None else f"{power:g} dBm",
            "averaging": f"{averages:g}",
        }
        return Capture(
            frequency, np.transpose([table[:, 1] + 1j * table[:, 2] for table in tables]), settings
        )

    def _add_trace(self, parameter: str) -> str:
        """Add a trace of `parameter`, schedule its removal, and return its name.

        The user's traces will not do: one that was imported from a file, or is calculated from
        others, answers every query as a live trace of S11 does.
        """
        name = f"probefit_{parameter}"
        if name.lower() in (self.ask_if_known("VNA:TRAC:LIST?") or "").lower().split(","):
            self.send(f"VNA:TRAC:DEL {name}")  # a killed capture left it
        self.schedule_undo(f"VNA:TRAC:DEL {name}")
        self.send(f"VNA:TRAC:NEW {name}", f"VNA:TRAC:PARAM {name} {parameter}")
        if (self.ask_if_known(f"VNA:TRAC:PARAM? {name}") or "").upper() != parameter:
            raise self.make_error(f"LibreVNA-GUI did not add a trace of {parameter}; restart it")
        return name

    def _wait_for_sweep(self, seconds: float) -> None:
        """Poll until the acquisition has finished, for at most `seconds`."""
        deadline = time.monotonic() + seconds
        while self.ask("VNA:ACQ:FIN?") != "TRUE":
            if time.monotonic() > deadline:
                raise self.make_error(
                    f"its sweep did not finish (a timeout of {seconds:.0f} s); allow more with "
                    "`timeout`"
                )
            time.sleep(_POLL_SECONDS)

    def _read_trace(self, name: str, points: int) -> np.ndarray:
        """Return a trace's frequency, real part and imaginary part, with shape (points, 3)."""
        reply = self.ask(f"VNA:TRAC:DATA? {name}", self.timeout_for(0))
        values = self.parse_numbers(re.sub(r"[][]", " ", reply), f"the trace {name}")
        if len(values) != 3 * points or not reply.endswith("]"):
            raise self.make_error(f"its reply was cut short: {len(values) // 3} of {points} points")
        return values.reshape(points, 3)
