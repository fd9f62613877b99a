"""Which analyser is at an address. Only that address is ever asked."""

from contextlib import suppress
from typing import IO

from metrology.instruments.dialects import DIALECTS, dialect_of
from metrology.instruments.driver import SECONDS_TO_ANSWER, Driver
from metrology.instruments.librevna import LibreVna
from metrology.instruments.links import AnalyserError, Link, SerialLink, SilenceError, link_to
from metrology.instruments.registers import RESYNCHRONISE, Registers
from metrology.instruments.scpi_analyser import ScpiAnalyser
from metrology.instruments.text_shell import PROMPT, TextShell

_SECONDS_TO_GREET = 2.0


def driver_at(address: str, timeout: float | None = None, log: IO[str] | None = None) -> Driver:
    link = link_to(address, log)
    try:
        order = (
            (_nano_vna, _by_identity) if isinstance(link, SerialLink) else (_by_identity, _nano_vna)
        )
        for recognise in order[: 2 if link.queues_replies else 1]:
            driver = recognise(link, timeout)
            if driver:
                return driver
        raise SilenceError(
            f"{address}: no analyser answers there (a timeout); check the address, and that its "
            "remote control is switched on"
        )
    except BaseException:
        link.close()
        raise


def _nano_vna(link: Link, timeout: float | None) -> Driver | None:
    """To a carriage return the shell gives its prompt, and the V2 a 2."""
    link.drain()
    for greeting in b"\r", RESYNCHRONISE + b"\r":
        link.write(greeting)
        with suppress(SilenceError):
            reply = link.read(1, _SECONDS_TO_GREET) + link.drain(0.1)
            if reply == b"2":
                break
            if PROMPT in reply or link.read_until(PROMPT, SECONDS_TO_ANSWER):
                reply = PROMPT
                break
    else:
        return None
    return (TextShell if reply == PROMPT else Registers)(link, timeout)


def _by_identity(link: Link, timeout: float | None) -> Driver | None:
    link.write(b"*IDN?\n")
    try:
        identity = link.read_until(b"\n", SECONDS_TO_ANSWER).decode(errors="replace").strip()
    except SilenceError:
        return None
    model = (identity + ",").split(",")[1].strip()
    if identity.startswith("LibreVNA"):
        return LibreVna(link, timeout, identity)
    dialect = dialect_of(model)
    if dialect:
        return ScpiAnalyser(link, timeout, identity, dialect)
    families = ", ".join(dict.fromkeys(dialect.family for dialect in DIALECTS))
    raise AnalyserError(
        f"{link.address}: the model {identity[:80]!r} is unknown; there are drivers for NanoVNA, "
        f"LibreVNA, {families}. Save its sweeps as files, and invert those"
    )
