"""An open connection to a network analyser, real or simulated.

metrology/instruments talks to the instruments. This module opens one, and gives the simulated
analyser a probe to measure with. The public `probefit.Analyser` is a `Connection`.

The simulated probe's reflection comes from a *model*: the solver, or a *table* fitted to its
results. The model's *axes* are the inputs that it gives as ranges, such as a thickness.
"""

from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Self

import numpy as np

from measuring.calibration.names import standard_material
from measuring.calibration.standards import build_standard
from measuring.models.factory import build_model, read_model
from measuring.models.protocol import ResponseModel
from metrology.arguments import as_number, as_path, require_type
from metrology.base.errors import InputError
from metrology.base.notices import withhold_notices
from metrology.files.backups import back_up
from metrology.files.text import PathLike
from metrology.instruments.acquisition import AcquiredSweep, Sweeper, build_request
from metrology.instruments.detect_model import connect_driver
from metrology.instruments.driver import Driver
from metrology.instruments.simulated import SAMPLE, Reflection, SimulatedAnalyser
from metrology.reading.sweep import Sweep

# Users see every public name of `Connection`, so its internal operations are functions.
# ruff: noqa: SLF001

_SIMULATED_SHEET = 4.4 - 0.1j  # about the permittivity of FR-4


class Connection:
    """A context manager that holds an analyser open. `probefit.connect` explains the arguments.

    A simulated analyser has the probe of `model`, which is the shipped table sma by default.
    """

    identity: str = ""
    settings: dict[str, str] = {}  # noqa: RUF012

    def __init__(
        self,
        address: str,
        timeout: float | None,
        log: PathLike | None,
        model: ResponseModel | None = None,
    ) -> None:
        address = str(address) if isinstance(address, Path) else address
        require_type(address, str, "an analyser's address")
        if timeout is not None and not 0 < as_number(timeout, "timeout") < 1e6:
            raise InputError("`timeout` is a positive number of seconds")
        scheme, _, material = address.partition(":")
        with ExitStack() as resources:
            if scheme.lower() == "simulated":
                reflection = _simulate_probe(model or build_model(read_model("sma")))
                driver: Driver = SimulatedAnalyser(reflection, material or SAMPLE)
            else:
                transcript = None
                if log is not None:
                    path = as_path(log)
                    if path.is_file() and path.stat().st_size:
                        back_up(path)
                    transcript = resources.enter_context(path.open("w", encoding="utf-8"))
                driver = connect_driver(address, timeout, transcript)
            resources.callback(driver.close)
            self._resources = resources.pop_all()
        self.identity = driver.identity
        self._sweeper: Sweeper | None = Sweeper(driver, address)

    def close(self) -> None:
        """Close the connection, and the log of the conversation if there is one."""
        self._sweeper = None
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


def take_sweep(
    connection: Connection, band: object, points: object, ports: object, sweeps: int
) -> AcquiredSweep:
    """Take the average of `sweeps` fresh sweeps, and note the analyser's settings."""
    if connection._sweeper is None:
        raise InputError("this analyser is closed; connect again")
    taken = connection._sweeper.take(build_request(band, points, ports, sweeps), sweeps)
    connection.settings = taken.settings
    return taken


def put_on_probe(connection: Connection, name: str) -> None:
    """Put a standard or a sample on a simulated probe. At a real one, the user does this."""
    sweeper = connection._sweeper
    if sweeper and isinstance(sweeper.driver, SimulatedAnalyser):
        sweeper.driver.touching = name


def _simulate_probe(model: ResponseModel) -> Reflection:
    """Return a function that gives a probe's reflection, from a name and the frequencies.

    A name that starts with "sample:" takes the place of the model's unknown material, with every
    other axis at the middle of its range. Any other name is measured as a calibration standard:
    where the sample lies if it starts with "in place:", and otherwise on the bare probe.
    """

    @cache
    def compute(name: str, grid: bytes) -> np.ndarray:
        f = np.frombuffer(grid)
        probe = model.for_band(f)
        # An axis maps up to two coordinates, each from 0 to 1, onto its range.
        centre = np.full((2, len(f)), 0.5)
        points = {key: axis.from_unit(centre, f=f) for key, axis in model.axes.items()}
        if not name.startswith("sample:"):
            is_in_place = name.startswith("in place:")
            known = {key: points[key] for key in points if is_in_place and key != "eps"}
            name = name.removeprefix("in place:")
            sweep = Sweep(f, 0 * f)
            return build_standard(probe, name, sweep, model.temperature, known, is_in_place).gamma
        points |= {"f": f, "eps": _sample_permittivity(model, name.removeprefix("sample:"), f)}
        return probe.prepare_near(points).response(points)

    def reflection(name: str, frequency: np.ndarray) -> np.ndarray:
        with withhold_notices():  # the simulation's own notices are not about the measurement
            return compute(name, frequency.tobytes())  # bytes, since an array cannot be a key

    return reflection


def _sample_permittivity(model: ResponseModel, name: str, f: np.ndarray) -> np.ndarray:
    """Return the permittivity of the material so named, or else of a default liquid or sheet."""
    try:
        return standard_material(model, name.lower(), model.temperature)(f)
    except InputError:
        if model.probe.faces_one_material:
            return standard_material(model, SAMPLE, model.temperature)(f)
        return _SIMULATED_SHEET + 0 * f
