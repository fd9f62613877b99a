"""The two tables of a log against time: the list of its sweeps, and log.csv with their results.

The sweeps themselves are saved first, so whatever an interruption leaves out of either table can be
made again from them.
"""

import csv
from datetime import datetime
from pathlib import Path

import numpy as np

from measuring.series.conditions import THICKNESS, TIME
from measuring.series.spectrum import Columns
from measuring.session.stored_values import SweepRecord, read_comment, read_record
from metrology.base.errors import InputError
from metrology.files.encoders import csv_lines
from metrology.files.output import write_atomically


class SweepList:
    """The file samples.csv in a folder of logged sweeps. Opening it lists any that it lacks.

    `times` has the seconds since the log `started`, for each sweep's file. `thickness` is that of
    the sweeps to come, and the list has a column for it if any sweep has one.
    """

    def __init__(self, folder: Path, started: str | None, thickness: object) -> None:
        self.path = folder / "samples.csv"
        paths = [path for path in folder.glob("*.s1p") if path.stem.isdecimal()]
        records = {path: read_record(path) for path in sorted(paths, key=lambda p: int(p.stem))}
        thicknesses = [thickness, *(record.thickness for record in records.values() if record)]
        self._has_thickness = any(isinstance(each, float) for each in thicknesses)
        self.times: dict[Path, float] = {}
        listed = self._read_rows()
        rows = []
        for path, record in records.items():
            cells = listed.get(path.name, {})
            self.times[path] = _find_time(path, record, cells.get(TIME), started)
            rows.append(self._make_row(path, record))
        headings = set(next(iter(listed.values()), ()))
        if rows and not (len(listed) == len(rows) and headings == set(rows[0])):
            columns = {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
            write_atomically(self.path, csv_lines(columns))
        elif not rows:
            self.path.unlink(missing_ok=True)

    def add(self, path: Path, record: SweepRecord) -> None:
        """List a sweep that has just been saved."""
        self.times[path] = record.time_s or 0.0
        append_rows(self.path, self._make_row(path, record))

    def _make_row(self, path: Path, record: SweepRecord | None) -> Columns:
        row = {"file": np.array([path.name]), TIME: np.array([self.times[path]])}
        if self._has_thickness:
            thickness = record.thickness if record else None
            row[THICKNESS] = np.array([thickness if isinstance(thickness, float) else np.nan])
        return row

    def _read_rows(self) -> dict[str, dict[str, str]]:
        """Return the complete rows of the list, by the name of the file."""
        if not self.path.is_file():
            return {}
        lines = self.path.read_text(encoding="utf-8-sig", errors="replace").split("\n")[:-1]
        return {row.get("file", ""): row for row in csv.DictReader(lines)}


def _find_time(
    path: Path, record: SweepRecord | None, listed: str | None, started: str | None
) -> float:
    """Return a sweep's time in the log: from its record, the list, or else its time of day."""
    if record and record.time_s is not None:
        return record.time_s
    try:
        if listed:
            return float(listed)
        taken = datetime.fromisoformat(str(read_comment(path, "time")))
        return (taken - datetime.fromisoformat(str(started))).total_seconds()
    except (TypeError, ValueError):
        raise InputError(f"{path}: its time in the log is not known; move it elsewhere") from None


def drop_incomplete_sweep(path: Path) -> float:
    """Cut from log.csv a last sweep that may lack rows, and return the last time that remains.

    A power cut can end the file anywhere. The last sweep is doubted if a cut line follows it, or
    if it has fewer rows than the one before. The time is the last cell of a row.
    """
    if not path.is_file():
        return -np.inf
    with path.open("rb+") as file:
        headings = file.readline()
        if not headings.endswith(b"\n"):
            file.truncate(0)
            return -np.inf
        start = end = len(headings)  # of the last sweep's rows
        time = earlier_time = -np.inf
        rows = earlier_rows = 0
        is_cut = False
        for line in file:
            if not line.endswith(b"\n"):
                is_cut = True
                break
            try:
                seconds = float(line.rpartition(b",")[2])
            except ValueError:
                raise InputError(
                    f"{path} has a row that does not end in its time; move the file elsewhere, "
                    "and it will be made again from the sweeps"
                ) from None
            if seconds != time:
                earlier_time, earlier_rows = time, rows
                time, rows, start = seconds, 0, end
            rows += 1
            end += len(line)
        if is_cut or rows < earlier_rows:
            file.truncate(start)
            return earlier_time
    return time


def append_rows(path: Path, columns: Columns) -> None:
    """Append all the rows to a CSV file or none of them, after its headings if it is new."""
    headings, *lines = csv_lines(columns)
    try:
        with path.open("ab+", buffering=0) as file:
            size = file.seek(0, 2)
            file.seek(0)
            if not size:
                lines.insert(0, headings)
            elif file.readline().rstrip() != headings.rstrip().encode():
                raise InputError(
                    f"{path} has other columns than these options give; choose another folder"
                )
            remaining = "".join(lines).encode()
            try:
                while remaining:  # a disk that is filling takes a part, and then fails
                    remaining = remaining[file.write(remaining) :]
            except BaseException:
                file.truncate(size)
                raise
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
