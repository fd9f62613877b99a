"""The driver for the NanoVNA V2, SAA-2 and LiteVNA, which are controlled through binary registers.

A command is an opcode, a register's address and any value in little-endian order. The analyser
sweeps continuously, and puts a 32-byte record for each point into a queue that the driver reads.

The *link* is the byte stream to the analyser. A *point* is one frequency, and a *scan* is the part
of a long sweep that the analyser can make in one go.
"""

import numpy as np

from metrology.instruments.driver import (
    SECONDS_TO_ANSWER,
    Capture,
    LinkedDriver,
    Request,
    forward_columns,
    require_forward_sweep,
    require_within_range,
    split_into_scans,
)
from metrology.instruments.links import Link

# Eight no-operation bytes, which complete any command that was only partly sent.
RESYNCHRONISE = bytes(8)
# Opcodes, by the size of the value in bytes.
_READ_OPCODES = {1: 0x10, 2: 0x11, 4: 0x12}
_WRITE_OPCODES = {1: 0x20, 2: 0x21, 8: 0x23}
_READ_QUEUE_OPCODE = 0x18
# The addresses of the registers.
_START = 0
_STEP = 0x10
_POINTS = 0x20
_VALUES_PER_POINT = 0x22
_MODE = 0x26
_QUEUE = 0x30
_VERSIONS = 0xF0
# The value of the mode register that hands control back to the front panel.
_LEAVE_USB = 2
# The major firmware version that the bootloader reports.
_BOOTLOADER = 255
# A record holds the real and imaginary parts of the reference, reflected and transmitted waves, and
# the index of its point. The last spare byte may be a checksum.
_RECORD = np.dtype([("waves", "<i4", (3, 2)), ("index", "<u2"), ("spare", "u1", 6)])
# The queue drops new records once it holds 128, so fewer than that are read at a time.
_RECORDS_PER_READ = 100
# The longest sweep that every model can make, less one point that the oldest firmware spoils.
_MAX_POINTS = 1023
# The driver gives up on missing points after reading this many sweeps' worth of records.
_MAX_SWEEPS = 8
# The time that is allowed for each point when a timeout is estimated.
_SECONDS_PER_POINT = 0.035
# The lowest frequency of every model, in hertz.
_MIN_FREQUENCY = 50e3
# Start, stop and points if the registers hold no sweep. The front panel's cannot be read.
_FALLBACK_SWEEP = 100e6, 3e9, 101


