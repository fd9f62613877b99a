"""An analyser, and single captures."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Self

import numpy as np

from measuring.calibrating.standards import standard_material, standard_of
from measuring.models import model_from, read_model
from measuring.models.protocol import ResponseModel
from metrology.arguments import as_number, as_path, require_type
from metrology.base.errors import InputError
from metrology.base.notices import withhold_notices
from metrology.files.atomic_write import back_up, write_output
from metrology.files.output import require_suffix
from metrology.files.text import PathLike
from metrology.instruments.detect_model import driver_at
from metrology.instruments.driver import Driver
from metrology.instruments.simulated import SAMPLE, Reflection, SimulatedAnalyser
from metrology.instruments.sweeping import Sweeper, Taken, request_of
from metrology.reading.sweep import Sweep
from probefit._common.calls import public_call

_SIMULATED_PROBE = "sma"
_SIMULATED_SHEET = 4.4 - 0.1j


class Analyser:
    """A network analyser, as a context manager. Get it from `connect`.

    Attributes
    ----------
    identity : str
        What it calls itself.
    settings : dict
        At the last sweep, in words: its correction, bandwidth, power and averaging, where it tells.

    Examples
    --------
    >>> with probefit.connect("simulated") as analyser:
    ...     analyser.sweep(band=(1e9, 2e9), points=11).frequency[1].item()
    1100000000.0
    """

    identity: str = ""
    settings: dict[str, str] = {}  # noqa: RUF012

    def __init__(self, driver: Driver, address: str, closing: ExitStack) -> None:
        self.identity = driver.identity
        self._closing = closing
        self._sweeper: Sweeper | None = Sweeper(driver, address)

    def sweep(
        self,
        *,
        band: tuple[float, float] | None = None,
        points: int | None = None,
        ports: Sequence[int] | int | None = None,
        sweeps: int = 1,
    ) -> Sweep:
        """Take a fresh sweep, as `capture` does. Its settings are put back afterwards."""
        with public_call() as call:
            taken = take(self, band, points, ports, sweeps)
        return replace(taken.sweep, findings=call.findings)

    def close(self) -> None:
        self._sweeper = None
        self._closing.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


def connect(address: str, *, timeout: float | None = None, log: PathLike | None = None) -> Analyser:
    """Connect to the analyser at one address. Nothing else is ever contacted.

    Parameters
    ----------
    address : str
        "tcp://HOST:PORT", a serial device such as "/dev/ttyACM0" or "COM3", a VISA resource, or
        "simulated". That has the probe `sma` in ethanol; "simulated:water" puts it in water.
    timeout : float, optional
        The seconds that a sweep may take. By default they are estimated from its settings.
    log : str or path, optional
        A file in which to record the conversation, for a bug report.

    Returns
    -------
    Analyser
        A failure of the analyser or of its cable raises OSError.

    Examples
    --------
    >>> with probefit.connect("simulated") as analyser:
    ...     analyser.identity
    'simulated analyser'
    """
    with public_call():
        return connected(address, timeout, log)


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
        As in `connect`.
    output : str or path, optional
        A Touchstone file to write, with the analyser's settings in its comments.
    band : (float, float), optional
        In hertz. This and `points` are by default the analyser's own.
    points : int, optional
    ports : list of int, optional
        [1], [2] or [1, 2]. By default [1], or both if `output` ends in .s2p.
    sweeps : int
        How many to average.

    Returns
    -------
    Sweep
        At the frequencies that the analyser reports.

    Examples
    --------
    >>> len(probefit.capture("simulated:water", "water.s1p", points=51).s)
    51
    """
    with public_call() as call:
        path = None if output is None else as_path(output)
        ports = [1, 2] if ports is None and path and path.suffix.lower() == ".s2p" else ports
        request = request_of(band, points, ports, sweeps)
        if path:
            require_suffix(path, f".s{len(request.ports)}p")
        with connected(address, timeout, log) as analyser:
            taken = take(analyser, band, points, ports, sweeps)
        if path:
            write_output(path, taken.touchstone())
    return replace(taken.sweep, findings=call.findings)


def connected(
    address: str, timeout: float | None, log: PathLike | None, model: ResponseModel | None = None
) -> Analyser:
    """A simulated analyser has the probe of `model`."""
    address = str(address) if isinstance(address, Path) else address
    require_type(address, str, "an analyser's address")
    if timeout is not None and not 0 < as_number(timeout, "timeout") < 1e6:
        raise InputError("`timeout` is a positive number of seconds")
    with ExitStack() as closing:
        kind, _, touching = address.partition(":")
        if kind.lower() == "simulated":
            probe = model or model_from(read_model(_SIMULATED_PROBE))
            driver: Driver = SimulatedAnalyser(_reflection_of(probe), touching or SAMPLE)
        else:
            if log is not None and as_path(log).is_file() and as_path(log).stat().st_size:
                back_up(as_path(log))
            record = (
                None
                if log is None
                else closing.enter_context(as_path(log).open("w", encoding="utf-8"))
            )
            driver = driver_at(address, timeout, record)
        closing.callback(driver.close)
        return Analyser(driver, address, closing.pop_all())


def take(analyser: Analyser, band: object, points: object, ports: object, sweeps: int) -> Taken:
    sweeper = analyser._sweeper  # noqa: SLF001
    if sweeper is None:
        raise InputError("this analyser is closed; connect again")
    taken = sweeper.take(request_of(band, points, ports, sweeps), sweeps)
    analyser.settings = taken.settings
    return taken


def put_on_probe(analyser: Analyser, name: str) -> None:
    """What a person does at a real one."""
    sweeper = analyser._sweeper  # noqa: SLF001
    if sweeper and isinstance(sweeper.driver, SimulatedAnalyser):
        sweeper.driver.touching = name


def _reflection_of(model: ResponseModel) -> Reflection:
    """A name after "sample:" is measured as the model's sample, and any other as a standard."""

    @cache
    def reflection(name: str, grid: bytes) -> np.ndarray:
        f = np.frombuffer(grid)
        sample = name.removeprefix("sample:")
        reaching = model.reaching(f)
        celsius = model.temperature
        if sample != name:
            try:
                eps = standard_material(model, sample.lower(), celsius)(f)
            except InputError:
                eps = (
                    standard_material(model, SAMPLE, celsius)(f)
                    if model.probe.has_no_layers
                    else _SIMULATED_SHEET + 0 * f
                )
            middle = {
                n: axis.from_unit(np.full((2, len(f)), 0.5), f=f) for n, axis in model.axes.items()
            }
            points = middle | {"f": f, "eps": eps}
            return reaching.near(points).response(points)
        return standard_of(reaching, name, Sweep(f, 0 * f), celsius, {}).gamma

    def quietly(name: str, frequency: np.ndarray) -> np.ndarray:
        with withhold_notices():
            return reflection(name, frequency.tobytes())

    return quietly
