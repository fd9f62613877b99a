"""Identification of the analyser at an address, and the choice of its driver.

Only the address that the user gave is ever contacted.

A *link* is the byte stream to the analyser: a socket, a serial port or a VISA resource. A *dialect*
is the set of SCPI commands of one family of analysers.
"""

from typing import IO

from metrology.instruments.dialects import DIALECTS, find_dialect
from metrology.instruments.driver import SECONDS_TO_ANSWER, Driver
from metrology.instruments.librevna import LibreVna
from metrology.instruments.links import (
    AnalyserError,
    Link,
    ReplyTimeoutError,
    SerialLink,
    open_link,
)
from metrology.instruments.registers import RESYNCHRONISE, RegisterDriver
from metrology.instruments.scpi_analyser import ScpiAnalyser
from metrology.instruments.text_shell import PROMPT, TextShellDriver

# A NanoVNA answers at once, so the wait for it is shorter than for a SCPI analyser.
_GREETING_SECONDS = 2.0


def connect_driver(
    address: str, timeout: float | None = None, log: IO[str] | None = None
) -> Driver:
    """Connect to `address`, and return the driver for the analyser that answers.

    `timeout` in seconds overrides the estimate of how long a sweep may take. All traffic is written
    to `log`, if one is given.
    """
    link = open_link(address, log)
    try:
        detectors = [_detect_scpi_analyser]
        if isinstance(link, SerialLink):  # most likely a NanoVNA
            detectors.insert(0, _detect_nanovna)
        elif link.queues_replies:  # a socket, which may lead to a NanoVNA's serial port
            detectors.append(_detect_nanovna)
        for recognise in detectors:
            driver = recognise(link, timeout)
            if driver:
                return driver
        raise ReplyTimeoutError(
            f"{address}: no analyser answers there (a timeout); check the address, and that its "
            "remote control is switched on"
        )
    except BaseException:
        link.close()
        raise


def _detect_nanovna(link: Link, timeout: float | None) -> Driver | None:
    """Return the driver of a NanoVNA, or None if none answers.

    A model with a text shell answers a carriage return with its prompt, and a V2 with "2". The
    second attempt first ends any binary command that a V2 has half received.
    """
    link.drain()
    for greeting in b"\r", RESYNCHRONISE + b"\r":
        link.write(greeting)
        try:
            # Wait for the first byte, and then take whatever follows until 0.1 s of silence.
            reply = link.read(1, _GREETING_SECONDS) + link.drain(0.1)
            if reply != b"2" and PROMPT not in reply:
                link.read_until(PROMPT, SECONDS_TO_ANSWER)
        except ReplyTimeoutError:
            continue
        return RegisterDriver(link, timeout) if reply == b"2" else TextShellDriver(link, timeout)
    return None


def _detect_scpi_analyser(link: Link, timeout: float | None) -> Driver | None:
    """Return the driver for the model that *IDN? names, or None if there is no answer."""
    link.write(b"*IDN?\n")
    try:
        identity = link.read_until(b"\n", SECONDS_TO_ANSWER).decode(errors="replace").strip()
    except ReplyTimeoutError:
        return None
    # The reply is "maker,model,serial number,firmware". The added comma guards a shorter one.
    model = (identity + ",").split(",")[1].strip()
    if identity.startswith("LibreVNA"):
        return LibreVna(link, timeout, identity)
    dialect = find_dialect(model)
    if dialect:
        return ScpiAnalyser(link, timeout, identity, dialect)
    families = ", ".join(dict.fromkeys(dialect.family for dialect in DIALECTS))
    raise AnalyserError(
        f"{link.address}: the model {identity[:80]!r} is unknown; there are drivers for NanoVNA, "
        f"LibreVNA, {families}. Save its sweeps as files, and invert those"
    )
