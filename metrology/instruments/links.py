"""Byte streams to an analyser: a TCP socket, a serial port or a VISA resource.

`Link` does the buffering, timeouts, logging and translation of errors. Each subclass supplies only
the four operations open, send, receive and close. All times are in seconds.
"""

import re
import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from metrology.base.errors import InputError

# This stops a device that never ends its reply from filling the memory.
_MAX_REPLY_BYTES = 100_000_000
# The timeout for connecting and for sending.
_CONNECT_SECONDS = 5.0
# The longest single wait for data. Short waits let Ctrl-C through on Windows too.
_POLL_SECONDS = 0.2
# Each transfer is cut to this length in the log.
_LOGGED_BYTES = 2000


class AnalyserError(OSError):
    """The analyser cannot be reached, or does not answer as it should."""


class ReplyTimeoutError(AnalyserError):
    """The analyser did not complete its reply in time."""


class Link(ABC):
    """An open connection to `address`, whose traffic is written to `log` if one is given."""

    queues_replies = True  # whether a second query may be sent before the first is answered

    def __init__(self, address: str, log: IO[str] | None = None) -> None:
        self.address = address
        self._log = log
        self._buffer = bytearray()
        self._start = time.monotonic()
        with self._translate_errors(
            "cannot be opened", "check the address, and that nothing else is using it"
        ):
            self._open()

    def write(self, data: bytes) -> None:
        """Send bytes to the analyser."""
        self._log_transfer(">", data)
        with self._translate_errors():
            self._send(data)

    def read(self, size: int, seconds: float) -> bytes:
        """Return exactly `size` bytes, or raise ReplyTimeoutError after `seconds`."""
        return self._read(lambda new: size if len(self._buffer) >= size else None, seconds)

    def read_until(self, end: bytes, seconds: float) -> bytes:
        """Return all up to and including `end`, or raise ReplyTimeoutError after `seconds`."""

        def reply_length(new_bytes: int) -> int | None:
            # Search only the new bytes, and enough before them to find an `end` that was split.
            position = self._buffer.find(end, max(len(self._buffer) - new_bytes - len(end), 0))
            return position + len(end) if position >= 0 else None

        return self._read(reply_length, seconds)

    def peek(self, seconds: float) -> bytes:
        """Return the next byte without consuming it."""
        first = self.read(1, seconds)
        self._buffer[:0] = first
        return first

    def drain(self, quiet: float = 0.03, longest: float = 3.0) -> bytes:
        """Return all that arrives until a pause of `quiet` seconds, or until `longest` passes."""
        drained = bytes(self._buffer)
        deadline = time.monotonic() + longest
        self._buffer.clear()
        while time.monotonic() < deadline and (more := self._receive_and_log(quiet)):
            drained += more
        return drained

    def reopen(self) -> None:
        """Reconnect, so that a late reply is not taken for the answer to the next query."""
        self.close()
        self._buffer.clear()
        with self._translate_errors():
            self._open()

    def close(self) -> None:
        """Close the connection, ignoring any error."""
        with suppress(Exception):
            self._close()

    def _read(self, reply_length: Callable[[int], int | None], seconds: float) -> bytes:
        """Receive until the buffer holds a whole reply, and remove and return that reply.

        `reply_length` is given the number of bytes that have just arrived. It returns the length of
        the reply, or None while the reply is incomplete.
        """
        deadline = time.monotonic() + seconds
        new_bytes = len(self._buffer)
        while (size := reply_length(new_bytes)) is None:
            if len(self._buffer) > _MAX_REPLY_BYTES:
                raise AnalyserError(f"{self.address}: its reply is over the limit of 100 MB")
            remaining = deadline - time.monotonic()
            if remaining <= 0:
                problem = (
                    f"its reply was cut short, after {len(self._buffer):,} bytes"
                    if self._buffer
                    else "it did not answer"
                )
                raise ReplyTimeoutError(f"{self.address}: {problem} (a timeout of {seconds:.3g} s)")
            more = self._receive_and_log(min(remaining, _POLL_SECONDS))
            self._buffer += more
            new_bytes = len(more)
        reply = bytes(self._buffer[:size])
        self._buffer[:size] = b""
        return reply

    def _receive_and_log(self, seconds: float) -> bytes:
        """Return whatever arrives within `seconds`, and log it."""
        with self._translate_errors():
            data = self._receive(seconds)
            if data:
                self._log_transfer("<", data)
        return data

    def _log_transfer(self, direction: str, data: bytes) -> None:
        """Write one line to the log, with ">" for bytes sent and "<" for bytes received."""
        if self._log:
            omitted = len(data) - _LOGGED_BYTES
            more = f" and {omitted} more bytes" if omitted > 0 else ""
            seconds = time.monotonic() - self._start
            print(
                f"{seconds:9.3f} {direction} {data[:_LOGGED_BYTES]!r}{more}",
                file=self._log,
                flush=True,
            )

    @contextmanager
    def _translate_errors(
        self, problem: str = "the connection was lost", remedy: str = "check the cable"
    ) -> Iterator[None]:
        """Turn any error of the underlying library into an AnalyserError that names the address."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # each library has errors of its own
            cause = getattr(error, "strerror", None) or error
            raise AnalyserError(f"{self.address}: {problem} ({cause}); {remedy}") from error

    @abstractmethod
    def _open(self) -> None: ...

    @abstractmethod
    def _send(self, data: bytes) -> None: ...

    @abstractmethod
    def _receive(self, seconds: float) -> bytes:
        """Return the first bytes that arrive within `seconds`, or none."""

    @abstractmethod
    def _close(self) -> None: ...


class SocketLink(Link):
    """A raw TCP connection to an address of the form tcp://HOST:PORT."""

    def _open(self) -> None:
        """Connect, with Nagle's algorithm off so that short commands are sent at once."""
        found = re.fullmatch(r"(?i)tcp://(\[[\da-f:.]+\]|[\w.-]+):(\d{1,5})/?", self.address)
        if not found or not 0 < int(found[2]) < 65536:
            raise InputError(
                f"{self.address!r} lacks a host or a port; write tcp://HOST:PORT, where the port "
                "is usually 5025, but 5001 for ShockLine and 19542 for LibreVNA"
            )
        self._socket = socket.create_connection(
            (found[1].strip("[]"), int(found[2])), _CONNECT_SECONDS
        )
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _send(self, data: bytes) -> None:
        self._socket.settimeout(_CONNECT_SECONDS)
        self._socket.sendall(data)

    def _receive(self, seconds: float) -> bytes:
        """Return the first bytes that arrive within `seconds`, or none."""
        self._socket.settimeout(seconds)
        if hasattr(socket, "TCP_QUICKACK"):  # or an analyser holds its second reply for 40 ms
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        try:
            # Take up to a mebibyte at once, so that a long trace needs few calls.
            data = self._socket.recv(1 << 20)
        except TimeoutError:
            return b""
        if not data:
            raise ConnectionError("the analyser closed it")
        return data

    def _close(self) -> None:
        self._socket.close()


