"""The interface of an analyser's driver, and the helpers that the drivers share.

A *driver* speaks the protocol of one family of analysers over a *link*, which is a socket, a serial
port or a VISA resource. A *point* is one frequency. A *scan* is the part of a long sweep that a
small analyser can make in one go.
"""

import signal
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.instruments.links import AnalyserError, Link, ReplyTimeoutError

# The timeout for a query that needs no sweep.
SECONDS_TO_ANSWER = 5.0
_NOT_RESTORED = "its settings could not be put back, so check its sweep and its correction"


@dataclass(frozen=True)
class Request:
    """The sweep to make: its `band` in hertz, its number of `points`, and the `ports` to use.

    A value of None leaves the analyser's own setting.
    """

    band: tuple[float, float] | None = None
    points: int | None = None
    ports: tuple[int, ...] = (1,)

    @property
    def parameters(self) -> list[str]:
        """The names of the S-parameters, in the order of a sweep's columns: S11, S21, S12, S22."""
        return [f"S{to}{source}" for source in self.ports for to in self.ports]


@dataclass(frozen=True)
class Capture:
    """One raw sweep, with frequencies in hertz.

    `s` has shape (points, parameters), with NaN for parameters that the analyser cannot measure.
    `settings` describes in words whatever must be the same for standards and samples.
    """

    frequency: np.ndarray
    s: np.ndarray
    settings: dict[str, str]


class Driver(ABC):
    """A connected analyser, whose make and model are in `identity`."""

    identity: str

    @abstractmethod
    def capture(self, request: Request) -> Capture:
        """Make one new sweep, and leave the analyser's settings as they were, even on an error."""

    @abstractmethod
    def close(self) -> None:
        """Release the connection."""


class LinkedDriver(Driver):
    """The base of the drivers that talk to real hardware over a `Link`."""

    def __init__(self, link: Link, timeout: float | None) -> None:
        """`timeout` replaces the estimate of how long a sweep may take, in seconds."""
        self.link = link
        self._timeout = timeout

    def close(self) -> None:
        self.link.close()

    def make_error(self, message: str) -> AnalyserError:
        """Return an error whose message starts with the analyser's address."""
        return AnalyserError(f"{self.link.address}: {message}")

    def timeout_for(self, sweep_seconds: float) -> float:
        """Return the timeout in seconds for work that is expected to take `sweep_seconds`.

        Unless the user stated one, it allows half as long again, and time for two ordinary replies.
        """
        return self._timeout or 1.5 * sweep_seconds + 2 * SECONDS_TO_ANSWER

    def parse_numbers(self, text: str, command: str) -> np.ndarray:
        """Return the one or more numbers in the reply to `command`, between commas or spaces."""
        try:
            values = np.array(text.replace(",", " ").split(), float)
        except ValueError:
            values = np.empty(0)
        if not len(values):
            raise self.make_error(
                f"{command} gave {text.strip()[:80]!r}, where numbers were expected"
            )
        return values

    @contextmanager
    def explain_timeout(self, command: str, is_adjustable: bool) -> Iterator[None]:
        """Add the `command` that was waited for, and a remedy, to a timeout in this context.

        `is_adjustable` says whether the user's `timeout` governs the wait.
        """
        try:
            yield
        except ReplyTimeoutError as error:
            remedy = (
                "check the cable and the analyser, or allow more time with `timeout`"
                if is_adjustable
                else "check the cable, and that this model and its firmware know that command"
            )
            raise ReplyTimeoutError(f"{error} after {command}; {remedy}") from None

    @contextmanager
    def restore_on_exit(self, restore: Callable[[bool], None]) -> Iterator[None]:
        """Call `restore` on leaving this context, to put the analyser's settings back.

        Its argument says whether an exception interrupted the exchange. A failure to restore never
        hides that exception. It is added to an AnalyserError, and otherwise raises a notice.
        """
        try:
            yield
        except BaseException as cause:
            with _defer_interrupt():
                try:
                    restore(True)
                except AnalyserError as error:
                    if isinstance(cause, AnalyserError):
                        raise type(cause)(f"{cause}; {_NOT_RESTORED}") from cause
                    notify("analyser-settings", f"{_NOT_RESTORED}: {error}")
            raise
        with _defer_interrupt():
            try:
                restore(False)
            except AnalyserError as error:
                notify("analyser-settings", f"{_NOT_RESTORED}: {error}")


@contextmanager
def _defer_interrupt() -> Iterator[None]:
    """Delay any Ctrl-C until the end of this context. Only the main thread receives one."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed: list[object] = []
    previous_handler = signal.signal(signal.SIGINT, lambda *_: pressed.append(None))
    try:
        yield
    finally:
        signal.signal(
            signal.SIGINT, signal.SIG_DFL if previous_handler is None else previous_handler
        )
    if pressed:
        signal.raise_signal(signal.SIGINT)


def require_forward_sweep(request: Request) -> None:
    """Refuse a request for port 2 alone, on behalf of an analyser that can drive only port 1."""
    if request.ports[0] != 1:
        raise InputError("only port 1 of this analyser has a source; use `ports=[1]`")


def require_within_range(start: float, stop: float, limits: tuple[float, float]) -> None:
    """Refuse a band beyond an analyser's `limits`, where its firmware would sweep all the same."""
    if start < limits[0] or stop > limits[1]:
        raise InputError(
            f"this analyser measures from {_frequency_text(limits[0])} to "
            f"{_frequency_text(limits[1])}, and the sweep is from {_frequency_text(start)} to "
            f"{_frequency_text(stop)}; give a `band` within its range"
        )


def _frequency_text(hertz: float) -> str:
    """Return a frequency in GHz, MHz or kHz, with enough digits to tell it from a limit."""
    scale, unit = (1e9, "GHz") if hertz >= 1e9 else (1e6, "MHz") if hertz >= 1e6 else (1e3, "kHz")
    return f"{hertz / scale:.10g} {unit}"


def split_into_scans(points: int, max_points: int) -> list[np.ndarray]:
    """Split a sweep's row indices into the fewest scans of at most `max_points` each."""
    return np.array_split(np.arange(points), -(-points // max_points))  # the count is rounded up


def forward_columns(request: Request, s11: np.ndarray, s21: np.ndarray) -> np.ndarray:
    """Return the columns of a `Capture` for an analyser that can drive only port 1."""
    if request.ports == (1,):
        return s11[:, None]
    return np.c_[s11, s21, np.full((len(s11), 2), np.nan)]
