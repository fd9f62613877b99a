"""Reading of S-parameter sweeps from files of any supported format, or from scikit-rf Networks.

A parser in formats/ turns the text into networks. This module then selects the ports, drops
placeholder values, repairs rounded frequencies, and separates samples from repeats.

A `Network` holds one sample's frequencies and S-matrices as a file gives them, and its *label*
tells it from the file's other samples. A *pass* is one run through the frequencies. A *placeholder*
is what an analyser writes where it has measured nothing, such as zero.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from metrology.arguments import as_array, require_headings, require_type
from metrology.base.errors import InputError
from metrology.files.ledger import record_digests
from metrology.files.messages import notify_about_input, prefix_errors
from metrology.files.text import InputFile, is_open_file
from metrology.reading.bands import join_bands
from metrology.reading.fillers import require_phase, unmeasured_parameters, unmeasured_rows
from metrology.reading.formats import detect_format
from metrology.reading.formats.protocol import Network, SweepFile
from metrology.reading.gating_record import Gating
from metrology.reading.grids import describe_grid
from metrology.reading.repeats import (
    average_sweeps,
    distinct_repeats,
    separate_samples,
    split_passes,
)
from metrology.reading.rounding import restore_rounded_grid
from metrology.reading.sweep import (
    MAX_POINTS,
    ScikitRfNetwork,
    Sweep,
    SweepLike,
    SweepSource,
    require_gating,
)
from metrology.reading.tables.source import read_rows
from metrology.reading.tables.traces import LAYOUTS
from metrology.reading.trace_files import ParsedFile, join_trace_files
from metrology.units import UNITS, require_choice


def as_sweep(
    given: SweepLike,
    conjugate: bool = False,
    delay: float | None = None,
    gate: tuple[float, float] | None = None,
) -> Sweep:
    """Return a Sweep as it is, and read anything else with the default options.

    With `conjugate`, either is converted from the exp(-iωt) convention. Then any `delay` is
    removed, and any `gate` applied.
    """
    sweep = given if isinstance(given, Sweep) else read_sweep(given)
    if conjugate and sweep.gating:
        raise InputError(f"{sweep.name} has {sweep.gating}; give `conjugate` where it is read")
    if conjugate:
        sweep = replace(sweep, s=sweep.s.conj())
    gating = Gating.from_options(delay, gate)
    return apply_gating(sweep, gating, "the other sweeps") if gating else sweep


def apply_gating(sweep: Sweep, gating: Gating, owner: str) -> Sweep:
    """Give a sweep the delay and gate that `owner` has. Refuse one that has others already.

    Each port is extended by the delay τ, which multiplies every S-parameter by exp(j2ωτ).
    """
    if sweep.gating or not gating:
        require_gating(sweep, gating, owner)
        return sweep
    advance = np.exp(4j * np.pi * sweep.frequency * gating.delay)
    sweep = replace(sweep, s=(sweep.s.T * advance).T)
    effect = None
    if gating.gate:
        from metrology.reading.time_gate import apply_gate

        sweep, effect = apply_gate(sweep, gating.gate)
    return replace(sweep, gating=replace(gating, effect=effect))


def read_sweep(path: SweepLike, **options: Any) -> Sweep:
    """Read the sweep of one sample from one or more sources, and average its repeats.

    The `options` are those of `_read_sources`, which `probefit.read_sweep` documents.
    """
    repeats = []
    for _, name, sweeps in _read_sources(_as_list(path), **options):
        with prefix_errors(name):
            samples = [sample for sweep in sweeps for sample in separate_samples(sweep)]
            if len(samples) > 1:
                names = ", ".join(sample.name for sample in samples[:3])
                raise InputError(
                    f"it holds {len(samples)} different samples ({names}) where one is needed; "
                    "give each its own file"
                )
        repeats.append(sweeps[0])
    distinct = distinct_repeats(repeats)
    if len(distinct) == 1:
        return samples[0]
    passes = [each for index in distinct for each in split_passes(repeats[index])]
    return average_sweeps(join_bands(passes))


def read_samples(path: SweepLike, **options: Any) -> list[Sweep]:
    """Read one or more files that may hold several samples, and return a sweep for each sample."""
    return [sweep for _, sweep in read_samples_by_source(_as_list(path), **options)]


def read_samples_by_source(sources: Iterable[Any], **options: Any) -> list[tuple[int, Sweep]]:
    """Return the sweep of each sample in the sources, after the position of its source."""
    samples = []
    for position, name, sweeps in _read_sources(sources, **options):
        with prefix_errors(name):
            samples += [(position, each) for sweep in sweeps for each in separate_samples(sweep)]
    return samples


def _as_list(path: SweepLike) -> list[Any]:
    """Return one source or several as a list, which must not be empty."""
    if isinstance(path, str | bytes) or not isinstance(path, Sequence):
        return [path]
    if not path:
        raise InputError("no file to read was given")
    return list(path)


def _read_sources(
    sources: Iterable[Sweep | SweepSource],
    ports: Sequence[int] | None = None,
    frequency_unit: str | None = None,
    layout: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    conjugate: bool = False,
    join: Callable[[Sequence[ParsedFile]], dict[int, ParsedFile]] = join_trace_files,
) -> list[tuple[int, str, list[Sweep]]]:
    """Return each source's position, its name, and a sweep for each label in it.

    Repeats are not yet averaged. Files that hold the traces of one sweep count as one source.
    """
    unit = frequency_unit and require_choice(frequency_unit, UNITS["frequency"], "frequency unit")
    layout = layout and require_choice(layout, LAYOUTS, "layout")
    require_headings(columns)
    require_type(ports, Sequence | None, "a list of ports, such as [1, 2],")
    for port in ports or ():
        require_type(port, Integral, "a port's number")
    files = []
    given = {}
    for position, source in enumerate(sources):
        if isinstance(source, Sweep):
            given[position] = source
            files.append(ParsedFile(source.name, source.name, []))
        else:
            files.append(_parse_source(source, unit, layout, columns, sheet))
    result = []
    for position, file in join(files).items():
        sweeps = [given[position]] if position in given else _build_sweeps(file, ports)
        result.append((position, file.name, [as_sweep(sweep, conjugate) for sweep in sweeps]))
    return result


def _parse_source(
    source: SweepSource,
    unit: str | None,
    layout: str | None,
    columns: Mapping[str, str] | None,
    sheet: str | int | None,
) -> ParsedFile:
    """Return the networks in a file of any format, or the one of a scikit-rf Network."""
    if isinstance(source, ScikitRfNetwork):
        name = str(getattr(source, "name", None) or "network")
        with prefix_errors(name):
            return ParsedFile(name, name, [_from_scikit_rf(source)])
    if not is_open_file(source):
        require_type(source, str | os.PathLike, "a sweep, a file or a scikit-rf Network")
    file = InputFile(source)
    suffix = Path(file.name).suffix

    def lines_per_point(start: str) -> int:
        """Return the lines that one frequency takes, judged from the file's first whole lines."""
        beginning = SweepFile(start.rpartition("\n")[0], suffix)
        return detect_format(beginning).lines_per_point(beginning)

    with prefix_errors(file), record_digests() as digests:
        text, location = read_rows(file, MAX_POINTS, sheet, lines_per_point)
    with prefix_errors(location):
        content = SweepFile(text, suffix, unit, layout, columns)
        return ParsedFile(file.name, location, detect_format(content).parse(content), digests)


