"""The public functions that connect to a network analyser, and capture single sweeps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from measuring.session.connection import Connection, take_sweep
from metrology.arguments import as_path
from metrology.files.backups import write_output
from metrology.files.output import require_suffix
from metrology.files.text import PathLike
from metrology.instruments.acquisition import build_request
from metrology.reading.sweep import Sweep
from probefit._common.calls import public_call


class Analyser(Connection):
    """A connected network analyser, to be used as a context manager. Get it from `connect`.

    Attributes
    ----------
    identity : str
        This is the name that the analyser reports for itself.
    settings : dict
        It describes the correction, bandwidth, power and averaging of the last sweep in words,
        as far as the analyser reports them.

    Examples
    --------
    >>> with probefit.connect("simulated") as analyser:
    ...     analyser.sweep(band=(1e9, 2e9), points=11).frequency[1].item()
    1100000000.0
    """

    def sweep(
        self,
        *,
        band: tuple[float, float] | None = None,
        points: int | None = None,
        ports: Sequence[int] | int | None = None,
        sweeps: int = 1,
    ) -> Sweep:
        """Take a fresh sweep, as `capture` does. The analyser's settings are then restored."""
        with public_call() as call:
            taken = take_sweep(self, band, points, ports, sweeps)
        return replace(taken.sweep, findings=call.findings)


def connect(address: str, *, timeout: float | None = None, log: PathLike | None = None) -> Analyser:
    """Connect to the analyser at one address. Nothing else is ever contacted.

    Parameters
    ----------
    address : str
        Give "tcp://HOST:PORT", a serial device such as "/dev/ttyACM0" or "COM3", a VISA resource,
        or "simulated". The simulated analyser has the probe `sma` in ethanol, and
        "simulated:water" puts that probe in water.
    timeout : float, optional
        A sweep may take this many seconds. The default is estimated from the analyser's settings.
    log : str or path, optional
        The conversation with the analyser is recorded in this file, for a bug report.

    Returns
    -------
    Analyser
        It stays connected until it is closed. A failure of the analyser or of its cable raises
        OSError.

    Examples
    --------
    >>> with probefit.connect("simulated") as analyser:
    ...     analyser.identity
    'simulated analyser'
    """
    with public_call():
        return Analyser(address, timeout, log)


def capture(
    address: str,
    output: PathLike | None = None,
    *,
    band: tuple[float, float] | None = None,
    points: int | None = None,
    ports: Sequence[int] | int | None = None,
    sweeps: int = 1,
    timeout: float | None = None,
    log: PathLike | None = None,
) -> Sweep:
    """Take one fresh sweep, and leave the analyser as it was.

    Parameters
    ----------
    address, timeout, log
        These have the same meaning as in `connect`.
    output : str or path, optional
        The sweep is written to this Touchstone file, with the analyser's settings as comments.
    band : (float, float), optional
        These are the lowest and highest frequencies, in hertz. The default is the analyser's own.
    points : int, optional
        This is the number of frequencies. The default is the analyser's own.
    ports : list of int, optional
        Choose [1], [2] or [1, 2]. The default is [1], or both ports if `output` ends in .s2p.
    sweeps : int
        This many sweeps are averaged.

    Returns
    -------
    Sweep
        It has the frequencies that the analyser reports.

    Examples
    --------
    >>> len(probefit.capture("simulated:water", "water.s1p", points=51).s)
    51
    """
    with public_call() as call:
        path = None if output is None else as_path(output)
        if ports is None and path and path.suffix.lower() == ".s2p":
            ports = [1, 2]
        request = build_request(band, points, ports, sweeps)
        if path:
            require_suffix(path, f".s{len(request.ports)}p")
        with Analyser(address, timeout, log) as analyser:
            taken = take_sweep(analyser, band, points, ports, sweeps)
        if path:
            write_output(path, taken.touchstone())
    return replace(taken.sweep, findings=call.findings)
