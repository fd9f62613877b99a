"""CITIfile, as Keysight's analysers and ADS write it."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from metrology.base.errors import InputError
from metrology.files.text import caution, caution_left_out
from metrology.reading import line_splitting
from metrology.reading.formats.protocol import Network, SweepFile, matrix_of
from metrology.reading.tables.traces import from_pair

_LAYOUTS = {"RI": "ri", "MA": "ma", "MAGANGLE": "ma", "DB": "db", "DBANGLE": "db"}
_PARAMETER = re.compile(r"S(?:\[?([1-9]),?([1-9])\]?|\[1\])?")
_MAX_SEGMENT = 200_000

Line = tuple[int, str]


@dataclass
class _Package:
    name: str = ""
    sizes: dict[str, int] = field(default_factory=dict)  # of each variable, outermost first
    grids: list[np.ndarray] = field(default_factory=list)
    declared: list[list[str]] = field(default_factory=list)  # each array's name and format
    arrays: list[list[Line]] = field(default_factory=list)


def recognises(file: SweepFile) -> bool:
    return bool(re.search(r'(?im)^[ \t"]*CITIFILE\b', file.text[:20_000]))


def lines_per_point(file: SweepFile) -> int:
    return 1 + len(re.findall(r"(?im)^\W*DATA\s", file.text))


def parse(file: SweepFile) -> list[Network]:
    packages = _joined(list(_packages(file.text)))
    # An analyser saves each channel as a package, whatever that channel shows.
    useful = [package for package in packages if _has_reflection(package)] or packages
    for package in packages:
        if not any(package is other for other in useful):
            held = ", ".join(what for what, _ in package.declared[:4]) or "no data"
            caution(f"the package {package.name!r} ({held}) has no reflection, and is left out")
    names = {package.name for package in useful}
    return [
        network
        for package in useful
        for network in _networks(package, package.name if len(names) > 1 else "")
    ]


def _parameter(what: str, form: str) -> tuple[int, int] | None:
    match = _PARAMETER.fullmatch(what)
    return (int(match[1] or 1), int(match[2] or 1)) if match and form in _LAYOUTS else None


def _has_reflection(package: _Package) -> bool:
    parameters = (_parameter(*declared) for declared in package.declared)
    return any(to == source for to, source in filter(None, parameters))


def _joined(packages: list[_Package]) -> list[_Package]:
    """As one, if between them they hold a whole two-port on the same frequencies."""
    first = packages[0]
    declared = [each for package in packages for each in package.declared]
    is_whole = {_parameter(*each) for each in declared} == {(1, 1), (2, 1), (1, 2), (2, 2)}
    grids = {tuple(grid.tobytes() for grid in package.grids) for package in packages}
    if not is_whole or len(declared) > 4 or len(grids) > 1:
        return packages
    arrays = [array for package in packages for array in package.arrays]
    return [replace(first, declared=declared, arrays=arrays)]


def _packages(text: str) -> Iterator[_Package]:
    tidied = (line.replace('"', "").strip(" \t,;") for line in text.split("\n"))
    lines = ((n, line) for n, line in enumerate(tidied, 1) if line and line[0] not in "#!")
    package = None
    unknown = []
    for number, line in lines:
        keyword, *words = line.upper().split() or [""]
        if keyword == "CITIFILE":
            yield from [package] if package else []
            package = _Package()
        elif package is None:
            continue
        elif keyword == "NAME":
            package.name = line[4:].strip()
        elif keyword == "VAR" and len(words) == 3 and words[2].isdecimal():
            package.sizes[words[0]] = int(words[2])
        elif keyword == "DATA" and len(words) > 1:
            package.declared.append(["".join(words[:-1]), words[-1]])
        elif keyword == "VAR_LIST_BEGIN":
            package.grids.append(_numbers(_until(lines, "VAR_LIST_END"), 1)[:, 0])
        elif keyword == "SEG_LIST_BEGIN":
            package.grids.append(_segments(_until(lines, "SEG_LIST_END")))
        elif keyword == "BEGIN":
            package.arrays.append(_until(lines, "END"))
        elif keyword in ("VAR", "DATA", "SEG", "END") or not keyword[:1].isalpha():
            raise InputError(f"line {number}: {line[:40]!r} is not understood as CITIfile")
        elif keyword not in ("COMMENT", "CONSTANT"):  # the format says to ignore other keywords
            unknown.append(number)
            if keyword.endswith("_BEGIN"):
                _until(lines, keyword.removesuffix("BEGIN") + "END")
    caution_left_out(unknown, "an unknown keyword")
    yield package or _Package()


def _until(lines: Iterator[Line], end: str) -> list[Line]:
    block: list[Line] = []
    for line in lines:
        if line[1].upper() == end:
            return block
        block.append(line)
    raise InputError(f"it ends before {end}; it is cut short")


def _numbers(lines: list[Line], width: int) -> np.ndarray:
    rows = []
    for number, line in lines:
        cells = line_splitting.split(
            line, line_splitting.separators_of(line)[0] if width > 1 else None
        )
        try:
            rows.append([_number(cell) for cell in cells])
        except ValueError as error:
            raise InputError(f"line {number}: {error}") from None
        if len(cells) != width:
            raise InputError(f"line {number} has {len(cells)} values where {width} are expected")
    return np.array(rows).reshape(-1, width)


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return (
            math.nan if line_splitting.is_missing(cell) else line_splitting.number(cell, ",").real
        )


def _segments(lines: list[Line]) -> np.ndarray:
    segments = _numbers([(n, " ".join(line.split()[1:])) for n, line in lines], 3)
    if not np.isfinite(segments).all() or not 0 < abs(segments[:, 2]).sum() <= _MAX_SEGMENT:
        raise InputError(f"its segments must have 1 to {_MAX_SEGMENT:,} points, the limit")
    return np.concatenate([np.linspace(a, b, abs(int(count))) for a, b, count in segments])


def _networks(package: _Package, name: str) -> list[Network]:
    sizes = list(package.sizes.values())
    if not sizes or not list(package.sizes)[-1].startswith("FREQ") or not package.grids:
        raise InputError("it lists no frequencies (VAR FREQ and its list); save it as .s1p")
    counts = [len(array) for array in package.arrays]
    if list(map(len, package.grids)) != sizes or counts != [math.prod(sizes)] * len(
        package.declared
    ):
        raise InputError(
            f"it states {len(package.declared)} trace(s) of {math.prod(sizes)} points, and holds "
            f"{counts[:8]} on {len(package.grids[-1])} frequencies; it is cut short or edited"
        )
    traces = {}
    lines = {}
    others = []
    for (what, form), array in zip(package.declared, package.arrays, strict=True):
        parameter = _parameter(what, form)
        if parameter:
            if parameter in traces:
                raise InputError(f"it holds {what} twice; keep one trace")
            first, second = _numbers(array, 2).T
            traces[parameter] = from_pair(first, second, _LAYOUTS[form])
            lines[parameter] = np.array([number for number, _ in array])
        elif not what.startswith(("PORTZ", "U[")):
            others.append(f"{what} {form}")
    if not traces:
        raise InputError(
            f"it holds {', '.join(others[:4]) or 'no data'}, and no complex S-parameter"
        )
    if others:
        caution(f"{', '.join(others[:8])} is not an S-parameter, and is left out")
    missing = [n for p, values in traces.items() for n in lines[p][~np.isfinite(values)].tolist()]
    caution_left_out(missing, "a value is missing")
    complete = np.isfinite(list(traces.values())).all(axis=0).reshape(-1, sizes[-1])
    matrices = np.split(matrix_of(traces), len(complete))
    *outer, frequency = package.grids
    labels = (
        " ".join(
            [name, *(f"{n.lower()}={v:g}" for n, v in zip(package.sizes, values, strict=False))]
        )
        for values in itertools.product(*outer)
    )
    return [
        Network(frequency[rows], s[rows], label.strip())
        for s, rows, label in zip(matrices, complete, labels, strict=True)
    ]
