"""A measured sweep, from any instrument file."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from metrology.reading.files import PathLike, naming, read_text
from metrology.reading.formats import format_of
from metrology.reading.formats.protocol import SweepFile
from metrology.reading.traces import LAYOUTS
from metrology.reading.units import UNITS, choose

MAX_POINTS = 200_000


@dataclass(frozen=True, eq=False)
class Sweep:
    """S-parameters against frequency.

    `frequency` is in hertz, with shape (n,). `s` is Γ with shape (n,), or for two ports S11,
    S21, S12, S22 with shape (n, 4), NaN where the analyser did not measure. `noise` is the
    standard uncertainty of each real or imaginary part, with shape (n,), if repeats showed it.
    """

    frequency: np.ndarray
    s: np.ndarray
    noise: np.ndarray | None = None
    name: str = "sweep"

    def __post_init__(self) -> None:
        frequency = np.atleast_1d(np.asarray(self.frequency, float))
        s = np.atleast_1d(np.asarray(self.s, complex))
        if frequency.ndim != 1 or s.shape not in (frequency.shape, (len(frequency), 4)):
            raise ValueError(f"{self.name}: frequency must have shape (n,), and s (n,) or (n, 4)")
        if not 0 < len(frequency) <= MAX_POINTS:
            raise ValueError(
                f"{self.name}: {len(frequency):,} points; the limit is 1 to {MAX_POINTS:,}"
            )
        if not (np.isfinite(frequency) & (frequency > 0)).all():
            raise ValueError(f"{self.name}: frequencies must be positive")
        if not np.isfinite(s.reshape(len(s), -1)[:, 0]).all():
            raise ValueError(f"{self.name}: a reflection is missing or not finite")
        object.__setattr__(self, "frequency", frequency)
        object.__setattr__(self, "s", s)


SweepLike = Sweep | PathLike | Sequence[PathLike]
"""A sweep, a file, or several files of repeats to be averaged."""


def as_sweep(given: SweepLike) -> Sweep:
    return given if isinstance(given, Sweep) else read_sweep(given)


def read_sweep(
    path: PathLike | Sequence[PathLike],
    *,
    ports: Sequence[int] | None = None,
    frequency_unit: str | None = None,
    layout: str | None = None,
) -> Sweep:
    """Read a Touchstone file or an analyser's table. Repeats are averaged, across files too.

    `ports` picks one port or two, counted from 1. `frequency_unit` ("MHz") and `layout` ("ri",
    "ma" or "db") settle what a file leaves open; what a file does state is never overridden.
    """
    unit = frequency_unit and choose(frequency_unit, UNITS["frequency"], "frequency unit")
    layout = layout and choose(layout, LAYOUTS, "layout")
    sweeps = []
    for file in map(
        Path, [path] if isinstance(path, str) or not isinstance(path, Sequence) else path
    ):
        content = SweepFile(read_text(file), file.suffix, unit, layout)
        with naming(file):
            frequency, s = format_of(content).parse(content)
            if (zero := frequency == 0).any():
                warnings.warn(f"{file}: the row at 0 Hz is left out", stacklevel=2)
            sweeps += _repeats(Sweep(frequency[~zero], _at_ports(s, ports)[~zero], name=str(file)))
    if not sweeps:
        raise ValueError("no file to read was given")
    return average(sweeps)


def average(sweeps: Sequence[Sweep]) -> Sweep:
    first = sweeps[0]
    for other in sweeps[1:]:
        require_same_frequencies(other, first.frequency, first.name)
        if other.s.shape != first.s.shape:
            raise ValueError(f"{other.name} and {first.name} have different numbers of ports")
    if len(sweeps) == 1:
        return first
    stacked = np.array([sweep.s for sweep in sweeps])
    variance = stacked.var(axis=0, ddof=1).reshape(len(first.s), -1)[:, 0] / (2 * len(sweeps))
    # A few repeats give a rough variance at each frequency, so neighbours are pooled.
    pooled = np.convolve(np.pad(variance, 10, "reflect"), np.ones(21) / 21, "valid")
    return replace(first, s=stacked.mean(axis=0), noise=np.sqrt(pooled))


def require_same_frequencies(sweep: Sweep, frequency: np.ndarray, owner: str) -> None:
    def described(f: np.ndarray) -> str:
        return f"{len(f)} points, {f[0] / 1e9:.6g} to {f[-1] / 1e9:.6g} GHz"

    own = sweep.frequency
    if own.shape != frequency.shape or not np.allclose(own, frequency, rtol=1e-5, atol=0):
        raise ValueError(
            f"{sweep.name} ({described(own)}) is on other frequencies than {owner} "
            f"({described(frequency)}); measure them with the same sweep"
        )


def reflection_of(sweep: Sweep) -> Sweep:
    return sweep if sweep.s.ndim == 1 else replace(sweep, s=sweep.s[:, 0])


def require_two_ports(sweep: Sweep) -> None:
    if sweep.s.ndim == 1 or np.isnan(sweep.s[:, 1]).any():
        raise ValueError(f"{sweep.name}: a one-port sweep has no S21; give a two-port file (.s2p)")


def _at_ports(s: np.ndarray, ports: Sequence[int] | None) -> np.ndarray:
    size = s.shape[1]
    if ports is None and size > 2:
        raise ValueError(f"it has {size} ports; say which to use with --ports 1, or --ports 1,2")
    ports = ports or range(1, size + 1)
    if (
        len(ports) not in (1, 2)
        or len(set(ports)) < len(ports)
        or not all(0 < p <= size for p in ports)
    ):
        raise ValueError(f"it has {size} port(s); --ports takes one of them or two")
    index = np.subtract(ports, 1)
    chosen = s[:, index[:, None], index]
    flat = chosen.transpose(0, 2, 1).reshape(len(s), -1).copy()
    if size > 1:  # a one-path analyser writes zeros for the direction it did not measure
        unmeasured = abs(flat).max(axis=0) < 1e-10
        flat[:, unmeasured & (np.arange(flat.shape[1]) != 1) & unmeasured[-1]] = np.nan
    return flat[:, 0] if len(ports) == 1 else flat


def _repeats(sweep: Sweep) -> list[Sweep]:
    """A file may hold the same sweep several times over."""
    f = sweep.frequency
    period = len(np.unique(f))
    if period == 1 or len(f) % period or not (f.reshape(-1, period) == f[:period]).all():
        return [sweep]
    return [replace(sweep, frequency=f[:period], s=s) for s in np.split(sweep.s, len(f) // period)]
