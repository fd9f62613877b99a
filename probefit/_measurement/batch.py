"""Many samples on one bench, with their repeats combined."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from measuring import bench as private
from measuring.models import ModelLike
from measuring.series.listing import (
    MOST_SAMPLES,
    TEMPERATURE,
    THICKNESS,
    Entry,
    files_in,
    group_of,
    joined,
    read_list,
)
from measuring.session.folder import SessionFolder
from metrology.base.errors import InputError
from metrology.base.notices import Finding
from metrology.base.progress import Progress, report_as_one_stage, report_progress
from metrology.files.atomic_write import TABLE_SUFFIXES, write_columns
from metrology.files.output import require_suffix
from metrology.files.text import PathLike
from metrology.reading.repeats import without_outliers
from metrology.reading.sweep import Sweep, on_same_frequencies
from metrology.reading.sweep_files import read_samples
from probefit._common.calls import Call, public_call
from probefit._measurement.invert import checked_options, inverted
from probefit._measurement.results import Measurement, with_findings
from probefit._measurement.series import as_asked, mean_of, with_columns

FEW_SAMPLES = 12  # more are neither named in a legend nor described one by one
_PLAIN_NUMBER = re.compile(r"[-+]?(0|[1-9]\d{0,11})(\.\d+)?([eE][-+]?\d{1,2})?|")


@dataclass(frozen=True, eq=False)
class Batch:
    """The results of many samples. Get it from `invert_batch` or `measure`.

    Attributes
    ----------
    results : tuple of Measurement
        One for each sample, which with repeats is their mean.
    findings : tuple of Finding
        Those of all of them.

    Examples
    --------
    >>> sweep = probefit.Sweep([1e9], [0.8 - 0.5j], name="gel")
    >>> [result.name for result in probefit.invert_batch("sma", [sweep]).results]
    ['gel']
    """

    results: tuple[Measurement, ...]
    findings: tuple[Finding, ...] = ()
    _is_named: bool = False  # whether even a single sample has its name in the columns

    def columns(self) -> dict[str, np.ndarray]:
        """The columns that the command line prints, with one sample after another."""
        tables = [result.columns() for result in self.results]
        names = list(tables[0])
        if len(tables) > 1 or self._is_named:  # it was released as the column after the sensitivity
            last = (
                "sensitivity"
                if "sensitivity" in names
                else max((n for n in names if n.startswith(("status", "u_"))), key=names.index)
            )
            names.insert(names.index(last) + 1, "sample")
            for table, result in zip(tables, self.results, strict=True):
                table["sample"] = np.full(len(result.status), result.name)
        return {name: np.concatenate([table[name] for table in tables]) for name in names}

    def save(self, path: PathLike) -> None:
        """Write .csv or .xlsx."""
        require_suffix(path, *TABLE_SUFFIXES)
        with public_call():
            write_columns(path, self.columns())

    def plot(self, path: PathLike) -> None:
        """Draw the spectra, or a series against its temperature or time."""
        from probefit._reports.figures import save
        from probefit._reports.spectrum_plots import batch_figure

        with public_call():
            save(batch_figure(self.results), path)

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page, which opens with one table and one picture."""
        self.results[0].report(path, *self.results[1:])


