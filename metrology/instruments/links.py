"""Bytes to and from one address: a socket, a serial port or a VISA resource."""

import re
import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from metrology.base.errors import InputError

_MOST_BYTES = 100_000_000  # in one reply
_CONNECTING = 5.0  # seconds
_GLANCE = 0.2  # seconds; a serial read that is no longer lets Ctrl-C through on Windows too
_LOGGED_BYTES = 2000  # of each piece


class AnalyserError(OSError):
    """The analyser cannot be reached, or does not answer as it should."""


class SilenceError(AnalyserError):
    pass


class Link(ABC):
    queues_replies = True  # whether a second query may be sent before the first is answered

    def __init__(self, address: str, log: IO[str] | None = None) -> None:
        self.address = address
        self._log = log
        self._buffer = bytearray()
        self._start = time.monotonic()
        with self._failing(
            "cannot be opened", "check the address, and that nothing else is using it"
        ):
            self._open()

    def write(self, data: bytes) -> None:
        self._record(">", data)
        with self._failing():
            self._send(data)

    def read(self, size: int, seconds: float) -> bytes:
        return self._read(lambda new: size if len(self._buffer) >= size else None, seconds)

    def read_until(self, end: bytes, seconds: float) -> bytes:
        """With that end."""

        def length(new: int) -> int | None:
            place = self._buffer.find(end, max(len(self._buffer) - new - len(end), 0))
            return place + len(end) if place >= 0 else None

        return self._read(length, seconds)

    def peek(self, seconds: float) -> bytes:
        """The next byte, which stays to be read."""
        self._buffer[:0] = (first := self.read(1, seconds))
        return first

    def drain(self, quiet: float = 0.03, longest: float = 3.0) -> bytes:
        """All that comes until the link has been `quiet` for so long."""
        drained = bytes(self._buffer)
        deadline = time.monotonic() + longest
        self._buffer.clear()
        while time.monotonic() < deadline and (more := self._received(quiet)):
            drained += more
        return drained

    def reopen(self) -> None:
        """So that a late reply is not taken for the answer to the next query."""
        self.close()
        self._buffer.clear()
        with self._failing():
            self._open()

    def close(self) -> None:
        with suppress(Exception):
            self._close()

    def _read(self, length: Callable[[int], int | None], seconds: float) -> bytes:
        """`length` is told how many bytes are new, and gives that of a reply once it is whole."""
        deadline = time.monotonic() + seconds
        new = len(self._buffer)
        while (size := length(new)) is None:
            if len(self._buffer) > _MOST_BYTES:
                raise AnalyserError(f"{self.address}: its reply is over the limit of 100 MB")
            left = deadline - time.monotonic()
            if left <= 0:
                what = (
                    f"its reply was cut short, after {len(self._buffer):,} bytes"
                    if self._buffer
                    else "it did not answer"
                )
                raise SilenceError(
                    f"{self.address}: {what} (a timeout of {seconds:.0f} s); check the cable and "
                    "the "
                    "analyser, or allow a slow sweep more with `timeout`"
                )
            self._buffer += (more := self._received(min(left, _GLANCE)))
            new = len(more)
        reply = bytes(self._buffer[:size])
        self._buffer[:size] = b""
        return reply

    def _received(self, seconds: float) -> bytes:
        with self._failing():
            data = self._receive(seconds)
            if data:
                self._record("<", data)
        return data

    def _record(self, direction: str, data: bytes) -> None:
        if self._log:
            more = f" and {len(data) - _LOGGED_BYTES} more bytes" * (len(data) > _LOGGED_BYTES)
            seconds = time.monotonic() - self._start
            print(
                f"{seconds:9.3f} {direction} {data[:_LOGGED_BYTES]!r}{more}",
                file=self._log,
                flush=True,
            )

    @contextmanager
    def _failing(
        self, what: str = "the connection was lost", mend: str = "check the cable"
    ) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # each library has errors of its own
            cause = getattr(error, "strerror", None) or error
            raise AnalyserError(f"{self.address}: {what} ({cause}); {mend}") from error

    @abstractmethod
    def _open(self) -> None: ...

    @abstractmethod
    def _send(self, data: bytes) -> None: ...

    @abstractmethod
    def _receive(self, seconds: float) -> bytes:
        """Whatever comes first, or nothing."""

    @abstractmethod
    def _close(self) -> None: ...