def _build_sweeps(file: ParsedFile, ports: Sequence[int] | None) -> list[Sweep]:
    """Return a sweep of the chosen ports for each label in a file."""
    by_label: dict[str, list[Network]] = {}
    for network in file.networks:
        by_label.setdefault(network.label, []).append(network)
    sweeps = []
    with prefix_errors(file.location):
        for label, networks in by_label.items():
            name = f"{file.name} ({label})" if len(by_label) > 1 else file.name
            sweeps.append(replace(_build_sweep(networks, ports, name), files=file.digests))
    return sweeps


def _from_scikit_rf(network: ScikitRfNetwork) -> Network:
    """Convert a scikit-rf Network, keeping its reference impedance if that is a real constant."""
    frequency = as_array(network.f, "f")
    s = as_array(network.s, "s", complex)
    if s.ndim != 3 or s.shape != (frequency.size, s.shape[1], s.shape[1]) or not s.size:
        raise InputError("a Network needs f of shape (n,), and s of shape (n, ports, ports)")
    try:
        z0 = np.broadcast_to(network.z0, s.shape[:2])
    except ValueError:
        raise InputError("a Network needs z0 of shape (n, ports)") from None
    is_resistance = (z0 == z0[0].real).all()  # a guide's impedance varies with frequency
    return Network(frequency, s, resistances=tuple(z0[0].real.tolist()) if is_resistance else None)


