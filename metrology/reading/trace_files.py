"""Joining of files that each hold only some of the S-parameters of one sweep.

Many analysers save one trace to a file, so that a two-port measurement arrives as four files whose
headings name S11, S21, S12 and S22. A `Network` holds one sample's frequencies and S-matrices.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from metrology.base.errors import InputError
from metrology.files.messages import notify_about_input
from metrology.reading.fillers import unmeasured_parameters
from metrology.reading.formats.protocol import Network, assemble_matrices
from metrology.reading.grids import describe_grid, is_same_grid


@dataclass(frozen=True)
class ParsedFile:
    """The networks in a file, with the SHA-256 of the file by its name.

    `location` is what messages call the file. It includes the sheet of a workbook.
    """

    name: str
    location: str
    networks: list[Network]
    digests: dict[str, str] = field(default_factory=dict)


def join_trace_files(files: Sequence[ParsedFile]) -> dict[int, ParsedFile]:
    """Return the files by their position, with those that complete each other joined into one.

    Files are joined if they name different S-parameters, among them a transmission, and there are
    equally many of each kind. The first of each kind make one sweep, the second the next, and so
    on. A joined sweep takes the position of its first file.
    """
    result = dict(enumerate(files))
    positions_by_kind = defaultdict(list)
    for position, file in result.items():
        if len(file.networks) == 1 and 0 < len(kind := _list_parameters(file.networks[0])) < 4:
            positions_by_kind[kind].append(position)
    parameters = [parameter for kind in positions_by_kind for parameter in kind]
    counts = set(map(len, positions_by_kind.values()))
    are_disjoint = len(positions_by_kind) > 1 and len(set(parameters)) == len(parameters)
    has_transmission = any(to != source for to, source in parameters)
    if not (are_disjoint and has_transmission and len(counts) == 1):
        return result
    for of_one_kind in positions_by_kind.values():  # so that the files of each band pair off
        of_one_kind.sort(key=lambda at: float(f"{files[at].networks[0].frequency.min():.3g}"))
    for positions in zip(*positions_by_kind.values(), strict=True):
        joined = _join_files([result.pop(position) for position in positions])
        result[min(positions)] = joined
        if counts != {1}:
            notify_about_input(f"{joined.name} are taken for one sweep, going by their order")
    return dict(sorted(result.items()))


def _list_parameters(network: Network) -> frozenset[tuple[int, int]]:
    """Return the S-parameters that a file names, or those of a two-port that are no fillers."""
    if network.parameters or network.s.shape[1] != 2 or not len(network.s):
        return network.parameters
    is_filler = unmeasured_parameters(network.s.reshape(-1, 4)).reshape(2, 2)
    return frozenset((to + 1, source + 1) for to, source in np.argwhere(~is_filler).tolist())


def _join_files(files: list[ParsedFile]) -> ParsedFile:
    """Return one network with the traces of all these files, which must share their frequencies."""
    first = files[0].networks[0]
    traces: dict[tuple[int, int], np.ndarray] = {}
    digests: dict[str, str] = {}
    for file in files:
        (network,) = file.networks
        if not is_same_grid(network.frequency, first.frequency):
            raise InputError(
                f"{file.name} ({describe_grid(network.frequency)}) and {files[0].name} "
                f"({describe_grid(first.frequency)}) hold different S-parameters, but cannot be "
                "joined; export them from the same sweep"
            )
        for to, source in _list_parameters(network):
            traces[to, source] = network.s[:, to - 1, source - 1]
        digests |= file.digests
    name = " + ".join(file.name for file in files)
    s = assemble_matrices(traces)
    stated = first.resistances
    resistances = stated if not stated or len(stated) == s.shape[1] else stated[:1] * s.shape[1]
    joined = replace(first, s=s, parameters=frozenset(traces), resistances=resistances)
    return ParsedFile(name, name, [joined], digests)
