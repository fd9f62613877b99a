"""Inverts many samples with one calibration, for `probefit.invert_batch`.

Each file of the batch is an `Entry`. Its sweeps are read, the repeats of one sample are grouped,
and each group gives one result.

A *list of samples* is a CSV file or workbook that names the files. It may give each one's
*conditions*, which are its temperature, time and thickness. A *bench* is a model and a calibration,
prepared once for many samples. A *finding* is a warning or note that is kept with a result.
"""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from measuring.bench import Bench
from measuring.models.digest import digest_model
from measuring.models.factory import ModelLike, read_model
from measuring.models.typed_dimensions import has_same_dimensions
from measuring.series import listing
from measuring.series.conditions import TEMPERATURE, THICKNESS
from measuring.series.inversion import apply_output_options, invert_sample, parse_options
from measuring.series.listing import Entry
from measuring.series.repeats import combine_repeats
from measuring.series.spectrum import Spectrum, add_constant_columns
from metrology.base.errors import InputError
from metrology.base.notices import Finding
from metrology.base.progress import report_as_one_stage, report_progress
from metrology.files.messages import notify_about_input
from metrology.files.text import PathLike, is_open_file
from metrology.reading.bands import join_bands
from metrology.reading.repeats import distinct_repeats, drop_outlying_sweeps
from metrology.reading.sweep import Sweep, align_frequencies
from metrology.reading.sweep_files import as_sweep, read_samples_by_source
from metrology.units import normalise_text

# A number as people write one, or an empty cell. Leading zeros, as in 007, mark a name instead.
_PLAIN_NUMBER = re.compile(r"[-+]?(0|[1-9]\d{0,11})(\.\d+)?([eE][-+]?\d{1,2})?|")
# The heading of a column that only numbers or labels the repeats of a sample.
_REPEAT_HEADING = re.compile(
    r"(rep(eat|licate|etition)?|run|sweep|trial|pass|scan|take|measurement|index|row|order|no|nr|n"
    r"|id|number|#)([\W_]*(no|nr|id|number))?\W*"
)


def read_batch(
    sources: Iterable[Any],
    sample_list: PathLike | None,
    options: Mapping[str, Any],
    reading: Mapping[str, Any],
    conjugate: bool = False,
) -> list[Entry]:
    """Read sweeps, files, folders and a list of samples, and return one entry for each sweep.

    The source of each returned entry is its sweep. `options` are those of `probefit.invert`, and
    `reading` those of `probefit.read_sweep`. `conjugate` applies to files and sweeps alike.
    """
    entries: list[Entry] = []
    for source in sources:
        if isinstance(source, str | os.PathLike) and Path(source).expanduser().is_dir():
            # Standards and checks often lie in the same folder as the samples.
            references = _file_paths(
                [options.get(key) for key in ("standards", "checks", "refresh")]
            )
            entries += map(Entry, listing.sweep_files_in(Path(source).expanduser(), references))
        elif isinstance(source, Entry):
            entries.append(_conjugate_references(source) if conjugate else source)
        else:
            entries.append(Entry(source))
    if sample_list:
        entries += listing.read_sample_list(sample_list, reading.get("sheet"))
    if not 0 < len(entries) <= listing.MOST_SAMPLES:
        raise InputError(
            f"{len(entries):,} samples were given; the limit is 1 to {listing.MOST_SAMPLES:,}"
        )
    return _read_entries(
        entries, {**reading, "conjugate": True} if conjugate else reading, conjugate
    )


def _conjugate_references(entry: Entry) -> Entry:
    """Return a session's entry with any standards and checks of its own read and conjugated."""
    options = dict(entry.options)
    if options.get("standards"):
        options["standards"] = {
            name: as_sweep(path, True) for name, path in options["standards"].items()
        }
    if options.get("checks"):
        options["checks"] = {
            name: [as_sweep(path, True) for path in paths]
            for name, paths in options["checks"].items()
        }
    return replace(entry, options=options)