def _build_sweep(networks: list[Network], ports: Sequence[int] | None, name: str) -> Sweep:
    """Join the networks of one label into a Sweep of the chosen ports, without unusable rows."""
    networks = list(map(_require_reflection, networks))
    if len({network.s.shape[1] for network in networks}) > 1:
        raise InputError("its parts have different numbers of ports; give each its own file")
    frequency = np.concatenate([network.frequency for network in networks])
    port_indices = _port_indices(networks[0].s.shape[1], ports)
    s = _select_parameters(np.concatenate([network.s for network in networks]), port_indices)
    zero = frequency == 0
    if zero.any():
        notify_about_input("the row at 0 Hz is left out")
    frequency = restore_rounded_grid(frequency[~zero])
    s = s[~zero]
    is_placeholder = unmeasured_rows(s if s.ndim > 1 else s[:, None])
    if is_placeholder.any():
        notify_about_input(
            f"the rows that hold only a filler, exactly 0 or 0 dB, were not measured and are left "
            f"out ({describe_grid(frequency[is_placeholder])})"
        )
    stated = networks[0].resistances
    resistances = [stated[i] for i in port_indices] if stated else []
    if len(set(resistances)) > 1:
        notify_about_input(
            f"its ports have different reference resistances, {resistances[0]:g} and "
            f"{resistances[1]:g} Ω; S is taken as it stands"
        )
    return Sweep(
        frequency[~is_placeholder],
        s[~is_placeholder],
        noise=None,
        name=name,
        resistance=resistances[0] if stated else None,
    )


def _require_reflection(network: Network) -> Network:
    """Refuse a network without a reflection, and make a lone reflection at any port a one-port."""
    ports = [to for to, source in network.parameters if to == source]
    if network.parameters and not ports:
        found = " and ".join(f"S{to}{source}" for to, source in sorted(network.parameters))
        raise InputError(
            f"it holds only {found}, a transmission, and no reflection; export S11 with it, or "
            "give one file for each S-parameter, under headings that name it"
        )
    if len(network.parameters) != 1:
        return network
    index = ports[0] - 1
    return replace(network, s=network.s[:, index, index, None, None])


def _port_indices(size: int, ports: Sequence[int] | None) -> np.ndarray:
    """Return the zero-based indices of the one or two `ports` chosen from a file's `size`."""
    if ports is None and size > 2:
        raise InputError(
            f"it has {size} ports; say which to use with `ports=[1]`, or `ports=[1, 2]`"
        )
    ports = ports or range(1, size + 1)
    valid_ports = {port for port in ports if 0 < port <= size}
    if len(ports) > 2 or len(valid_ports) < len(ports):
        raise InputError(f"it has {size} port(s); `ports` takes one of them or two")
    return np.subtract(ports, 1)


def _select_parameters(s: np.ndarray, port_indices: np.ndarray) -> np.ndarray:
    """Return Γ or S11, S21, S12, S22 of the chosen ports, from matrices of shape (n, size, size).

    A parameter that holds only a placeholder becomes NaN. The first reflection must be measured.
    """
    if not len(s):
        raise InputError("none of its rows is usable")
    # The transposition puts the entries in the order S11, S21, S12, S22.
    columns = (
        s[:, port_indices[:, None], port_indices].transpose(0, 2, 1).reshape(len(s), -1).copy()
    )
    unmeasured = unmeasured_parameters(columns)
    if unmeasured.tolist() == [True, False, False, True] and np.isfinite(columns).all():
        return columns  # a simulated empty line truly reflects nothing
    if unmeasured[0]:
        port = port_indices[0] + 1
        usable_ports = ~unmeasured_parameters(s.diagonal(0, 1, 2))
        advice = (
            f"choose `ports=[{usable_ports.argmax() + 1}]`" if usable_ports.any() else "measure it"
        )
        raise InputError(f"its S{port}{port} is absent, zero, 0 dB or -200 dB throughout; {advice}")
    columns[:, unmeasured] = np.nan
    for trace in columns.T:
        require_phase(trace)
    return columns[:, 0] if len(port_indices) == 1 else columns