class SocketLink(Link):
    def _open(self) -> None:
        found = re.fullmatch(r"(?i)tcp://(\[[\da-f:.]+\]|[\w.-]+):(\d{1,5})/?", self.address)
        if not found or not 0 < int(found[2]) < 65536:
            raise InputError(
                f"{self.address!r} lacks a host or a port; write tcp://HOST:PORT, where the port "
                "is "
                "5025 as a rule, 5001 for ShockLine and 19542 for LibreVNA"
            )
        self._socket = socket.create_connection((found[1].strip("[]"), int(found[2])), _CONNECTING)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _send(self, data: bytes) -> None:
        self._socket.settimeout(_CONNECTING)
        self._socket.sendall(data)

    def _receive(self, seconds: float) -> bytes:
        self._socket.settimeout(seconds)
        if hasattr(socket, "TCP_QUICKACK"):  # or an analyser holds its second reply for 40 ms
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        try:
            data = self._socket.recv(1 << 20)
        except TimeoutError:
            return b""
        if not data:
            raise ConnectionError("the analyser closed it")
        return data

    def _close(self) -> None:
        self._socket.close()


class SerialLink(Link):
    def _open(self) -> None:
        import serial

        self._port = serial.Serial(
            self.address, 115200, timeout=0.01, write_timeout=_CONNECTING, exclusive=True
        )

    def _send(self, data: bytes) -> None:
        self._port.write(data)

    def _receive(self, seconds: float) -> bytes:
        deadline = time.monotonic() + seconds
        while (
            not (data := self._port.read(max(self._port.in_waiting, 1)))
            and time.monotonic() < deadline
        ):
            pass
        return data

    def _close(self) -> None:
        self._port.close()

    def reopen(self) -> None:
        """Closing the port would not stop the device's reply."""
        self.drain(_GLANCE)


class VisaLink(Link):
    queues_replies = False

    def _open(self) -> None:
        try:
            import pyvisa
        except ImportError:
            raise InputError(
                f"{self.address} is a VISA resource, which needs PyVISA; install it with "
                'pip install "probefit[visa]", or use tcp://HOST:PORT'
            ) from None
        manager: Any = pyvisa.ResourceManager()
        self._resource = manager.open_resource(self.address)
        self._resource.read_termination = "\n"

    def _send(self, data: bytes) -> None:
        self._resource.timeout = 1000 * _CONNECTING
        self._resource.write_raw(data)

    def _read(self, length: Callable[[int], int | None], seconds: float) -> bytes:
        self._patience = seconds  # a VISA read that times out loses what it has read
        return super()._read(length, seconds)

    def _receive(self, seconds: float) -> bytes:
        from pyvisa.constants import StatusCode
        from pyvisa.errors import VisaIOError

        self._resource.timeout = 1000 * getattr(self, "_patience", seconds)
        try:
            return self._resource.read_raw()
        except VisaIOError as error:
            if error.error_code != StatusCode.error_timeout:
                raise
            return b""

    def _close(self) -> None:
        with suppress(Exception):
            self._resource.clear()
        self._resource.close()


def link_to(address: str, log: IO[str] | None = None) -> Link:
    if address.lower().startswith("tcp:"):
        return SocketLink(address, log)
    if re.match(r"(?i)(TCPIP|USB|GPIB|ASRL|VXI|PXI)\S*::", address):
        return VisaLink(address, log)
    if re.fullmatch(r"(?i)(\\\\\.\\)?COM\d+", address) or ("/" in address and "://" not in address):
        return SerialLink(address, log)
    raise InputError(
        f"{address!r} is no analyser's address; write tcp://HOST:PORT, a serial device such as "
        "/dev/ttyACM0 or COM3, a VISA resource, or simulated"
    )
