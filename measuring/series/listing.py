"""Finds the files of a batch, in a folder or in a list of samples.

A list of samples is a CSV file or a workbook with a column headed `file`. It may also give each
file's sample name, temperature, time and thickness, and any columns of the user's own.

A *table* here is any file of rows and columns that may hold a sweep, such as an analyser's CSV
export. A *session* is a folder of sweeps that probefit itself captured from an analyser.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cache, partial
from os.path import isfile
from pathlib import Path
from typing import Any

from measuring.series.conditions import (
    TEMPERATURE,
    THICKNESS,
    TIME,
    Scale,
    parse_condition,
    parse_condition_heading,
)
from metrology.base.errors import InputError
from metrology.files.messages import notify_about_input, prefix_errors
from metrology.files.text import InputFile, PathLike
from metrology.reading.tables.records import Records, has_key_heading, parse_records
from metrology.reading.tables.workbook import is_workbook, list_sheet_text
from metrology.units import normalise_text

MOST_SAMPLES = 100_000  # far beyond any real batch; it only stops a mistaken input
SESSION_FILE = "session.json"  # marks the folder of a `probefit measure` session

_TOUCHSTONE_SUFFIX = re.compile(r"(?i)\.(s\d+p|ts)$")
_TABLE_SUFFIX = re.compile(r"(?i)\.(csv|cti|txt|prn|dat|tsv|xlsx)$")
# The headings of the two columns of names, with the preferred one first.
_FILE_HEADINGS = ("file", "filename", "file name", "file_name", "files", "path")
_SAMPLE_HEADINGS = ("sample", "sample name", "sample_name")


@dataclass(frozen=True)
class Entry:
    """One file or sweep of a batch, with what the list of samples says about it.

    Attributes:
        source: The file, or its sweep once that is read.
        sample: The sample's name. Entries with the same name and conditions are repeats.
        conditions: The temperature in °C, time in seconds and thickness in metres, where listed.
        other_cells: The list's other columns as text, which are copied to the result.
        options: The options of `invert` that a session stored for it, in place of the batch's.
        measured_with: The label and the digest of that session's model.
    """

    source: Any
    sample: str | None = None
    conditions: dict[str, float] = field(default_factory=dict)
    other_cells: dict[str, str] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    measured_with: tuple[str, str | None] | None = None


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


def read_sample_list(path: PathLike, sheet: str | int | None = None) -> list[Entry]:
    """Read a list of samples. The files that it names are looked for beside it first.

    Of a workbook, `sheet` is read, or else the first sheet that has a column of files.
    """
    file = InputFile(path, 50_000_000)  # the limit on its size, in bytes
    find_file = cache(partial(_find_file, Path(path).parent))
    with prefix_errors(file):
        if is_workbook(file):
            holds_list = partial(has_key_heading, key_names=_FILE_HEADINGS)
            text, title = list_sheet_text(file, sheet, holds_list)
        else:
            text = file.text()
            title = None
    with prefix_errors(file if title is None else f"{file}: sheet {title!r}"):
        records = parse_records(text, _FILE_HEADINGS, lambda cell: bool(find_file(cell)))
        if not 0 < len(records.rows) <= MOST_SAMPLES:
            raise InputError(
                f"it lists {len(records.rows):,} files; the limit is 1 to {MOST_SAMPLES:,}"
            )
        columns = _identify_columns(records)
        entries = []
        for line, cells in records.rows:
            with prefix_errors(f"line {line}"):
                source = find_file(cells[records.key])
                if source is None:
                    raise InputError(f"there is no file {cells[records.key]!r} beside the list")
                entries.append(_parse_entry(source, cells, columns, records))
        _report_shared_files(entries)
    return entries


def _is_result(path: Path) -> bool:
    """Return whether a file starts with the headings of one of probefit's own results."""
    with path.open("rb") as file:
        return bool(re.match(rb"f_hz,(eps_real|mu_real|thickness_m),.*status", file.read(400)))


def _find_file(folder: Path, name: str) -> Path | None:
    """Return the file that a list in `folder` names, or None if there is none."""
    # A list may come from Windows, with its backslashes, or from macOS, which splits off accents.
    spellings = [name, name.replace("\\", "/"), unicodedata.normalize("NFC", name)]
    candidates = [*(folder / spelling for spelling in spellings), Path(name)]
    return next(filter(isfile, candidates), None)


@dataclass(frozen=True)
class _ListColumns:
    """The indices of a list's columns: of the sample's name, of each condition, and of the rest.

    Each condition has the unit of its heading too. The `others` are keyed by their headings.
    """

    sample: int | None
    conditions: dict[str, tuple[int, Scale | None]]
    others: dict[str, int]


def _identify_columns(records: Records) -> _ListColumns:
    """Sort a list's columns by their headings. Of two that give one condition, one is copied."""
    headings = records.headings
    names = list(map(normalise_text, headings))
    counts = Counter(filter(None, headings))
    if max(counts.values()) > 1 or max(names.count("file"), names.count("sample")) > 1:
        raise InputError(
            f"it needs one column headed file, and no heading twice; it has "
            f"{', '.join(headings)[:200]}"
        )
    sample = next((names.index(name) for name in _SAMPLE_HEADINGS if name in names), None)
    others = {headings[i]: i for i in range(len(headings)) if i not in (records.key, sample)}
    conditions: dict[str, tuple[int, Scale | None]] = {}
    # A column under the result's own heading, such as temperature_c, is preferred.
    for heading in sorted(others, key=lambda text: text not in (TEMPERATURE, TIME, THICKNESS)):
        found = parse_condition_heading(heading)
        if found and found[0] not in conditions:
            conditions[found[0]] = others.pop(heading), found[1]
    others.pop("", None)
    return _ListColumns(
        sample, dict(sorted(conditions.items(), key=lambda item: item[1][0])), others
    )


def _parse_entry(source: Path, cells: list[str], columns: _ListColumns, records: Records) -> Entry:
    """Make the entry of the file `source` from the cells of its row."""
    conditions = {}
    for name, (index, scale) in columns.conditions.items():
        # Semicolons are the separator of the countries that write a decimal comma.
        is_decimal_comma = records.separator == ";" and "," in cells[index]
        decimal = records.decimal or ("," if is_decimal_comma else None)
        with prefix_errors(records.headings[index]):
            conditions[name] = parse_condition(cells[index], name, scale, decimal)
    if conditions.get(THICKNESS, 1) <= 0:
        raise InputError("the thickness must be positive")
    sample = "" if columns.sample is None else cells[columns.sample]
    # Names that look the same are the same, however their accents and spaces are encoded.
    sample = " ".join(unicodedata.normalize("NFC", sample).split())
    others = {heading: cells[index] for heading, index in columns.others.items()}
    return Entry(source, sample or None, conditions, others)


def _report_shared_files(entries: list[Entry]) -> None:
    """Report each file that is listed for several samples, as when a cell has been filled down."""
    uses: dict[Path, set[object]] = {}
    for number, entry in enumerate(entries):
        use = (entry.sample, repr(entry.conditions)) if entry.sample else number
        uses.setdefault(entry.source.resolve(), set()).add(use)
    shared = [path.name for path, samples in uses.items() if len(samples) > 1]
    if shared:
        notify_about_input(
            f"{', '.join(shared[:5])} is listed again for another sample or condition, which "
            "therefore has no sweep of its own; check the column of files"
        )
