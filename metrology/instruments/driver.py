"""What every driver is asked for, and what it gives back."""

import signal
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np

from metrology.base.notices import notify
from metrology.instruments.links import AnalyserError, Link

SECONDS_TO_ANSWER = 5.0


@dataclass(frozen=True)
class Request:
    """None leaves the analyser's own setting."""

    band: tuple[float, float] | None = None
    points: int | None = None
    ports: tuple[int, ...] = (1,)

    @property
    def parameters(self) -> list[str]:
        """In the order of a sweep's columns."""
        return [f"S{to}{source}" for source in self.ports for to in self.ports]


@dataclass(frozen=True)
class Capture:
    frequency: np.ndarray
    s: np.ndarray  # (points, parameters), with NaN for those that the analyser cannot measure
    settings: dict[str, str]  # which must be the same for standards and samples


class Driver(ABC):
    identity: str

    @abstractmethod
    def capture(self, request: Request) -> Capture:
        """One fresh sweep. The analyser is left as it was found, whatever happens."""

    @abstractmethod
    def close(self) -> None: ...


class LinkedDriver(Driver):
    def __init__(self, link: Link, timeout: float | None) -> None:
        """`timeout` replaces the estimate of how long a sweep may take, in seconds."""
        self.link = link
        self._timeout = timeout

    def close(self) -> None:
        self.link.close()

    def failure(self, what: str) -> AnalyserError:
        return AnalyserError(f"{self.link.address}: {what}")

    def allowing(self, sweep_seconds: float) -> float:
        return self._timeout or 1.5 * sweep_seconds + 2 * SECONDS_TO_ANSWER

    def numbers(self, text: str, what: str) -> np.ndarray:
        try:
            return np.array(text.replace(",", " ").split(), float)
        except ValueError:
            raise self.failure(
                f"{what} gave {text.strip()[:80]!r}, where numbers were expected"
            ) from None

    @contextmanager
    def restoring(self, restore: Callable[[bool], None]) -> Iterator[None]:
        """`restore` is told whether the talk broke off. Its own failure never hides the first."""
        try:
            yield
        except BaseException:
            with _undisturbed(), suppress(AnalyserError):
                restore(True)
            raise
        with _undisturbed():
            try:
                restore(False)
            except AnalyserError as error:
                notify("analyser-settings", f"its settings could not be put back: {error}")


@contextmanager
def _undisturbed() -> Iterator[None]:
    """A Ctrl-C meanwhile takes effect afterwards."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed: list[object] = []
    before = signal.signal(signal.SIGINT, lambda *_: pressed.append(None))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL if before is None else before)
    if pressed:
        signal.raise_signal(signal.SIGINT)


def segments(points: int, most: int) -> list[np.ndarray]:
    """The rows of each of the fewest scans that hold them all."""
    return np.array_split(np.arange(points), -(-points // most))


def forward_only(request: Request, s11: np.ndarray, s21: np.ndarray) -> np.ndarray:
    """For an analyser with one source."""
    if request.ports == (1,):
        return s11[:, None]
    return np.c_[s11, s21, np.full((len(s11), 2), np.nan)]