def invert_batch(
    model: ModelLike,
    samples: Any = (),
    *,
    sample_list: PathLike | None = None,
    group: bool = False,
    average: bool = False,
    reading: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Batch:
    """Invert many samples, and combine their repeats.

    Repeats give their mean, and the columns n, sd_eps_real and sd_eps_loss.

    Parameters
    ----------
    model : Table, path or dict
    samples : list
        Sweeps, files or folders. The folder of a `measure` session brings its own standards.
    sample_list : str or path, optional
        A table with the column file, and any of sample, temperature_c, time_s and thickness_m.
        Other columns are carried to the result.
    group : bool
        Whether files whose names agree up to their last _, - or space are repeats.
    average : bool
        Whether all are repeats of one sample.
    reading : dict, optional
        The options of `read_sweep`.
    progress, **options
        Those of `invert`.

    Returns
    -------
    Batch

    Examples
    --------
    >>> sma = probefit.load_table("sma")
    >>> gels = [probefit.Sweep([2e9], [sma(f=2e9, eps=e)], name=f"gel_{e}") for e in (49, 50, 51)]
    >>> columns = probefit.invert_batch(sma, gels, group=True).columns()
    >>> columns["eps_real"].round(2).tolist(), columns["sd_eps_real"].round(2).tolist()
    ([50.0], [1.0])
    """
    with public_call(progress) as call:
        if average and (group or sample_list):
            raise InputError("`average` makes one sample of all; drop it, or `group` and the list")
        given = [samples] if isinstance(samples, str | os.PathLike | Sweep) else list(samples)
        options = _with_sessions(given, options)
        entries = [*_entries(given, options), *(read_list(sample_list) if sample_list else ())]
        if not 0 < len(entries) <= MOST_SAMPLES:
            raise InputError(
                f"{len(entries):,} samples were given; the limit is 1 to {MOST_SAMPLES:,}"
            )
        sweeps = list(_read(entries, reading or {}))
        groups = [sweeps] if average else _grouped(sweeps, group)
        has_repeats = average or group or len(groups) < len(sweeps)
        bench_for = _benches(model, options, len(sweeps) > 1)
        results = []
        for done, members in enumerate(groups):
            report_progress("inverting", done, len(groups))
            with report_as_one_stage():
                results.append(_sample(members, bench_for, has_repeats, average, call))
        carried = _carried([[entry for entry, _ in members] for members in groups])
        results = [
            with_columns(result, each) for result, each in zip(results, carried, strict=True)
        ]
        results = _with_findings(results, call)
    return Batch(tuple(results), call.findings, bool(group or sample_list))


_Member = tuple[Entry, Sweep]


def _with_sessions(given: list[Any], options: dict[str, Any]) -> dict[str, Any]:
    """A session's folder stands for its samples, and for its standards unless others are given."""
    for index, source in enumerate(given):
        if (
            isinstance(source, str | os.PathLike)
            and (session := SessionFolder(Path(source))).exists
        ):
            given[index] = session.samples
            if not (options.get("standards") or options.get("calibration")):
                options = session.options() | _stated(options)
    return options


def _stated(options: dict[str, Any]) -> dict[str, Any]:
    return {
        n: v for n, v in options.items() if v is not None and not (isinstance(v, dict) and not v)
    }


def _entries(given: Iterable[Any], options: Mapping[str, Any]) -> Iterator[Entry]:
    for source in given:
        if isinstance(source, str | os.PathLike) and Path(source).expanduser().is_dir():
            references = [options.get(key) or {} for key in ("standards", "checks")]
            taken = [file for each in references for file in _files_of(list(dict(each).values()))]
            yield from map(Entry, files_in(Path(source).expanduser(), taken))
        else:
            yield Entry(source)


def _files_of(source: Any) -> list[Path]:
    if isinstance(source, list | tuple):
        return [file for each in source for file in _files_of(each)]
    if isinstance(source, Sweep):
        return list(map(Path, source.files))
    return [Path(source)] if isinstance(source, str | os.PathLike) else []


def _read(entries: Sequence[Entry], reading: Mapping[str, Any]) -> Iterator[_Member]:
    for done, entry in enumerate(entries):
        report_progress("reading", done, len(entries))
        source = entry.source.expanduser() if isinstance(entry.source, Path) else entry.source
        for sweep in [source] if isinstance(source, Sweep) else read_samples(source, **reading):
            yield entry, sweep


def _grouped(sweeps: list[_Member], by_name: bool) -> list[list[_Member]]:
    groups: dict[object, list[_Member]] = {}
    folders = {Path(sweep.name).parent for _, sweep in sweeps}
    for number, (entry, sweep) in enumerate(sweeps):
        name = entry.sample
        if by_name and not name:  # the same name in two folders is two samples
            name = group_of(sweep.name)
            name = unquote(name) if SessionFolder(Path(sweep.name).parent.parent).exists else name
            name = str(Path(sweep.name).parent / name) if len(folders) > 1 else name
        key = (name, repr(entry.conditions)) if name else number
        groups.setdefault(key, []).append((replace(entry, sample=name), sweep))
    return list(groups.values())


def _benches(
    model: ModelLike, options: dict[str, Any], is_reused: bool
) -> Callable[[float | None], private.Bench]:
    @cache
    def bench_for(thickness: float | None) -> private.Bench:
        own = {} if thickness is None else {"thickness": thickness}
        return private.Bench(model, checked_options(options | own), is_reused and not own)

    return bench_for


def _sample(
    members: list[_Member],
    bench_for: Callable[[float | None], private.Bench],
    has_repeats: bool,
    drops_outliers: bool,
    call: Call,
) -> Measurement:
    (entry, first), *others = members
    known = {name: value for name, value in entry.conditions.items() if np.isfinite(value)}
    bench = bench_for(known.get(THICKNESS))
    name = entry.sample or first.name
    if has_repeats:
        first, rest = on_same_frequencies(first, [sweep for _, sweep in others])
        repeats = without_outliers([first, *rest]) if drops_outliers else [first, *rest]
        result = mean_of([inverted(bench, sweep, call) for sweep in repeats], name)
    else:
        result = replace(inverted(bench, first, call), name=name)
    return as_asked(result, bench, known.get(TEMPERATURE))


def _carried(groups: list[list[Entry]]) -> list[dict[str, float | str]]:
    """For each sample. A column of plain numbers stays numbers; 007 is a name."""
    entries = [entry for members in groups for entry in members]
    rows: list[dict[str, float | str]] = [{} for _ in groups]
    for name in dict.fromkeys(name for entry in entries for name in entry.conditions):
        for row, members in zip(rows, groups, strict=True):
            row[name] = members[0].conditions.get(name, np.nan)
    for name in dict.fromkeys(name for entry in entries for name in entry.carried):
        texts = [joined(entry.carried.get(name, "") for entry in members) for members in groups]
        are_numbers = any(texts) and all(map(_PLAIN_NUMBER.fullmatch, texts))
        for row, text in zip(rows, texts, strict=True):
            row[name] = float(text or "nan") if are_numbers else text
    return rows


def _with_findings(results: list[Measurement], call: Call) -> list[Measurement]:
    """Each has the batch's, and those of its own rows. A large batch warns of its rows once."""
    shared = call.findings
    finished = []
    for result in results:
        (own := Call()).keep(shared)
        finished.append(with_findings(result, own))
        call.keep(own.findings[len(shared) :])
        call.warnings |= own.warnings if len(results) <= FEW_SAMPLES else {}
    flagged = Counter(status for each in results for status in each.status[~each.ok].tolist())
    if flagged and len(results) > FEW_SAMPLES:
        listed = ", ".join(f"{count} {status}" for status, count in flagged.most_common())
        doubtful = sum(not each.ok.all() for each in results)
        call.warnings[f"{doubtful} of {len(results)} samples have flagged rows: {listed}"] = (
            UserWarning
        )
    return finished
