"""The public function that inverts many samples with one calibration, and its result.

To invert a sweep is to find the permittivity that explains it. A row of a result is one frequency,
and is flagged if its status is not "ok". A finding is a note or a warning for the user. A `Table`
is a fast fitted model of the fixture.
"""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from measuring.models.factory import ModelLike
from measuring.series.batch import invert_entries, read_batch
from measuring.series.spectrum import FEW_SAMPLES, Spectrum
from measuring.session.samples import expand_sessions
from metrology.base.errors import InputError
from metrology.base.notices import Finding
from metrology.base.progress import Progress
from metrology.files.text import PathLike
from metrology.reading.sweep import Sweep
from probefit._common.calls import CallFindings, public_call
from probefit._common.display import HasColumns
from probefit._common.outputs import HasFigure, require_writable, write_outputs
from probefit._measurement.calibrate import resolve_calibration
from probefit._measurement.read import Reading, conjugate_references
from probefit._measurement.results import Measurement, as_measurement, save_columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Batch(HasColumns, HasFigure):
    """The results of many samples. Get it from `invert_batch` or `measure`.

    Attributes
    ----------
    results : tuple of Measurement
        There is one for each sample. For a sample with repeats, it is their mean.
    findings : tuple of Finding
        These are the notes and warnings about all the samples.

    Examples
    --------
    >>> sweep = probefit.Sweep([1e9], [0.8 - 0.5j], name="gel")
    >>> [result.name for result in probefit.invert_batch("sma", [sweep]).results]
    ['gel']
    """

    results: tuple[Measurement, ...]
    findings: tuple[Finding, ...] = ()
    _is_named: bool = False  # whether the column `sample` is printed even for a single sample

    def columns(self) -> dict[str, np.ndarray]:
        """Return the columns that the command line prints, with one sample after another."""
        tables = [result.columns() for result in self.results]
        names = list(tables[0])
        if len(tables) > 1 or self._is_named:
            # Programs may count columns, so the name keeps its released place.
            if "sensitivity" in names:
                previous = "sensitivity"
            else:
                previous = [name for name in names if name.startswith(("status", "u_"))][-1]
            names.insert(names.index(previous) + 1, "sample")
            for table, result in zip(tables, self.results, strict=True):
                table["sample"] = np.full(len(result.status), result.name)
        return {name: np.concatenate([table[name] for table in tables]) for name in names}

    save = save_columns

    def figure(self) -> Figure:
        """Draw the spectra, or a series of samples against their temperature or time."""
        from probefit._reports.figures import make_displayable
        from probefit._reports.spectrum_plots import batch_figure

        return make_displayable(batch_figure(self.results))

    def report(self, path: PathLike) -> None:
        """Write a self-contained HTML page, which opens with a picture and a table of them all."""
        self.results[0].report(path, *self.results[1:])


def invert_batch(
    model: ModelLike,
    samples: Any = (),
    *,
    sample_list: PathLike | None = None,
    group: bool = False,
    average: bool = False,
    reading: Mapping[str, Any] | None = None,
    conjugate: bool = False,
    progress: Progress | None = None,
    output: PathLike | None = None,
    plot: PathLike | None = None,
    report: PathLike | None = None,
    ports: Sequence[int] | None = None,
    frequency_unit: str | None = None,
    layout: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    **options: Any,
) -> Batch:
    """Invert many samples, and combine their repeats.

    Repeats give their mean, and add the columns n, sd_eps_real and sd_eps_loss.

    Parameters
    ----------
    model : Table, path or dict
        This has the same meaning as in `invert`.
    samples : list
        Give sweeps, files or folders. The folder of a `measure` session brings its own standards.
    sample_list : str or path, optional
        Give a spreadsheet whose column "file" names each sweep's file. It may also have "sample",
        "temperature_c", "time_s" and "thickness_m". Its other columns are copied to the result.
    group : bool
        If true, files whose names agree up to their last _, - or space are repeats of one sample.
    average : bool
        If true, all the sweeps are repeats of one sample, and outliers are left out.
    reading : dict, optional
        These options of `read_sweep` apply to every sample's file, and "sheet" to the list too.
    conjugate, progress, **options
        These have the same meaning as in `invert`.
    output, plot, report : str or path, optional
        The result's methods `save`, `plot` and `report` write these files.
    ports, frequency_unit, layout, columns, sheet
        These say how to read every sweep's file, as in `read_sweep`.

    Returns
    -------
    Batch
        It holds one result for each sample, in the order given.

    Examples
    --------
    >>> sma = probefit.load_table("sma")
    >>> gels = [probefit.Sweep([2e9], [sma(f=2e9, eps=e)], name=f"gel_{e}") for e in (49, 50, 51)]
    >>> columns = probefit.invert_batch(sma, gels, group=True).columns()
    >>> columns["eps_real"].round(2).tolist(), columns["sd_eps_real"].round(2).tolist()
    ([50.0], [1.0])
    """
    with public_call(progress) as call:
        require_writable(output, plot, report)
        if average and (group or sample_list):
            raise InputError("`average` makes one sample of all; drop it, or `group` and the list")
        if isinstance(samples, str | os.PathLike | Sweep):
            samples = [samples]
        reader = Reading(ports, frequency_unit, layout, columns, sheet)
        options = reader.read_references(options)
        sources, options = expand_sessions(samples, resolve_calibration(options))
        if conjugate:
            options = conjugate_references(options)
        # A delay or a gate among the options for reading must reach the standards too.
        reading = reader.merge(reading)
        for name in reading.keys() & {"delay", "gate"}:
            if options.get(name) is not None:
                raise InputError(f"`{name}` is given twice; drop it from the options for reading")
            options = options | {name: reading.pop(name)}
        entries = read_batch(sources, sample_list, options, reading, conjugate)
        results = invert_entries(model, entries, options, group, average, call.add_findings)
        measurements = as_measurements(results, call)
    batch = Batch(measurements, call.findings, bool(group or sample_list))
    return write_outputs(batch, output, plot, report)


def as_measurements(results: list[Spectrum], call: CallFindings) -> tuple[Measurement, ...]:
    """Give each result the findings of the whole batch, and those about its own flagged rows.

    A small batch warns about each sample's flagged rows. A large one warns once about them all.
    """
    shared_findings = call.findings
    is_small = len(results) <= FEW_SAMPLES
    measurements = []
    for result in results:
        sample_call = CallFindings()
        sample_call.add_findings(shared_findings)
        measurements.append(as_measurement(result, sample_call))
        call.add_findings(sample_call.findings[len(shared_findings) :])
        if is_small:
            call.warnings |= sample_call.warnings
    flags = Counter(status for result in results for status in result.status[~result.ok].tolist())
    if flags and not is_small:
        tallies = ", ".join(f"{count} {status}" for status, count in flags.most_common())
        affected = sum(not result.ok.all() for result in results)
        text = f"{affected} of {len(results)} samples have flagged rows: {tallies}"
        call.warnings[text] = UserWarning
    return tuple(measurements)
