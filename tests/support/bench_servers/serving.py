"""Servers that put a mock analyser on a loopback socket, a serial port or a pseudo-terminal.

The mocks, in nano.py and scpi.py, are written from the makers' descriptions of their protocols.
Each imitates the traps of the real instrument, so that a careless driver reads wrong data.
"""

import os
import select
import socket
import threading
from contextlib import contextmanager, suppress
from unittest import mock

import numpy as np
import pytest

import probefit
from metrology.instruments.simulated import SimulatedAnalyser

SMA = probefit.load_table("sma")
# No server waits longer than this for a client, nor a test for its server to stop.
_PATIENCE_SECONDS = 10


class HangUpError(Exception):
    """Raised by a mock to make its server drop the connection."""


def reflection(name, f):
    """Return Γ of the SMA probe against a short, in air, or in the named material."""
    if name == "short":
        return -np.ones(len(f))
    eps = 1 + 0 * f if name == "open" else probefit.material(name, np.clip(f, 1e6, 5e9))
    return SMA.model({"f": f, "eps": eps + 0j})


class Device:
    """The base of the mocks, whose `received` method takes bytes and returns the reply.

    `bench` supplies the readings, and `heard` records the commands. `fault` spoils each reply that
    holds data: it is "cable", "silence", "cut", or a function that is called first.
    """

    fault = None

    def __init__(self):
        self.bench = SimulatedAnalyser(reflection, seed=0)
        self.pending = b""
        self.heard = []

    def measured(self, f, parameter="S11"):
        """Return the probe's reading for S11, and a recognisable value for any other parameter."""
        others = {"S21": 0.21, "S12": 0.12, "S22": 0.22}
        reading = self.bench.reading(np.asarray(f, float))
        return reading if parameter == "S11" else others[parameter] + 0.01j * reading

    def data(self, reply):
        """Return a reply that holds data, after applying any `fault`."""
        if self.fault == "cable":
            raise HangUpError
        if callable(self.fault):
            self.fault()
            return reply
        return {"silence": b"", "cut": reply[: len(reply) // 2]}.get(self.fault, reply)

    def lines(self, data, end):
        """Return the commands that `data` completes, and keep any incomplete one for later."""
        *whole, self.pending = (self.pending + data).split(end)
        return [line.decode(errors="replace") for line in whole]


@contextmanager
def _running(serve):
    """Run `serve` in a thread, and on leaving set the event that tells it to stop."""
    done = threading.Event()
    thread = threading.Thread(target=serve, args=[done], daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join(2 * _PATIENCE_SECONDS)
    assert not thread.is_alive()


@contextmanager
def on_socket(device):
    """Serve a mock on a free loopback port, and yield its address."""

    def serve(done):
        while not done.is_set():
            if select.select([listener], [], [], 0.02)[0]:
                with suppress(OSError, HangUpError), listener.accept()[0] as client:
                    client.settimeout(_PATIENCE_SECONDS)
                    device.pending = b""
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    while not done.is_set():
                        if select.select([client], [], [], 0.02)[0]:
                            data = client.recv(65536)
                            if not data:
                                break
                            client.sendall(device.received(data))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(_PATIENCE_SECONDS)
        with _running(serve):
            yield f"tcp://127.0.0.1:{listener.getsockname()[1]}"


class _LoopbackPort:
    """The part of `serial.Serial` that probefit uses, connected to a port on loopback.

    pyserial's own socket:// port would be slow: it reports one waiting byte at most, and sleeps
    when it is closed.
    """

    def __init__(self, port, timeout):
        self._socket = socket.create_connection(("127.0.0.1", port), _PATIENCE_SECONDS)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._timeout = timeout
        self.write = self._socket.sendall
        self.close = self._socket.close

    @property
    def in_waiting(self):
        is_ready = select.select([self._socket], [], [], 0)[0]
        return len(self._socket.recv(65536, socket.MSG_PEEK)) if is_ready else 0

    def read(self, size):
        if not select.select([self._socket], [], [], self._timeout)[0]:
            return b""
        data = self._socket.recv(size)
        if not data:
            raise OSError("the device was disconnected")
        return data


@contextmanager
def on_serial_port(device):
    """Serve a mock in place of every serial port of this process, and yield a port's name."""
    with on_socket(device) as address:
        port = int(address.rpartition(":")[2])
        with mock.patch("serial.Serial", lambda *_, timeout, **__: _LoopbackPort(port, timeout)):
            yield "COM99"


@contextmanager
def on_terminal(device):
    """Serve a mock on a pseudo-terminal, and yield its device name. Windows has none."""
    ours, theirs = pytest.importorskip("pty").openpty()
    pytest.importorskip("tty").setraw(theirs)
    os.set_blocking(ours, False)

    def serve(done):
        unsent = b""
        with suppress(HangUpError):
            while not done.is_set():
                readable, writable, _ = select.select([ours], [ours] * bool(unsent), [], 0.02)
                if readable:
                    unsent += device.received(os.read(ours, 4096))
                if writable:
                    unsent = unsent[os.write(ours, unsent[:2048]) :]
        os.close(ours)

    with _running(serve):
        yield os.ttyname(theirs)
    os.close(theirs)
