"""The binary registers of the NanoVNA V2, the SAA-2 and the LiteVNA."""

import numpy as np

from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.instruments.driver import (
    SECONDS_TO_ANSWER,
    Capture,
    LinkedDriver,
    Request,
    forward_only,
    segments,
)
from metrology.instruments.links import Link

RESYNCHRONISE = bytes(8)
_READ = {1: 0x10, 2: 0x11, 4: 0x12}
_WRITE = {1: 0x20, 2: 0x21, 8: 0x23}  # by the bytes
_READ_QUEUE = 0x18
_START = 0
_STEP = 0x10
_POINTS = 0x20
_PER_POINT = 0x22
_MODE = 0x26
_QUEUE = 0x30
_VERSIONS = 0xF0
_LEAVE_USB = 2
_BOOTLOADER = 255
_RECORD = np.dtype([("waves", "<i4", (3, 2)), ("index", "<u2"), ("spare", "u1", 6)])
_BATCH = 100  # records; the queue drops new ones once it holds 128
_MOST_POINTS = 1023  # in one sweep of any model, with one to spare for the oldest firmware
_MOST_LAPS = 8
_SECONDS_PER_POINT = 0.035
_USUAL = 100e6, 3e9, 101  # where the registers hold no sweep; the panel's cannot be read


class Registers(LinkedDriver):
    def __init__(self, link: Link, timeout: float | None) -> None:
        super().__init__(link, timeout)
        link.write(RESYNCHRONISE)
        variant, protocol, board, *firmware = (self._read(_VERSIONS + n, 1) for n in range(5))
        if (variant, protocol) != (2, 1):
            raise self.failure(f"variant {variant} with protocol {protocol} is no known analyser")
        if firmware[0] == _BOOTLOADER:
            raise self.failure("it is in its bootloader; switch it off and on again")
        name, self._highest = ("NanoVNA V2 Plus4", 4.4e9) if board == 4 else ("NanoVNA V2", 3e9)
        if board == 2 and firmware >= [2, 2]:
            name = "LiteVNA"
            self._highest = 6.3e9
        self._spoils_first_point = firmware <= [1, 1]
        self.identity = f"{name}, board {board}, firmware {firmware[0]}.{firmware[1]}"
        start, step = (self._read(at, 4) + (self._read(at + 4, 4) << 32) for at in (_START, _STEP))
        points = self._read(_POINTS, 2)
        is_set = start and step and points > 1 and start + step * (points - 1) < 1.1 * self._highest
        self._own = (start, start + step * (points - 1), points) if is_set else _USUAL

    def capture(self, request: Request) -> Capture:
        if request.ports[0] != 1:
            raise InputError("only port 1 of this analyser has a source; use `ports=[1]`")
        (start, stop) = request.band or self._own[:2]
        points = request.points or self._own[2]
        if stop > self._highest:
            notify(
                "analyser-settings",
                f"this analyser is made for {self._highest / 1e9:g} GHz at most",
            )
        start, step = round(start), int((round(stop) - round(start)) // (points - 1))

        def restore(broke_off: bool) -> None:
            self.link.write(RESYNCHRONISE)
            self._write(_MODE, 1, _LEAVE_USB)
            if broke_off:
                self.link.drain(0.3)

        with self.restoring(restore):
            parts = segments(points, _MOST_POINTS)
            waves = np.vstack([self._waves(start + step * int(p[0]), step, len(p)) for p in parts])
        if not waves[:, 0].all():
            raise self.failure("its reference wave is zero; switch it off and on again")
        s = forward_only(request, *(waves[:, 1:] / waves[:, :1]).T)
        return Capture(start + step * np.arange(points, dtype=float), s, {"correction": "off"})

    def _waves(self, start: int, step: int, points: int) -> np.ndarray:
        """The reference, reflected and transmitted wave at each point."""
        extra = int(self._spoils_first_point and start > step)
        self.link.drain(0.001)
        self.link.write(RESYNCHRONISE)
        self._write(_MODE, 1, 0)
        self._write(_START, 8, start - extra * step)
        self._write(_STEP, 8, step)
        self._write(_POINTS, 2, total := points + extra)
        self._write(_PER_POINT, 2, 1)
        self._write(_QUEUE, 1, 0)  # it still holds the last sample
        waves = np.zeros((total, 3), complex)
        is_missing = np.ones(total, bool)
        allowed = _MOST_LAPS * total + _BATCH
        # The sweep never restarts, so records come from any index on, and a slow reader gets gaps.
        while is_missing.any():
            batch = min(_BATCH, total)
            allowed = allowed - batch
            if allowed < 0:
                raise self.failure(
                    f"{is_missing.sum()} of its {total} points never came; check the cable"
                )
            self.link.write(bytes([_READ_QUEUE, _QUEUE, batch]))
            raw = self.link.read(
                batch * _RECORD.itemsize, self.allowing(batch * _SECONDS_PER_POINT)
            )
            records = np.frombuffer(raw, _RECORD)[_are_sound(raw)]
            if (records["index"] >= total).any():
                raise self.failure("its records are out of step; switch it off and on again")
            waves[records["index"]] = records["waves"] @ np.array([1, 1j])
            is_missing[records["index"]] = False
        return waves[extra:]

    def _read(self, address: int, size: int) -> int:
        self.link.write(bytes([_READ[size], address]))
        return int.from_bytes(self.link.read(size, SECONDS_TO_ANSWER), "little")

    def _write(self, address: int, size: int, value: int) -> None:
        self.link.write(bytes([_WRITE[size], address]) + value.to_bytes(size, "little"))


def _are_sound(raw: bytes) -> np.ndarray:
    """By each record's checksum. If most fail it, the firmware fills in none."""
    records = np.frombuffer(raw, np.uint8).reshape(-1, _RECORD.itemsize).astype(int)
    total = np.full(len(records), 0x46)
    for byte in records.T[:-1]:
        total = (total ^ (2 * total + 1) ^ byte) & 0xFF
    passed = total == records[:, -1]
    return passed | (passed.mean() <= 0.5)