def _read_entries(entries: list[Entry], reading: Mapping[str, Any], conjugate: bool) -> list[Entry]:
    """Return an entry for each sweep in the entries' files, in their order.

    `reading` applies to files, and `conjugate` to the sources that are sweeps already. Files with
    the same sample name and conditions are read together, since each may hold one trace of a sweep.
    """
    loaded = []
    files: dict[object, list[int]] = {}
    for index, entry in enumerate(entries):
        if isinstance(entry.source, Sweep):
            loaded.append((index, as_sweep(entry.source, conjugate)))
        else:
            files.setdefault((entry.sample, repr(entry.conditions)), []).append(index)
    files_read = count()

    def sources(indices: list[int]) -> Iterator[Any]:
        """Yield the files of these entries, and report the progress as each is taken."""
        for index in indices:
            report_progress("reading", next(files_read), len(entries))
            source = entries[index].source
            yield source.expanduser() if isinstance(source, Path) else source

    for indices in files.values():
        for position, sweep in read_samples_by_source(sources(indices), **reading):
            loaded.append((indices[position], sweep))
    loaded.sort(key=lambda item: item[0])
    return [replace(entries[index], source=sweep) for index, sweep in loaded]


def invert_entries(
    model: ModelLike,
    entries: list[Entry],
    options: dict[str, Any],
    group: bool,
    average: bool,
    keep_findings: Callable[[Iterable[Finding]], None],
) -> list[Spectrum]:
    """Invert the entries that `read_batch` returned, and give one result for each sample.

    With `group`, files with similar names are repeats. With `average`, all are repeats of one
    sample, and outliers are left out. `keep_findings` gets what was noted when a sweep was read.
    """
    groups = [entries] if average else group_repeats(entries, group)
    has_repeats = average or group or len(groups) < len(entries)
    groups = list(map(_without_duplicates, groups))
    _report_similar_names(groups)
    _report_averaged_columns(groups)

    _report_other_model(model, entries)
    benches: dict[object, Bench] = {}

    def get_bench(entry: Entry) -> Bench:
        """Return the bench for an entry's listed thickness and its own options."""
        own = dict(entry.options)
        thickness = entry.conditions.get(THICKNESS, np.nan)
        if np.isfinite(thickness):
            own["thickness"] = thickness
        key = repr(own | {"calibration": id(own.get("calibration"))})
        if key not in benches:
            is_shared = all(each.conditions.get(THICKNESS) == thickness for each in entries)
            is_listed = bool(np.isfinite(thickness))
            is_reused = len(entries) > 1 and not is_listed
            benches[key] = Bench(model, parse_options(options | own), is_reused)
            if is_listed and not is_shared:
                benches[key].require_standards_of_own_thickness()
        return benches[key]

    def invert_group(repeats: list[Entry]) -> Spectrum:
        """Invert the repeats of one sample, at its listed thickness and temperature."""
        first = repeats[0]
        conditions = {key: value for key, value in first.conditions.items() if np.isfinite(value)}
        bench = get_bench(first)
        name = first.sample or first.source.name
        results = []
        # The repeats of a session's sample may have been taken with different calibrations.
        own_benches = list(map(get_bench, repeats))
        if len(set(own_benches)) > 1 and first.measured_with:
            sweep, others = align_frequencies(first.source, [each.source for each in repeats[1:]])
            pairs = list(zip(own_benches, [sweep, *others], strict=True))
        else:
            sweep, *others = join_bands([entry.source for entry in repeats])
            if has_repeats:
                sweep, others = align_frequencies(sweep, others)
            sweeps = drop_outlying_sweeps([sweep, *others]) if average else [sweep, *others]
            pairs = [(bench, each) for each in sweeps]
        for own_bench, each in pairs:
            results.append(invert_sample(own_bench, each))
            keep_findings(results[-1].findings)
        result = combine_repeats(results, name) if has_repeats else replace(results[0], name=name)
        return apply_output_options(result, bench, conditions.get(TEMPERATURE))

    samples: list[Spectrum] = []
    for repeats, constants in zip(groups, _listed_values(groups), strict=True):
        report_progress("inverting", len(samples), len(groups))
        with report_as_one_stage():
            samples.append(add_constant_columns(invert_group(repeats), constants))
    return samples


def _report_other_model(model: ModelLike, entries: list[Entry]) -> None:
    """Report each session among the entries that was measured with another model."""
    stored = {entry.measured_with for entry in entries if entry.measured_with}
    if stored and not is_open_file(model):  # which can be read only once
        digest = digest_model(read_model(model))
        for label in sorted(label for label, own in stored if own not in (None, digest)):
            if has_same_dimensions(model, label):
                continue
            notify_about_input(
                f"the session was measured with the model {label} as it was then, and this model "
                "differs from that, so the results are not the session's own"
            )


