"""An open connection to a network analyser, real or simulated.

metrology/instruments talks to the instruments. This module opens one, and gives the simulated
analyser a probe to measure with. The public `probefit.Analyser` is a `Connection`.
"""

from contextlib import ExitStack
from pathlib import Path
from typing import Self

from measuring.models.factory import build_model, read_model
from measuring.models.protocol import ResponseModel
from measuring.session.simulation import SimulatedProbe
from metrology.arguments import as_number, as_path, require_type
from metrology.base.errors import InputError
from metrology.files.backups import back_up
from metrology.files.text import PathLike
from metrology.instruments.acquisition import AcquiredSweep, Sweeper, build_request
from metrology.instruments.detect_model import connect_driver
from metrology.instruments.driver import Driver
from metrology.instruments.simulated import SAMPLE

# Users see every public name of `Connection`, so its internal operations are functions.
# ruff: noqa: SLF001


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
                model = model or build_model(read_model("sma"))
                driver: Driver = SimulatedProbe(model, material or SAMPLE)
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


def find_simulated_probe(connection: Connection) -> SimulatedProbe | None:
    """Return the analyser's simulated probe, or None if the analyser is a real one."""
    sweeper = connection._sweeper
    return sweeper.driver if sweeper and isinstance(sweeper.driver, SimulatedProbe) else None
