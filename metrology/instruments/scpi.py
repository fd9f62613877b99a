"""The base of the SCPI drivers: queries, replies, and the undoing of changed settings.

The *link* is the byte stream to the analyser. A *header* is the name of a SCPI setting, which is
followed by a value to set it, or by "?" to read it. Changes are undone so that the user finds the
analyser as it was left.
"""

import numpy as np

from metrology.instruments.driver import SECONDS_TO_ANSWER, LinkedDriver, Request
from metrology.instruments.links import Link, ReplyTimeoutError

# SCPI represents NaN by 9.91E37, so a value this large marks a point that was not measured.
_NOT_MEASURED = 9e37
# Over VISA, a query that has no answer after this long is taken to be unsupported.
_SECONDS_TO_REFUSE = 1.5


class ScpiSession(LinkedDriver):
    """A SCPI session, which keeps a list of the commands that will undo its changes."""

    def __init__(self, link: Link, timeout: float | None, identity: str) -> None:
        super().__init__(link, timeout)
        self.identity = identity
        self._undo: list[str] = []  # commands, to be sent from the last to the first

    def send(self, *commands: str) -> None:
        """Send commands that have no reply."""
        for command in commands:
            self.link.write(command.encode() + b"\n")

    def ask(self, query: str, seconds: float | None = None) -> str:
        """Send a query, and return its reply. Give `seconds` if the reply may take long."""
        self.send(query)
        with self.explain_timeout(query, is_adjustable=seconds is not None):
            return self._read_reply(seconds or SECONDS_TO_ANSWER)

    def ask_if_known(self, query: str) -> str | None:
        """Return the reply to a query, or None if the analyser does not support it.

        An unsupported query gets no reply at all. To avoid waiting for a timeout, *IDN? is sent
        after it: if the identity comes back first, the query was ignored.
        """
        if not self.link.queues_replies:
            try:
                return self.ask(query, _SECONDS_TO_REFUSE)
            except ReplyTimeoutError:
                self.link.reopen()
                return None
        self.send(query, "*IDN?")
        with self.explain_timeout(query, is_adjustable=False):
            reply = self._read_reply(SECONDS_TO_ANSWER)
            if reply == self.identity:
                return None
            self._read_reply(SECONDS_TO_ANSWER)
        return reply

    def ask_number(self, query: str) -> float | None:
        """Return the reply to a query as a number, with 1 for ON, or None if there is none."""
        reply = (self.ask_if_known(query) or "").upper()
        try:
            number = float({"ON": "1", "TRUE": "1", "OFF": "0", "FALSE": "0"}.get(reply, reply))
        except ValueError:
            return None
        return number if abs(number) < _NOT_MEASURED else None

    def schedule_undo(self, *commands: str) -> None:
        """Schedule commands for `restore`, to go in this order before any scheduled earlier."""
        self._undo += reversed(commands)

    def save_setting(self, header: str) -> None:
        """Arrange for the setting `header` to get its present value back, if that can be read."""
        value = self.ask_if_known(f"{header}?")
        if value and value.isprintable() and ";" not in value:
            self.schedule_undo(f"{header} {value}")

    def sweep_commands(self, request: Request, start: str, stop: str, points: str) -> list[str]:
        """Return the commands that set the requested band and points, and schedule their undoing.

        `start`, `stop` and `points` are the analyser's headers for those settings.
        """
        commands = []
        if request.band:
            old = [
                self.parse_numbers(self.ask(f"{header}?"), header)[0] for header in (start, stop)
            ]

            def band_commands(before: tuple[float, ...], after: tuple[float, ...]) -> list[str]:
                """Return the two commands that change the band, each given as (start, stop)."""
                pair = [
                    f"{header} {value:.15g}"
                    for header, value in zip((start, stop), after, strict=True)
                ]
                return pair[::-1] if after[0] >= before[1] else pair  # start may never pass stop

            self.schedule_undo(*band_commands(request.band, tuple(old)))
            commands += band_commands(tuple(old), request.band)
        if request.points:
            self.save_setting(points)
            commands.append(f"{points} {request.points}")
        return commands

    def restore(self, was_interrupted: bool) -> None:
        """Send the commands that undo this session's changes, and wait until they have arrived."""
        commands = self._undo[::-1]
        self._undo = []
        if was_interrupted:
            self.link.reopen()
        self.send(*commands)
        # The reply shows that all commands have arrived. After an error, the wait is shorter.
        self.ask("*IDN?", self.timeout_for(0) / (4 if was_interrupted else 1))

    def parse_trace(self, values: np.ndarray, points: int, name: str) -> np.ndarray:
        """Return alternating real and imaginary parts as a complex trace, if it is complete."""
        if len(values) != 2 * points:
            raise self.make_error(
                f"its reply was cut short, or is in another format: {name} has {len(values)} "
                f"numbers for {points} points"
            )
        if not (abs(values) < _NOT_MEASURED).all():
            raise self.make_error(
                f"it marks points of {name} as not measured; let it finish a sweep"
            )
        return values.view(complex)

    def _read_reply(self, seconds: float) -> str:
        """Return one reply: a line, or the content of an IEEE 488.2 definite-length block.

        A block starts with "#", one digit, and that many digits which give its size in bytes.
        """
        while (first := self.link.peek(seconds)) in (b"\r", b"\n"):  # left after a block
            self.link.read(1, seconds)
        digits = self.link.read(2, seconds)[1:] if first == b"#" else b""
        if digits.isdigit() and int(digits):
            size = self.link.read(int(digits), seconds)
            if not size.isdigit():
                raise self.make_error("its reply has a damaged header")
            reply = self.link.read(int(size), seconds)
        else:
            reply = self.link.read_until(b"\n", seconds)
        return reply.decode(errors="replace").strip()
