"""The CITIfile format, as Keysight's analysers and ADS write it.

A file holds one or more packages. Each declares its independent variables (VAR) and its data arrays
(DATA), lists the variables' values, and then gives each array between BEGIN and END. Frequency is
the innermost variable, and each combination of any others is a separate sample.

A *trace* is one complex S-parameter against frequency, and a `Network` holds one sample's
frequencies and S-matrices. A *layout* says whether a pair of numbers is real and imaginary ("ri"),
magnitude and angle ("ma"), or decibels and angle ("db").
"""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from metrology.base.errors import InputError
from metrology.files.messages import notify_about_input, report_skipped_lines
from metrology.reading import cell_syntax
from metrology.reading.formats.protocol import Network, SweepFile, assemble_matrices
from metrology.reading.tables.traces import Traces, pair_to_complex

# The layout of a pair of numbers, by the format named on a DATA line.
_LAYOUTS = {"RI": "ri", "MA": "ma", "MAGANGLE": "ma", "DB": "db", "DBANGLE": "db"}
# An array's name, such as S[2,1] or S21. A bare S or S[1] means S11.
_PARAMETER = re.compile(r"S(?:\[?([1-9]),?([1-9])\]?|\[1\])?")
# This keeps a damaged count from filling the memory.
_MAX_SEGMENT_POINTS = 200_000

Line = tuple[int, str]  # a line's number and its text


@dataclass
class _Package:
    """One package of a file, with its data arrays still as text.

    `sizes` and `grids` give the length and the values of each variable, outermost first. `declared`
    holds the name and format of each of the `arrays`.
    """

    name: str = ""
    sizes: dict[str, int] = field(default_factory=dict)
    grids: list[np.ndarray] = field(default_factory=list)
    declared: list[list[str]] = field(default_factory=list)
    arrays: list[list[Line]] = field(default_factory=list)


def recognises(file: SweepFile) -> bool:
    """Return whether a line near the start begins with the keyword CITIFILE."""
    return bool(re.search(r'(?im)^[ \t"]*CITIFILE\b', file.text[:20_000]))


def lines_per_point(file: SweepFile) -> int:
    """Return the lines that one frequency takes: one in the list, and one in each array."""
    return 1 + len(re.findall(r"(?im)^\W*DATA\s", file.text))


def parse(file: SweepFile) -> list[Network]:
    """Return the networks of every package that holds a reflection."""
    packages = _merge_two_port(list(_parse_packages(file.text)))
    # An analyser saves each channel as a package, whatever that channel shows.
    useful = [package for package in packages if _has_reflection(package)] or packages
    for package in packages:
        if not any(package is other for other in useful):
            held = ", ".join(array_name for array_name, _ in package.declared[:4]) or "no data"
            notify_about_input(
                f"the package {package.name!r} ({held}) has no reflection, and is left out"
            )
    names = {package.name for package in useful}
    return [
        network
        for package in useful
        for network in _build_networks(package, package.name if len(names) > 1 else "")
    ]


def _parse_parameter(array_name: str, array_format: str) -> tuple[int, int] | None:
    """Return (to port, from port) for a complex array such as S[2,1], and None for any other."""
    match = _PARAMETER.fullmatch(array_name)
    return (int(match[1] or 1), int(match[2] or 1)) if match and array_format in _LAYOUTS else None


def _has_reflection(package: _Package) -> bool:
    """Return whether a package declares a reflection, such as S[1,1]."""
    parameters = (_parse_parameter(*declared) for declared in package.declared)
    return any(to == source for to, source in filter(None, parameters))


def _merge_two_port(packages: list[_Package]) -> list[_Package]:
    """Merge the packages if together they hold exactly one two-port on the same grid."""
    first = packages[0]
    declared = [each for package in packages for each in package.declared]
    is_whole = {_parse_parameter(*each) for each in declared} == {(1, 1), (2, 1), (1, 2), (2, 2)}
    grids = {tuple(grid.tobytes() for grid in package.grids) for package in packages}
    if not is_whole or len(declared) > 4 or len(grids) > 1:
        return packages
    arrays = [array for package in packages for array in package.arrays]
    return [replace(first, declared=declared, arrays=arrays)]


def _parse_packages(text: str) -> Iterator[_Package]:
    """Yield each package of the text, skipping comments and unknown keywords."""
    tidied = (line.replace('"', "").strip(" \t,;") for line in text.split("\n"))
    lines = (
        (number, line) for number, line in enumerate(tidied, 1) if line and line[0] not in "#!"
    )
    package = None
    unknown = []
    for number, line in lines:
        keyword, *words = line.upper().split() or [""]
        if keyword == "CITIFILE":
            if package:
                yield package
            package = _Package()
        elif package is None:
            continue
        elif keyword == "NAME":
            package.name = line[4:].strip()
        elif keyword == "VAR" and len(words) == 3 and re.fullmatch(r"\d{1,18}", words[2]):
            package.sizes[words[0]] = int(words[2])
        elif keyword == "DATA" and len(words) > 1:
            package.declared.append(["".join(words[:-1]), words[-1]])
        elif keyword == "VAR_LIST_BEGIN":
            package.grids.append(_parse_rows(_read_block(lines, "VAR_LIST_END"), 1)[:, 0])
        elif keyword == "SEG_LIST_BEGIN":
            package.grids.append(_expand_segments(_read_block(lines, "SEG_LIST_END")))
        elif keyword == "BEGIN":
            package.arrays.append(_read_block(lines, "END"))
        elif keyword in ("VAR", "DATA", "SEG", "END") or not keyword[:1].isalpha():
            raise InputError(f"line {number}: {line[:40]!r} is not understood as CITIfile")
        elif keyword not in ("COMMENT", "CONSTANT"):  # the format says to ignore other keywords
            unknown.append(number)
            if keyword.endswith("_BEGIN"):
                _read_block(lines, keyword.removesuffix("BEGIN") + "END")
    report_skipped_lines(unknown, "an unknown keyword")
    yield package or _Package()