class SerialLink(Link):
    """A serial port, such as /dev/ttyACM0 or COM3."""

    def _open(self) -> None:
        """Open the port for this process alone."""
        import serial

        # 115200 is the baud rate. Each read waits only 10 ms, so that callers can keep their own
        # deadlines.
        self._port = serial.Serial(
            self.address, 115200, timeout=0.01, write_timeout=_CONNECT_SECONDS, exclusive=True
        )

    def _send(self, data: bytes) -> None:
        self._port.write(data)

    def _receive(self, seconds: float) -> bytes:
        """Poll the port until some bytes arrive, or `seconds` have passed."""
        deadline = time.monotonic() + seconds
        while True:
            data = self._port.read(max(self._port.in_waiting, 1))
            if data or time.monotonic() >= deadline:
                return data

    def _close(self) -> None:
        self._port.close()

    def reopen(self) -> None:
        """Discard any late reply. Closing the port would not stop the device from sending it."""
        self.drain(_POLL_SECONDS)


class VisaLink(Link):
    """A VISA resource, through the optional PyVISA package."""

    queues_replies = False

    def _open(self) -> None:
        """Open the resource with the default VISA library."""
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
        self._resource.timeout = 1000 * _CONNECT_SECONDS
        self._resource.write_raw(data)

    def _read(self, length: Callable[[int], int | None], seconds: float) -> bytes:
        # A VISA read that times out loses its data, so one read gets the whole timeout at once.
        self._reply_timeout = seconds
        return super()._read(length, seconds)

    def _receive(self, seconds: float) -> bytes:
        """Return one whole message, or nothing if the read times out."""
        from pyvisa.constants import StatusCode
        from pyvisa.errors import VisaIOError

        self._resource.timeout = 1000 * getattr(self, "_reply_timeout", seconds)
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


def open_link(address: str, log: IO[str] | None = None) -> Link:
    """Open the kind of link that the form of `address` calls for."""
    if address.lower().startswith("tcp:"):
        return SocketLink(address, log)
    if re.match(r"(?i)(TCPIP|USB|GPIB|ASRL|VXI|PXI)\S*::", address):
        return VisaLink(address, log)
    if re.fullmatch(r"(?i)(\\\\\.\\)?COM\d+", address) or ("/" in address and "://" not in address):
        return SerialLink(address, log)
    raise InputError(
        f"{address!r} is not an analyser's address; write tcp://HOST:PORT, a serial device such as "
        "/dev/ttyACM0 or COM3, a VISA resource, or simulated"
    )
