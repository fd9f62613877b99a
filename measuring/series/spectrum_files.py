"""Reads permittivity spectra from probefit's own results, or from a probe kit's exports.

A row is *flagged* if the file has a column of statuses, and that row's is not "ok". The *common*
uncertainty is the part that neighbouring rows share, which a fit cannot average out. `Columns`
finds a file's columns by their standard names, and remembers which have been read.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from measuring.series.spectrum import Spectrum
from metrology.files.text import FileLike, InputFile
from metrology.reading.columns import Columns
from metrology.reading.repeats import split_passes, systematic_difference
from metrology.reading.sweep import MAX_POINTS, Sweep
from metrology.reading.tables.source import list_table_sheets

# Sweeps whose ε differ by more than this share are taken for different samples, and not for
# repeats of one. The figure is a judgement.
_LARGEST_REPEAT_DIFFERENCE = 0.02


def read_spectra(
    path: FileLike | InputFile, renamed: Mapping[str, str] | None, sheet: str | int | None = None
) -> list[Spectrum]:
    """Return one spectrum for each sample in a file, leaving out rows that are flagged.

    `renamed` gives the file's headings where they are not recognised.
    """
    columns = Columns(path, renamed, sheet=sheet)
    columns.drop_flagged_rows()
    frequency, real, loss = columns.read_complete(["f_hz", "eps_real", "eps_loss"]).values()
    eps = real - 1j * loss
    total = {}
    common = {}
    for part in "real", "loss":
        if f"u_eps_{part}" in columns:
            total[f"eps_{part}"] = columns[f"u_eps_{part}"]
        if "u_common_real" in columns:
            common[f"eps_{part}"] = columns[f"u_common_{part}"]
    sensitivity = columns.get("sensitivity")
    if "sd_eps_real" in columns or "deviation_real" in columns:
        # Mark a batch's own columns as read, or they could be taken for the samples' labels.
        for name in "n", "sd_eps_real", "sd_eps_loss", "deviation_real", "deviation_loss":
            columns.get(name)
    samples = columns.samples()
    if len(samples) == 1:
        samples = _find_unlabelled_samples(frequency, eps) or samples
    columns.report_permeability("to fit the permeability instead, add")
    columns.report_unused()
    return [
        Spectrum(
            frequency[rows],
            np.full(rows.sum(), "ok"),
            eps[rows],
            uncertainty={name: u[rows] for name, u in total.items()},
            sensitivity=None if sensitivity is None else sensitivity[rows],
            name=label if len(samples) > 1 else columns.path,
            budget={"common": {name: u[rows] for name, u in common.items()}} if common else {},
        )
        for label, rows in samples.items()
    ]


def read_all_spectra(
    paths: Sequence[Path], renamed: Mapping[str, str] | None, sheet: str | int | None
) -> list[Spectrum]:
    """Read every sample on every sheet of several files, under names that tell them apart."""
    spectra = []
    for file in map(InputFile, paths):
        titles = list_table_sheets(file) if sheet is None else []
        has_sheets = len(titles) > 1
        for title in titles if has_sheets else [sheet]:
            samples = read_spectra(file, renamed, title)
            place = f"{file} ({title})" if has_sheets else file.name
            for sample in samples:
                name = sample.name
                if len(samples) == 1:
                    name = place
                elif has_sheets or len(paths) > 1:
                    name = f"{place}: {name}"
                spectra.append(replace(sample, name=name))
    return spectra


def _find_unlabelled_samples(frequency: np.ndarray, eps: np.ndarray) -> dict[str, np.ndarray]:
    """Split a file whose frequencies repeat into samples, if its sweeps differ too much in ε.

    Return a mask of each sample's rows by its label, or nothing if the file is one sample.
    """
    if (frequency <= 0).any() or not eps.all() or len(frequency) > MAX_POINTS:
        return {}
    sweeps = split_passes(Sweep(frequency, np.log(eps)))  # the logarithm makes differences relative
    if systematic_difference(sweeps) < _LARGEST_REPEAT_DIFFERENCE:
        return {}
    sweep_of_row = np.arange(len(eps)) // len(sweeps[0].s)
    return {f"sweep {index + 1}": sweep_of_row == index for index in range(len(sweeps))}
