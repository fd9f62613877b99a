"""Which files a batch has, and what is known of each: from folders, their names, or a list."""

import csv
import io
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from metrology.base.errors import InputError
from metrology.files.text import InputFile, PathLike, prefix_errors
from metrology.reading.workbook import is_workbook, workbook_text
from metrology.units import UNITS, parse_complex, plain

MOST_SAMPLES = 100_000
TEMPERATURE = "temperature_c"
TIME = "time_s"
THICKNESS = "thickness_m"
_TOUCHSTONE = re.compile(r"(?i)\.(s\d+p|ts)$")
_OTHER_SWEEP = re.compile(r"(?i)\.(csv|cti|txt|prn|dat|tsv|xlsx)$")
_LINE_OF_HEADINGS = re.compile(r'(?im)^(?!#)(?:.*[,;\t])? *"?file"? *(?:[,;\t]|$)')
_NUMBERED = {
    TEMPERATURE: ("temp(?:erature)?", {"c": 1.0, "": 1.0}),
    TIME: ("time", {"s": 1.0, "min": 60.0, "h": 3600.0}),
    THICKNESS: ("thickness", UNITS["length"]),
}


@dataclass(frozen=True)
class Entry:
    source: Any  # a file, or a sweep
    sample: str | None = None  # entries that agree in this and in their conditions are repeats
    conditions: dict[str, float] = field(default_factory=dict)
    carried: dict[str, str] = field(default_factory=dict)


def files_in(folder: Path, other_than: Collection[Path] = ()) -> list[Path]:
    """Its Touchstone files, or if there are none its tables, in the order that people count."""
    taken = {path.resolve() for path in other_than}
    files = [
        p
        for p in folder.iterdir()
        if p.is_file() and p.name[0] not in ".~" and p.resolve() not in taken
    ]
    for kind in _TOUCHSTONE, _OTHER_SWEEP:
        found = [path for path in files if kind.search(path.name) and not _is_result(path)]
        if found:
            return sorted(found, key=lambda path: in_counting_order(path.name))
    raise InputError(f"{folder}: this folder holds no sweep of a sample")


def _is_result(path: Path) -> bool:
    """Of an earlier run in the same folder."""
    with path.open("rb") as file:
        return bool(re.match(rb"f_hz,(eps_real|mu_real|thickness_m),.*status", file.read(400)))


def in_counting_order(name: str) -> list[Any]:
    return [
        int(p) if n % 2 else p.casefold() for n, p in enumerate(re.split(r"([0-9]{1,20})", name))
    ]


def group_of(file: str) -> str:
    """P01_r2.s1p is a repeat of P01."""
    stem = Path(file).stem
    return re.sub(r"[_ -]+[^_ -]*$", "", stem) or stem


def read_list(path: PathLike) -> list[Entry]:
    """Files are named from the list's own folder."""
    file = InputFile(path, 50_000_000)
    with prefix_errors(file):
        text = workbook_text(file, 1, bool)[0] if is_workbook(file) else file.text()
        (_, headings), *rows = _rows(text)
        names = [_named(heading) for heading in headings]
        if [name for name, _ in names].count("file") != 1 or len({n for n, _ in names}) < len(
            names
        ):
            raise InputError(
                "it needs one column headed file, and no heading twice; it has "
                f"{', '.join(headings)[:200]}"
            )
        if not 0 < len(rows) <= MOST_SAMPLES:
            raise InputError(f"it lists {len(rows):,} files; the limit is 1 to {MOST_SAMPLES:,}")
        entries = []
        for line, cells in rows:
            with prefix_errors(f"line {line}"):
                entries.append(_entry(names, cells, Path(path).parent))
    return entries


def _rows(text: str) -> list[tuple[int, list[str]]]:
    headings = _LINE_OF_HEADINGS.search(text)
    start = headings.start() if headings else 0
    lines = (
        "\n" * text.count("\n", 0, start) + text[start:]
    )  # less any title, and numbered as before
    separator = max(",;\t", key=lines.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(lines), delimiter=separator, skipinitialspace=True)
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
    while not rows[0][1][-1]:
        rows[0][1].pop()
    return rows


def _named(heading: str) -> tuple[str, float]:
    """A column's name in the result, and the factor to that name's unit."""
    words = plain(heading).replace("°", "")
    for name, (pattern, units) in _NUMBERED.items():
        found = re.fullmatch(rf"{pattern}[ _(\[/]*([a-z]{{0,3}})[)\]]?", words)
        if found:
            if found[1] in units:
                return name, units[found[1]]
            if name == THICKNESS:
                raise InputError(
                    f"the column {heading!r} names no unit; head it thickness_mm or thickness_m"
                )
    return words if words in ("file", "sample") else heading, 1.0


def _entry(names: list[tuple[str, float]], cells: list[str], folder: Path) -> Entry:
    if any(cells[len(names) :]):
        raise InputError(f"it has {len(cells)} values for {len(names)} headings")
    row = dict(zip((name for name, _ in names), cells + [""] * len(names), strict=False))
    file = row.pop("file")
    sample = row.pop("sample", None)
    found = (
        path
        for path in (folder / file, folder / file.replace("\\", "/"), Path(file))
        if path.is_file()
    )
    path = next(found, None)
    if path is None:
        raise InputError(f"there is no file {file!r} beside the list")
    conditions = {
        name: _number(row.pop(name), name) * unit for name, unit in names if name in _NUMBERED
    }
    if conditions.get(THICKNESS, 1) <= 0:
        raise InputError("the thickness must be positive")
    return Entry(path, sample or None, conditions, row)


def _number(text: str, name: str) -> float:
    """An empty cell is NaN."""
    with prefix_errors(name):
        number = parse_complex(text) if text else complex("nan")
        if number.imag:
            raise InputError(f"{text!r} is not a real number")
    return number.real


def joined(texts: Iterable[str]) -> str:
    """What the repeats of one sample say in a carried column."""
    return "; ".join(text for text in dict.fromkeys(texts) if text)
