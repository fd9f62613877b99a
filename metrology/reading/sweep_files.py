"""Sweeps from any instrument's or simulator's file."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path

import numpy as np

from metrology.arguments import as_array, require_headings, require_type
from metrology.base.errors import InputError
from metrology.files.text import InputFile, caution, is_open_file, prefix_errors, record_digests
from metrology.reading.fillers import require_phase, unmeasured_parameters, unmeasured_rows
from metrology.reading.formats import format_of
from metrology.reading.formats.protocol import Network, SweepFile
from metrology.reading.grids import described
from metrology.reading.repeats import average, passes_of, samples_of
from metrology.reading.rounding import restored
from metrology.reading.sweep import MAX_POINTS, ScikitRfNetwork, Sweep, SweepLike, SweepSource
from metrology.reading.tables.source import read_rows
from metrology.reading.tables.traces import LAYOUTS
from metrology.units import UNITS, choose


def as_sweep(given: SweepLike) -> Sweep:
    return given if isinstance(given, Sweep) else read_sweep(given)


def read_sweep(
    path: SweepSource | Sequence[SweepSource],
    *,
    ports: Sequence[int] | None = None,
    frequency_unit: str | None = None,
    layout: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
) -> Sweep:
    """One sample's sweep, with its repeats averaged. `probefit.read_sweep` has the options."""
    sweeps = []
    for source in (
        [path] if isinstance(path, str | bytes) or not isinstance(path, Sequence) else path
    ):
        name, whole = _read(source, ports, frequency_unit, layout, columns, sheet)
        with prefix_errors(name):
            samples = [one for sweep in whole for one in samples_of(sweep)]
            if len(samples) > 1:
                names = ", ".join(sample.name for sample in samples[:3])
                raise InputError(
                    f"it holds {len(samples)} different samples ({names}) where one is needed; "
                    "give each its own file"
                )
        sweeps.append((samples[0], passes_of(whole[0])))
    if not sweeps:
        raise InputError("no file to read was given")
    return sweeps[0][0] if len(sweeps) == 1 else average([p for _, each in sweeps for p in each])


def read_samples(
    path: SweepSource,
    *,
    ports: Sequence[int] | None = None,
    frequency_unit: str | None = None,
    layout: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
) -> list[Sweep]:
    """A sweep for each of the samples in a file."""
    name, whole = _read(path, ports, frequency_unit, layout, columns, sheet)
    with prefix_errors(name):
        return [one for sweep in whole for one in samples_of(sweep)]


def _read(
    source: SweepSource,
    ports: Sequence[int] | None,
    frequency_unit: str | None,
    layout: str | None,
    columns: Mapping[str, str] | None,
    sheet: str | int | None,
) -> tuple[str, list[Sweep]]:
    """The source's name, and a sweep for each label in it."""
    unit = frequency_unit and choose(frequency_unit, UNITS["frequency"], "frequency unit")
    layout = layout and choose(layout, LAYOUTS, "layout")
    require_headings(columns)
    require_type(ports, Sequence | None, "a list of ports, such as [1, 2],")
    for port in ports or ():
        require_type(port, Integral, "a port's number")
    if isinstance(source, ScikitRfNetwork):
        name = str(getattr(source, "name", None) or "network")
        with prefix_errors(name):
            return name, [_sweep([_from_scikit_rf(source)], ports, name)]
    if not is_open_file(source):
        require_type(source, str | os.PathLike, "a sweep, a file or a scikit-rf Network")
    file = InputFile(source)
    suffix = Path(file.name).suffix

    def lines_per_point(start: str) -> int:
        beginning = SweepFile(start.rpartition("\n")[0], suffix)
        return format_of(beginning).lines_per_point(beginning)

    with prefix_errors(file), record_digests() as digests:
        text, place = read_rows(file, MAX_POINTS, sheet, lines_per_point)
    with prefix_errors(place):
        content = SweepFile(text, suffix, unit, layout, columns)
        by_label: dict[str, list[Network]] = {}
        for network in format_of(content).parse(content):
            by_label.setdefault(network.label, []).append(network)
        sweeps = [
            _sweep(networks, ports, f"{file} ({label})" if len(by_label) > 1 else file.name)
            for label, networks in by_label.items()
        ]
    return file.name, [replace(sweep, files=digests) for sweep in sweeps]


def _from_scikit_rf(network: ScikitRfNetwork) -> Network:
    frequency = as_array(network.f, "f")
    s = as_array(network.s, "s", complex)
    if s.ndim != 3 or s.shape != (frequency.size, s.shape[1], s.shape[1]) or not s.size:
        raise InputError("a Network needs f of shape (n,), and s of shape (n, ports, ports)")
    z0 = np.broadcast_to(network.z0, s.shape[:2])
    is_resistance = (z0 == z0[0].real).all()  # a guide's impedance varies with frequency
    return Network(frequency, s, resistances=tuple(z0[0].real.tolist()) if is_resistance else None)


def _sweep(networks: list[Network], ports: Sequence[int] | None, name: str) -> Sweep:
    if len({network.s.shape[1] for network in networks}) > 1:
        raise InputError("its parts have different numbers of ports; give each its own file")
    frequency = np.concatenate([network.frequency for network in networks])
    index = _port_indices(networks[0].s.shape[1], ports)
    s = _measured(np.concatenate([network.s for network in networks]), index)
    zero = frequency == 0
    if zero.any():
        caution("the row at 0 Hz is left out")
    frequency = restored(frequency[~zero])
    s = s[~zero]
    filled = unmeasured_rows(s if s.ndim > 1 else s[:, None])
    if filled.any():
        caution(
            f"the rows that hold only a filler, exactly 0 or 0 dB, were not measured and are left "
            f"out ({described(frequency[filled])})"
        )
    stated = networks[0].resistances
    resistances = [stated[i] for i in index] if stated else []
    if len(set(resistances)) > 1:
        caution(
            f"its ports have different reference resistances, {resistances[0]:g} and "
            f"{resistances[1]:g} Ω; S is taken as it stands"
        )
    return Sweep(frequency[~filled], s[~filled], None, name, resistances[0] if stated else None)


def _port_indices(size: int, ports: Sequence[int] | None) -> np.ndarray:
    if ports is None and size > 2:
        raise InputError(
            f"it has {size} ports; say which to use with `ports=[1]`, or `ports=[1, 2]`"
        )
    ports = ports or range(1, size + 1)
    if (
        len(ports) not in (1, 2)
        or len(set(ports)) < len(ports)
        or not all(0 < p <= size for p in ports)
    ):
        raise InputError(f"it has {size} port(s); `ports` takes one of them or two")
    return np.subtract(ports, 1)


def _measured(s: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Γ, or S11, S21, S12, S22 with NaN for what an analyser only filled in."""
    if not len(s):
        raise InputError("none of its rows is usable")
    flat = s[:, index[:, None], index].transpose(0, 2, 1).reshape(len(s), -1).copy()
    unmeasured = unmeasured_parameters(flat)
    if unmeasured.tolist() == [True, False, False, True] and np.isfinite(flat).all():
        return flat  # a simulated empty line truly reflects nothing
    if unmeasured[0]:
        port = index[0] + 1
        others = ~unmeasured_parameters(s.diagonal(0, 1, 2))
        advice = f"choose `ports=[{others.argmax() + 1}]`" if others.any() else "measure it"
        raise InputError(f"its S{port}{port} is absent, zero, 0 dB or -200 dB throughout; {advice}")
    flat[:, unmeasured] = np.nan
    for trace in flat.T:
        require_phase(trace)
    return flat[:, 0] if len(index) == 1 else flat
