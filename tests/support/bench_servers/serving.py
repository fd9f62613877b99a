"""Simulated analysers on a loopback socket or a pseudo-terminal, written from the makers' facts."""

import os
import select
import socket
import threading
from contextlib import contextmanager, suppress

import numpy as np
import pytest

import probefit
from metrology.instruments.simulated import SimulatedAnalyser

SMA = probefit.load_table("sma")


class HangUpError(Exception):
    pass


def reflection(name, f):
    if name == "short":
        return -np.ones(len(f))
    eps = 1 + 0 * f if name == "open" else probefit.material(name, np.clip(f, 1e6, 5e9))
    return SMA.model({"f": f, "eps": eps + 0j})


class Device:
    """`received` takes bytes and gives the reply. `fault` may spoil a reply that holds data."""

    fault = None

    def __init__(self):
        self.bench, self.pending, self.heard = SimulatedAnalyser(reflection, seed=0), b"", []

    def measured(self, f, parameter="S11"):
        others = {"S21": 0.21, "S12": 0.12, "S22": 0.22}
        reading = self.bench.reading(np.asarray(f, float))
        return reading if parameter == "S11" else others[parameter] + 0.01j * reading

    def data(self, reply):
        if self.fault == "cable":
            raise HangUpError
        if callable(self.fault):
            self.fault()
            return reply
        return {"silence": b"", "cut": reply[: len(reply) // 2]}.get(self.fault, reply)

    def lines(self, data, end):
        *whole, self.pending = (self.pending + data).split(end)
        return [line.decode(errors="replace") for line in whole]


@contextmanager
def _running(serve):
    done = threading.Event()
    thread = threading.Thread(target=serve, args=[done])
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@contextmanager
def on_socket(device):
    def serve(done):
        while not done.is_set():
            if select.select([listener], [], [], 0.02)[0]:
                with listener.accept()[0] as client, suppress(OSError, HangUpError):
                    device.pending = b""
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    while not done.is_set():
                        if select.select([client], [], [], 0.02)[0]:
                            if not (data := client.recv(65536)):
                                break
                            client.sendall(device.received(data))

    with socket.create_server(("127.0.0.1", 0)) as listener, _running(serve):
        yield f"tcp://127.0.0.1:{listener.getsockname()[1]}"


@contextmanager
def on_terminal(device):
    ours, theirs = pytest.importorskip("pty").openpty()
    pytest.importorskip("tty").setraw(theirs)
    os.set_blocking(ours, False)

    def serve(done):
        unsent = b""
        with suppress(HangUpError):
            while not done.is_set():
                readable, writable, _ = select.select([ours], [ours] * bool(unsent), [], 0.02)
                unsent += device.received(os.read(ours, 4096)) if readable else b""
                unsent = unsent[os.write(ours, unsent[:2048]) :] if writable else unsent
        os.close(ours)

    with _running(serve):
        yield os.ttyname(theirs)
    os.close(theirs)