def _file_paths(source: Any) -> list[Path]:
    """Return the files behind a sweep, a path, or any nesting of those in lists and mappings."""
    if isinstance(source, Mapping):
        source = list(source.values())
    if isinstance(source, list | tuple):
        return [path for each in source for path in _file_paths(each)]
    if isinstance(source, Sweep):
        return list(map(Path, source.files))
    return [Path(source)] if isinstance(source, str | os.PathLike) else []


def group_repeats(entries: list[Entry], by_file_name: bool) -> list[list[Entry]]:
    """Group the entries that have the same sample name and conditions, keeping their order.

    An entry with no name stays alone, unless `by_file_name` takes one from its file. That drops
    the last part of the file's name, so that P01_r2.s1p is a repeat of P01.
    """
    groups: dict[object, list[Entry]] = {}
    folders = {Path(entry.source.name).parent for entry in entries}
    for number, entry in enumerate(entries):
        name = entry.sample
        if by_file_name and not name:
            path = Path(entry.source.name)
            name = re.sub(r"[_ -]+[^_ -]*$", "", path.stem) or path.stem
            if (path.parent.parent / listing.SESSION_FILE).is_file():
                name = unquote(name)  # a session escapes the characters that a file cannot have
            if len(folders) > 1:  # the same name in two folders is two samples
                name = str(path.parent / name)
        key = (name, repr(entry.conditions), repr(entry.options.get("known"))) if name else number
        groups.setdefault(key, []).append(replace(entry, sample=name))
    return list(groups.values())


def _without_duplicates(repeats: list[Entry]) -> list[Entry]:
    """Return the repeats of one sample, with a file that is given several times kept once."""
    return [repeats[index] for index in distinct_repeats([entry.source for entry in repeats])]


def _report_similar_names(groups: list[list[Entry]]) -> None:
    """Report samples whose names differ only in case, in spacing or in a final full stop.

    They are not merged, because "a" and "A", or "1 mM" and "1 MM", may be meant to differ.
    """
    spellings: dict[str, dict[str, None]] = {}
    for name in filter(None, (repeats[0].sample for repeats in groups)):
        plain = re.sub(r"(?<!\d)[ _]|[ _](?!\d)|(?<=\w)-(?!\d)|[.,;:]+$", "", normalise_text(name))
        spellings.setdefault(plain, {})[name] = None
    for names in spellings.values():
        if len(names) > 1:
            notify_about_input(
                f"{' and '.join(map(repr, names))} are taken for different samples; if they are "
                "one, spell them alike"
            )


def _report_averaged_columns(groups: list[list[Entry]]) -> None:
    """Report each column of numbers or times in the list in which averaged repeats differ.

    It may be a condition whose heading was not recognised, and then the rows are no repeats.
    """
    first_sample: dict[str, str | None] = {}
    for first, *others in groups:
        for heading, cell in first.other_cells.items():
            cells = {cell, *(entry.other_cells.get(heading, "") for entry in others)}
            numbers = [cell for cell in cells if re.match(r"[-+−]?[.,]?\d", cell)]
            if len(numbers) > 1 and not _REPEAT_HEADING.fullmatch(normalise_text(heading)):
                first_sample.setdefault(heading, first.sample)
    for heading, sample in first_sample.items():
        notify_about_input(
            f"the list's column {heading!r} is not taken as a temperature, a time or a thickness, "
            f"so rows that differ in it are averaged as repeats, as for {sample}; to keep them "
            "apart, give it as temperature_c, time_s or thickness_mm, or give them different names"
        )


def _listed_values(groups: list[list[Entry]]) -> list[dict[str, float | str]]:
    """Return each sample's values from the list of samples, by the column of the result.

    The conditions come first. In any other column, the different texts of a sample's repeats are
    joined. Such a column becomes numeric if all its cells are plain numbers.
    """
    entries = [entry for repeats in groups for entry in repeats]
    rows: list[dict[str, float | str]] = [{} for _ in groups]
    for name in dict.fromkeys(name for entry in entries for name in entry.conditions):
        for row, repeats in zip(rows, groups, strict=True):
            row[name] = repeats[0].conditions.get(name, np.nan)
    for name in dict.fromkeys(name for entry in entries for name in entry.other_cells):
        texts = []
        for repeats in groups:
            cells = dict.fromkeys(entry.other_cells.get(name) for entry in repeats)
            texts.append("; ".join(filter(None, cells)))
        is_numeric = any(texts) and all(map(_PLAIN_NUMBER.fullmatch, texts))
        for row, text in zip(rows, texts, strict=True):
            row[name] = float(text or "nan") if is_numeric else text
    return rows
