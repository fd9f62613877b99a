"""Mocks of the two NanoVNA protocols: the text shell, and the V2's binary registers."""

import struct

import numpy as np

from support.bench_servers.serving import Device


class Shell(Device):
    """A NanoVNA with a text shell.

    Its own calibration spoils the data unless it is switched off, and its buffer keeps the previous
    sweep until the next scan. It scans any band, however far beyond its range. While its
    calibration is on, `scan`, `sweep` and `resume` replace that with the one that was last saved.

    `info` is None for firmware without that command. `has_mask` is false for firmware whose `scan`
    takes no output mask, and `is_padded` is true if it prints all 101 rows of its buffer.
    """

    def __init__(
        self,
        info="Board: NanoVNA-H\r\nVersion: 1.2.52 [p:101, IF:12k]",
        has_mask=True,
        is_padded=False,
    ):
        super().__init__()
        self.info = info or "info?"
        self.has_mask = has_mask
        self.is_padded = is_padded
        self.commands = "Commands: version frequencies data scan sweep pause resume cal edelay"
        self.buffer = None
        self.state = {"sweep": [500_000_000, 900_000_000, 51], "paused": False}
        self.state |= {"cal": True, "error terms": "unsaved"}

    def received(self, data):
        """Return the echo, the output and the prompt for each complete command."""
        replies = b""
        for line in self.lines(data.replace(b"\n", b"").replace(b"\0", b""), b"\r"):
            self.heard.append(line)
            name, *words = line[:47].split() or [""]
            output = "".join(f"{row}\r\n" for row in self.answer(name, words))
            reply = f"{line}\r\n{output}ch> ".encode()
            replies += self.data(reply) if name == "scan" else reply
        return replies

    def answer(self, name, words):
        """Carry out one command, and return its lines of output."""
        state = self.state
        if state["cal"] and (name in ("scan", "resume") or (name == "sweep" and words)):
            state["error terms"] = "last saved"
        if name == "sweep" and words:
            state["sweep"] = [max(int(word), 1) for word in words]
        elif name == "cal" and words:
            state["cal"] = words == ["on"]
        elif name == "resume":
            state["paused"] = False
        elif name == "scan":
            return self.scan(*map(int, words))
        elif name == "frequencies":
            return [f"{f:.0f}" for f in self.pad(self.buffer[0])]
        elif name == "data":
            return [f"{s.real:.9f} {s.imag:.9f}" for s in self.pad(self.buffer[1 + int(words[0])])]
        elif name:
            known = {"info": self.info, "version": "1.2.52", "bandwidth": "bandwidth 3 (1000Hz)"}
            known |= {"sweep": "{} {} {}".format(*state["sweep"]), "cal": "cal'ed " * state["cal"]}
            known |= {"help": self.commands}
            return [known.get(name, f"{name}?")]
        return []

    def pad(self, column):
        """Return the rows of the buffer that this firmware prints."""
        return np.pad(column, (0, 101 - len(column))) if self.is_padded else column

    def scan(self, start, stop, points, mask=None):
        """Fill the buffer with a new sweep, and return the rows that `mask` asks for."""
        if mask is not None and not self.has_mask:
            return ["usage: scan {start(Hz)} {stop(Hz)} [points]"]
        if not 2 <= points <= 101:
            return ["sweep points exceeds range 101"]
        if not 0 < start <= stop:
            return ["frequency range is invalid"]
        f = start + (stop - start) * np.arange(points) // (points - 1)
        is_corrected = self.state["cal"] and not ((mask or 0) & 8 and "p:" in self.info)
        s11 = self.measured(f) * (1 + 0.1 * is_corrected * np.sin(f / 1e7 + len(self.heard)))
        self.buffer = f, s11, self.measured(f, "S21")
        self.state["paused"] = True
        if "p:" in self.info:
            self.state["sweep"][2] = points
        return [
            f"{at} " + " ".join(f"{x.real:.9f} {x.imag:.9f}" for x in s[: 1 + bool(mask & 4)])
            for at, *s in zip(*self.buffer, strict=True)
            if mask
        ]


class V2(Device):
    """A NanoVNA V2, which sweeps continuously.

    Its queue holds stale records until it is cleared. It also skips some points once, and corrupts
    one record if it has checksums.
    """

    def __init__(self, versions=(2, 1, 4, 1, 3), has_checksum=True):
        super().__init__()
        self.registers = bytearray(256)
        self.has_checksum = has_checksum
        self.registers[0xF0:0xF5] = versions
        self.stale = 128
        self.index = 37
        self.served = 0

    @property
    def state(self):
        """Whether the front panel is in control, as it must be before and after a capture."""
        return self.registers[0x26] in (0, 2) and self.heard[-1:] in ([], [(0x26, 2)])

    def received(self, data):
        """Carry out each complete binary command, and return the bytes that were read."""
        self.pending += data
        reply = b""
        sizes = {0x10: 2, 0x11: 2, 0x12: 2, 0x18: 3, 0x20: 3, 0x21: 4, 0x22: 6, 0x23: 10}
        while self.pending and len(self.pending) >= (size := sizes.get(self.pending[0], 1)):
            code, *rest = self.pending[:size]
            self.pending = self.pending[size:]
            if code == 0x0D:
                reply += b"2"
            elif code in (0x10, 0x11, 0x12):
                reply += self.registers[rest[0] : rest[0] + 2 ** (code - 0x10)]
            elif code == 0x18:
                reply += self.data(self.records(rest[1]))
            elif code in sizes:
                self.registers[rest[0] : rest[0] + size - 2] = rest[1:]
                self.stale = 0 if rest[0] == 0x30 else self.stale
                self.heard.append((rest[0], int.from_bytes(rest[1:], "little")))
        return reply

    def records(self, count):
        """Return the next `count` 32-byte records from the queue."""
        start, step, points = (
            struct.unpack_from(f, self.registers, at)[0]
            for f, at in (("<Q", 0), ("<Q", 16), ("<H", 32))
        )
        f = start + step * np.arange(points)
        records = b""
        s11 = self.measured(f)
        s21 = self.measured(f, "S21")
        if self.registers[0xF3:0xF5] == bytes([1, 1]):
            s11[0] = 0.5
        for _ in range(count):
            self.served += 1
            self.index = (self.index + (7 if self.served == 40 else 1)) % points
            reference = 2e7 * np.exp(1j * self.served)
            waves = reference * np.array(
                [1, 0.3 if self.stale else s11[self.index], s21[self.index]]
            )
            record = bytearray(struct.pack("<6iH6x", *waves.view(float).astype(int), self.index))
            total = 0x46
            for byte in record[:31] if self.has_checksum else ():
                total = (total ^ (2 * total + 1) ^ byte) % 256
            record[31] = total if self.has_checksum else 0
            if self.has_checksum and self.served == 20:
                record[10] ^= 0x55
            records += record
            self.stale = max(self.stale - 1, 0)
        return bytes(records)
