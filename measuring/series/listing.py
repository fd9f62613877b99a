"""Finds the files of a batch, in a folder or in a list of samples.

A list of samples is a CSV file or a workbook with a column headed `file`. It may also give each
file's sample name, temperature, time and thickness, and any columns of the user's own.

A *table* here is any file of rows and columns that may hold a sweep, such as an analyser's CSV
export. A *session* is a folder of sweeps that probefit itself captured from an analyser.
"""

import csv
import io
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from metrology.base.errors import InputError
from metrology.files.messages import prefix_errors
from metrology.files.text import InputFile, PathLike
from metrology.reading.tables.workbook import is_workbook, workbook_text
from metrology.units import UNITS, normalise_text, parse_complex

MOST_SAMPLES = 100_000  # far beyond any real batch; it only stops a mistaken input
SESSION_FILE = "session.json"  # marks the folder of a `probefit measure` session
TEMPERATURE = "temperature_c"
TIME = "time_s"
THICKNESS = "thickness_m"

_TOUCHSTONE_SUFFIX = re.compile(r"(?i)\.(s\d+p|ts)$")
_TABLE_SUFFIX = re.compile(r"(?i)\.(csv|cti|txt|prn|dat|tsv|xlsx)$")
# A line that is not a comment, and in which one cell is the word "file".
_HEADING_LINE = re.compile(r'(?im)^(?!#)(?:.*[,;\t])? *"?file"? *(?:[,;\t]|$)')
# For each condition of a measurement: the pattern of its heading, and the factor of each unit.
_CONDITIONS = {
    TEMPERATURE: ("temp(?:erature)?", {"c": 1.0, "": 1.0}),
    TIME: ("time", {"s": 1.0, "min": 60.0, "h": 3600.0}),
    THICKNESS: ("thickness", UNITS["length"]),
}


@dataclass(frozen=True)
class Entry:
    """One file or sweep of a batch, with what the list of samples says about it.

    Attributes:
        source: The file, or its sweep once that is read.
        sample: The sample's name. Entries with the same name and conditions are repeats.
        conditions: The temperature in °C, time in seconds and thickness in metres, where listed.
        other_cells: The list's other columns as text, which are copied to the result.
    """

    source: Any
    sample: str | None = None
    conditions: dict[str, float] = field(default_factory=dict)
    other_cells: dict[str, str] = field(default_factory=dict)


def sweep_files_in(folder: Path, excluded: Collection[Path]) -> list[Path]:
    """Return a folder's Touchstone files, or its tables if it has none, in natural order.

    Hidden files, lock files, the excluded files and the results of earlier runs are left out.
    """
    excluded = {path.resolve() for path in excluded}
    files = [
        path
        for path in folder.iterdir()
        if path.is_file() and path.name[0] not in ".~" and path.resolve() not in excluded
    ]
    for suffix in _TOUCHSTONE_SUFFIX, _TABLE_SUFFIX:
        sweeps = [path for path in files if suffix.search(path.name) and not _is_result(path)]
        if sweeps:
            return sorted(sweeps, key=natural_sort_key)
    raise InputError(f"{folder}: this folder holds no sweep of a sample")


def natural_sort_key(path: Path) -> list[Any]:
    """Return a key that sorts files as people count, so that s2 comes before s10."""
    pieces = re.split(r"([0-9]{1,20})", path.name)  # text and digits, alternately
    return [int(piece) if index % 2 else piece.casefold() for index, piece in enumerate(pieces)]


def read_sample_list(path: PathLike) -> list[Entry]:
    """Read a list of samples. The files that it names are looked for beside it first."""
    file = InputFile(path, 50_000_000)  # the limit on its size, in bytes
    with prefix_errors(file):
        # Of a workbook, the first sheet is read. `bool` stands in for a test that is not needed.
        text = workbook_text(file, 1, bool)[0] if is_workbook(file) else file.text()
        (_, headings), *rows = _split_rows(text)
        factors = dict(map(_parse_heading, headings))
        if "file" not in factors or len(factors) < len(headings):
            raise InputError(
                "it needs one column headed file, and no heading twice; it has "
                f"{', '.join(headings)[:200]}"
            )
        if not 0 < len(rows) <= MOST_SAMPLES:
            raise InputError(f"it lists {len(rows):,} files; the limit is 1 to {MOST_SAMPLES:,}")
        entries = []
        for line, cells in rows:
            with prefix_errors(f"line {line}"):
                entries.append(_parse_entry(factors, cells, Path(path).parent))
    return entries


def _is_result(path: Path) -> bool:
    """Return whether a file starts with the headings of one of probefit's own results."""
    with path.open("rb") as file:
        return bool(re.match(rb"f_hz,(eps_real|mu_real|thickness_m),.*status", file.read(400)))


def _split_rows(text: str) -> list[tuple[int, list[str]]]:
    """Return the line number and the cells of each row that is not blank, from the headings on."""
    heading_line = _HEADING_LINE.search(text)
    start = heading_line.start() if heading_line else 0
    # Blank out any title above the headings, so that the lines keep their numbers.
    text = "\n" * text.count("\n", 0, start) + text[start:]
    first_line = text.lstrip().partition("\n")[0]
    separator = max(",;\t", key=first_line.count)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [
            (reader.line_num, [cell.strip() for cell in row])
            for row in reader
            if "".join(row).strip()
        ]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None
    if not rows:
        raise InputError("it is empty")
    _, headings = rows[0]
    while not headings[-1]:  # spreadsheets pad a row with empty cells
        headings.pop()
    return rows


def _parse_heading(heading: str) -> tuple[str, float]:
    """Return a column's name in the result, and the factor that converts it to that name's unit.

    For example, "Thickness (mm)" gives ("thickness_m", 0.001).
    """
    words = normalise_text(heading).replace("°", "")
    for name, (pattern, units) in _CONDITIONS.items():
        match = re.fullmatch(rf"{pattern}[ _(\[/]*([a-z]{{0,3}})[)\]]?", words)
        if match and match[1] in units:
            return name, units[match[1]]
        if match and name == THICKNESS:
            raise InputError(
                f"the column {heading!r} names no unit; head it thickness_mm or thickness_m"
            )
    name = words if words in ("file", "sample") else heading
    return name, 1.0


def _parse_entry(factors: dict[str, float], cells: list[str], folder: Path) -> Entry:
    """Make an entry of one row, given the name and the unit's factor of each column."""
    if any(cells[len(factors) :]):
        raise InputError(f"it has {len(cells)} values for {len(factors)} headings")
    row = dict(zip(factors, cells + [""] * len(factors), strict=False))
    file = row.pop("file")
    sample = row.pop("sample", None)
    # The second candidate serves a list that was written on Windows.
    candidates = folder / file, folder / file.replace("\\", "/"), Path(file)
    path = next(filter(Path.is_file, candidates), None)
    if path is None:
        raise InputError(f"there is no file {file!r} beside the list")
    conditions = {
        name: _parse_real(row.pop(name), name) * factor
        for name, factor in factors.items()
        if name in _CONDITIONS
    }
    if conditions.get(THICKNESS, 1) <= 0:
        raise InputError("the thickness must be positive")
    return Entry(path, sample or None, conditions, row)


def _parse_real(cell: str, column: str) -> float:
    """Return the real number in a cell, or NaN if the cell is empty."""
    with prefix_errors(column):
        number = parse_complex(cell) if cell else complex("nan")
        if number.imag:
            raise InputError(f"{cell!r} is not a real number")
    return number.real