class RegisterDriver(LinkedDriver):
    """An analyser with the NanoVNA V2's protocol, which has one source and gives raw data."""

    def __init__(self, link: Link, timeout: float | None) -> None:
        super().__init__(link, timeout)
        link.write(RESYNCHRONISE)
        # Five registers of one byte identify it. The last two are the firmware's major and minor
        # version.
        variant, protocol, board, *firmware = (
            self._read_register(_VERSIONS + n, 1) for n in range(5)
        )
        if (variant, protocol) != (2, 1):
            raise self.make_error(
                f"variant {variant} with protocol {protocol} is not a known analyser"
            )
        if firmware[0] == _BOOTLOADER:
            raise self.make_error("it is in its bootloader; switch it off and on again")
        # The board's revision and the firmware identify the model, and so its top frequency in Hz.
        name = "NanoVNA V2 Plus4" if board == 4 else "NanoVNA V2"
        self._max_frequency = 4.4e9 if board == 4 else 3e9
        if board == 2 and firmware >= [2, 2]:
            name = "LiteVNA"
            self._max_frequency = 6.3e9
        self._spoils_first_point = firmware <= [1, 1]
        self.identity = f"{name}, board {board}, firmware {firmware[0]}.{firmware[1]}"
        # Recover the sweep that was last set. These two registers have 64 bits, read in halves.
        start, step = (
            self._read_register(at, 4) + (self._read_register(at + 4, 4) << 32)
            for at in (_START, _STEP)
        )
        points = self._read_register(_POINTS, 2)
        stop = start + step * (points - 1)
        # A stored sweep that leaves the model's range is taken to be unset.
        is_set = points > 1 and _MIN_FREQUENCY <= start < stop <= self._max_frequency
        self._default_sweep = (start, stop, points) if is_set else _FALLBACK_SWEEP

    def capture(self, request: Request) -> Capture:
        """Sweep in whole-hertz steps, in several scans if there are too many points for one."""
        require_forward_sweep(request)
        start, stop = request.band or self._default_sweep[:2]
        points = request.points or self._default_sweep[2]
        require_within_range(start, stop, (_MIN_FREQUENCY, self._max_frequency))
        start = round(start)
        step = int((round(stop) - start) // (points - 1))

        def restore(was_interrupted: bool) -> None:
            self.link.write(RESYNCHRONISE)
            self._write_register(_MODE, size=1, value=_LEAVE_USB)
            if was_interrupted:
                # Discard the rest of the interrupted scan, until 0.3 s of silence.
                self.link.drain(0.3)

        with self.restore_on_exit(restore):
            scans = split_into_scans(points, _MAX_POINTS)
            waves = np.vstack(
                [
                    self._measure_waves(start + step * int(rows[0]), step, len(rows))
                    for rows in scans
                ]
            )
        if not waves[:, 0].all():
            raise self.make_error("its reference wave is zero; switch it off and on again")
        # S11 and S21 are the reflected and transmitted waves divided by the reference wave.
        s = forward_columns(request, *(waves[:, 1:] / waves[:, :1]).T)
        return Capture(start + step * np.arange(points, dtype=float), s, {"correction": "off"})

    def _measure_waves(self, start: int, step: int, points: int) -> np.ndarray:
        """Return the reference, reflected and transmitted wave of one scan, with shape (points, 3).

        If the firmware spoils the first point, an extra one is measured before it and dropped.
        """
        extra = int(self._spoils_first_point and start > step)
        # Discard any bytes that are left from an earlier scan, with almost no wait.
        self.link.drain(0.001)
        self.link.write(RESYNCHRONISE)
        self._write_register(_MODE, size=1, value=0)
        self._write_register(_START, size=8, value=start - extra * step)
        self._write_register(_STEP, size=8, value=step)
        total = points + extra
        self._write_register(_POINTS, size=2, value=total)
        self._write_register(_VALUES_PER_POINT, 2, 1)
        self._write_register(_QUEUE, 1, 0)  # clear the records of the previous sweep
        waves = np.zeros((total, 3), complex)
        is_missing = np.ones(total, bool)
        records_left = _MAX_SWEEPS * total + _RECORDS_PER_READ
        # The sweep never restarts, so records come from any index on, and a slow reader gets gaps.
        while is_missing.any():
            batch = min(_RECORDS_PER_READ, total)
            records_left -= batch
            if records_left < 0:
                raise self.make_error(
                    f"{is_missing.sum()} of its {total} points never came; check the cable"
                )
            self.link.write(bytes([_READ_QUEUE_OPCODE, _QUEUE, batch]))
            with self.explain_timeout("a request for data", is_adjustable=True):
                raw = self.link.read(
                    batch * _RECORD.itemsize, self.timeout_for(batch * _SECONDS_PER_POINT)
                )
            records = np.frombuffer(raw, _RECORD)[_valid_records(raw)]
            if (records["index"] >= total).any():
                raise self.make_error("its records are out of step; switch it off and on again")
            waves[records["index"]] = records["waves"] @ np.array([1, 1j])
            is_missing[records["index"]] = False
        return waves[extra:]

    def _read_register(self, address: int, size: int) -> int:
        """Return the unsigned value of `size` bytes at `address`."""
        self.link.write(bytes([_READ_OPCODES[size], address]))
        with self.explain_timeout(f"a read of register {address:#x}", is_adjustable=False):
            return int.from_bytes(self.link.read(size, SECONDS_TO_ANSWER), "little")

    def _write_register(self, address: int, size: int, value: int) -> None:
        """Write an unsigned value of `size` bytes to `address`."""
        self.link.write(bytes([_WRITE_OPCODES[size], address]) + value.to_bytes(size, "little"))


def _valid_records(raw: bytes) -> np.ndarray:
    """Return a mask of the records whose last byte matches their checksum.

    If half or more fail, the firmware is taken to send no checksums, and all are accepted.
    """
    records = np.frombuffer(raw, np.uint8).reshape(-1, _RECORD.itemsize).astype(int)
    # The initial value and the recurrence must match those of the firmware.
    checksum = np.full(len(records), 0x46)
    for byte in records.T[:-1]:
        checksum = (checksum ^ (2 * checksum + 1) ^ byte) & 0xFF
    passed = checksum == records[:, -1]
    return passed | (passed.mean() <= 0.5)