def _read_block(lines: Iterator[Line], end: str) -> list[Line]:
    """Consume and return the lines up to the keyword `end`."""
    block: list[Line] = []
    for line in lines:
        if line[1].upper() == end:
            return block
        block.append(line)
    raise InputError(f"it ends before {end}; it is cut short")


def _parse_rows(lines: list[Line], width: int) -> np.ndarray:
    """Return the numbers of lines that hold `width` each, with shape (lines, width)."""
    rows = []
    for number, line in lines:
        cells = cell_syntax.split_cells(
            line, cell_syntax.possible_separators(line)[0] if width > 1 else None
        )
        try:
            rows.append([_parse_number(cell) for cell in cells])
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
        if len(cells) != width:
            raise InputError(f"line {number} has {len(cells)} values where {width} are expected")
    return np.array(rows).reshape(-1, width)


def _parse_number(cell: str) -> float:
    """Return a cell's number, which may have a decimal comma, or NaN if it is missing."""
    try:
        return float(cell)
    except ValueError:
        return (
            math.nan if cell_syntax.is_missing(cell) else cell_syntax.parse_number(cell, ",").real
        )


def _expand_segments(lines: list[Line]) -> np.ndarray:
    """Return the values that lines of the form "SEG start stop count" describe."""
    segments = _parse_rows([(number, " ".join(line.split()[1:])) for number, line in lines], 3)
    if not np.isfinite(segments).all() or not 0 < abs(segments[:, 2]).sum() <= _MAX_SEGMENT_POINTS:
        raise InputError(f"its segments must have 1 to {_MAX_SEGMENT_POINTS:,} points, the limit")
    return np.concatenate(
        [np.linspace(start, stop, abs(int(count))) for start, stop, count in segments]
    )


def _build_networks(package: _Package, name: str) -> list[Network]:
    """Return a network for each combination of the outer variables, labelled by their values."""
    _require_complete(package)
    traces = _read_traces(package)
    *outer_grids, frequency = package.grids
    # Mark the values that every trace has, with shape (samples, frequencies).
    complete = np.isfinite(list(traces.values())).all(axis=0).reshape(-1, len(frequency))
    matrices = np.split(assemble_matrices(traces), len(complete))
    networks = []
    for s, rows, values in zip(matrices, complete, itertools.product(*outer_grids), strict=True):
        settings = zip(package.sizes, values, strict=False)
        label = " ".join([name, *(f"{key.lower()}={value:g}" for key, value in settings)])
        networks.append(
            Network(frequency[rows], s[rows], label.strip(), parameters=frozenset(traces))
        )
    return networks


def _require_complete(package: _Package) -> None:
    """Raise InputError unless a package has frequencies, and all the values that it declares."""
    sizes = list(package.sizes.values())
    points = math.prod(sizes)
    if not (sizes and points and package.grids and list(package.sizes)[-1].startswith("FREQ")):
        raise InputError("it lists no frequencies (VAR FREQ and its list); save it as .s1p")
    counts = list(map(len, package.arrays))
    if list(map(len, package.grids)) != sizes or counts != [points] * len(package.declared):
        raise InputError(
            f"it states {len(package.declared)} trace(s) of {points} points, and holds "
            f"{counts[:8]} on {len(package.grids[-1])} frequencies; it is cut short or edited"
        )


def _read_traces(package: _Package) -> Traces:
    """Return a package's S-parameters, and report other arrays and missing values."""
    traces = {}
    missing = []
    others = []
    for (array_name, array_format), lines in zip(package.declared, package.arrays, strict=True):
        parameter = _parse_parameter(array_name, array_format)
        if parameter in traces:
            raise InputError(f"it holds {array_name} twice; keep one trace")
        if parameter:
            first, second = _parse_rows(lines, 2).T
            traces[parameter] = pair_to_complex(first, second, _LAYOUTS[array_format])
            missing += [lines[row][0] for row in np.flatnonzero(~np.isfinite(traces[parameter]))]
        elif not array_name.startswith(("PORTZ", "U[")):  # port impedances and uncertainties
            others.append(f"{array_name} {array_format}")
    if not traces:
        raise InputError(
            f"it holds {', '.join(others[:4]) or 'no data'}, and no complex S-parameter"
        )
    if others:
        notify_about_input(f"{', '.join(others[:8])} is not an S-parameter, and is left out")
    report_skipped_lines(missing, "a value is missing")
    return traces
