"""A conversation in SCPI, which remembers how to undo what it changes."""

import numpy as np

from metrology.instruments.driver import SECONDS_TO_ANSWER, LinkedDriver, Request
from metrology.instruments.links import Link, SilenceError

_MISSING = 9e37  # SCPI's own NaN is 9.91E37
_SECONDS_TO_REFUSE = 1.5


class Conversation(LinkedDriver):
    def __init__(self, link: Link, timeout: float | None, identity: str) -> None:
        super().__init__(link, timeout)
        self.identity = identity
        self._undo: list[str] = []  # commands, to be sent from the last to the first

    def send(self, *commands: str) -> None:
        for command in commands:
            self.link.write(command.encode() + b"\n")

    def ask(self, query: str, seconds: float = SECONDS_TO_ANSWER) -> str:
        self.send(query)
        return self._reply(seconds)

    def ask_if_known(self, query: str) -> str | None:
        """An unknown query gets no answer at all, so one that always gets one goes after it."""
        if not self.link.queues_replies:
            try:
                return self.ask(query, _SECONDS_TO_REFUSE)
            except SilenceError:
                self.link.reopen()
                return None
        self.send(query)
        reply = self.ask("*IDN?")
        if reply == self.identity:
            return None
        self._reply(SECONDS_TO_ANSWER)
        return reply

    def number(self, query: str) -> float | None:
        reply = (self.ask_if_known(query) or "").upper()
        try:
            return float({"ON": "1", "TRUE": "1", "OFF": "0", "FALSE": "0"}.get(reply, reply))
        except ValueError:
            return None

    def afterwards(self, *commands: str) -> None:
        """They are sent in this order, before what was arranged earlier."""
        self._undo += reversed(commands)

    def remember(self, header: str) -> str | None:
        """Its present value, which is put back afterwards. None if the analyser does not tell."""
        value = self.ask_if_known(f"{header}?")
        if value and value.isprintable() and ";" not in value:
            self.afterwards(f"{header} {value}")
        return value

    def sweep_commands(self, request: Request, start: str, stop: str, points: str) -> list[str]:
        """Those that set what is asked for, given their headers. The old values are put back."""
        commands = []
        if request.band:
            old = [self.numbers(self.ask(f"{header}?"), header)[0] for header in (start, stop)]

            def moved(before: tuple[float, ...], after: tuple[float, ...]) -> list[str]:
                both = [f"{h} {value:.15g}" for h, value in zip((start, stop), after, strict=True)]
                return both[::-1] if after[0] >= before[1] else both  # start may never pass stop

            self.afterwards(*moved(request.band, tuple(old)))
            commands += moved(tuple(old), request.band)
        if request.points:
            self.remember(points)
            commands.append(f"{points} {request.points}")
        return commands

    def restore(self, broke_off: bool) -> None:
        commands = self._undo[::-1]
        self._undo = []
        if broke_off:
            self.link.reopen()
        self.send(*commands)
        self.ask("*IDN?", self.allowing(0) / (4 if broke_off else 1))  # so that all have arrived

    def trace(self, values: np.ndarray, points: int, name: str) -> np.ndarray:
        if len(values) != 2 * points:
            raise self.failure(
                f"its reply was cut short, or is in another format: {name} has {len(values)} "
                f"numbers for {points} points"
            )
        if not (abs(values) < _MISSING).all():
            raise self.failure(f"it marks points of {name} as not measured; let it finish a sweep")
        return values.view(complex)

    def _reply(self, seconds: float) -> str:
        """A line, or the content of a block, which may hold line ends of its own."""
        while (first := self.link.peek(seconds)) in (b"\r", b"\n"):  # left by a block
            self.link.read(1, seconds)
        if first == b"#" and (digits := self.link.read(2, seconds)[1:]).isdigit() and int(digits):
            size = self.link.read(int(digits), seconds)
            if not size.isdigit():
                raise self.failure("its reply has a damaged header")
            return self.link.read(int(size), seconds).decode(errors="replace").strip()
        return self.link.read_until(b"\n", seconds).decode(errors="replace").strip()
