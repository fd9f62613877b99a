"""The public functions for the Nicolson-Ross-Weir (NRW) method.

`nrw` applies it to a measured sweep. `check_nrw` applies it to a simulated one, to show how far
it can be trusted when the sample does not fill the line.

A case is a TOML file or dictionary that describes the line and the sample to simulate.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from campaigns.cases.case_file import CaseLike
from measuring.filled_line.bench import LineBench
from measuring.filled_line.holder import build_holder
from measuring.options import LineOptions
from measuring.series.inversion import extract_sample, report_low_permeability
from measuring.series.line_samples import check_reading_options, read_line_samples, read_one_sample
from measuring.series.repeats import combine_repeats
from measuring.series.spectrum import Spectrum
from metrology.base.errors import InputError
from metrology.base.notices import withhold_notices
from metrology.base.progress import Progress
from metrology.files.messages import prefix_errors
from metrology.files.text import PathLike
from metrology.methods.nrw import METHODS
from metrology.reading.sweep import Sweep, SweepLike
from metrology.reading.sweep_files import as_sweep
from metrology.units import require_choice
from probefit._common.calls import ColumnResult, public_call
from probefit._common.outputs import require_writable, write_outputs
from probefit._measurement.batch import Batch, as_measurements
from probefit._measurement.calibrate import Calibration, calibration_record
from probefit._measurement.read import Reading
from probefit._measurement.results import Measurement, as_measurement


def nrw(
    sample: SweepLike,
    guide: str | tuple[float, float],
    length: float,
    *,
    offsets: tuple[float, float] | None = None,
    method: str = "nrw",
    gap: float = 0.0,
    gaps: tuple[float, float] | None = None,
    radii: tuple[float, float] | None = None,
    empty: SweepLike | None = None,
    branch: int | None = None,
    forward_only: bool = False,
    fit_position: bool = False,
    uncertainty: Mapping[str, float] | None = None,
    conjugate: bool = False,
    progress: Progress | None = None,
    calibration: Calibration | PathLike | None = None,
    delay: float | None = None,
    gate: tuple[float, float] | None = None,
    band: tuple[float, float] | None = None,
    group: bool = False,
    average: bool = False,
    reading: Mapping[str, Any] | None = None,
    output: PathLike | None = None,
    plot: PathLike | None = None,
    report: PathLike | None = None,
    ports: Sequence[int] | None = None,
    frequency_unit: str | None = None,
    layout: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
) -> Measurement | Batch:
    """Find ε and μ of a sample that fills a line, by the method of Nicolson, Ross and Weir.

    Parameters
    ----------
    sample : Sweep, scikit-rf Network, path or open file, or a list of them
        This is the two-port sweep of the line with the sample in it. With μ = 1, S21 or S12 alone
        will do. Files of single S-parameters and adjacent bands are joined. Sweeps that all agree
        are averaged, and otherwise each is a sample of its own.
    guide : str or (float, float)
        Give "coax", "free-space", a name such as "WR-90", "7 mm" or "type N", or a waveguide's
        width and height in metres.
    length : float
        This is the length of the sample, in metres.
    offsets : (float, float), optional
        These are the lengths of empty line before and after the sample, in metres.
    method : str
        Choose "nrw", "nonmagnetic" (μ = 1), or "invariant" (μ = 1, and only the sum of the
        offsets matters).
    gap : float
        This is the height of the air above the sample in a waveguide, in metres.
    gaps : (float, float), optional
        These are the air gaps between a coaxial sample and the inner and the outer conductor, in
        metres.
    radii : (float, float), optional
        These are the radii of those conductors in metres. They are not needed if `guide` names
        the line.
    empty : Sweep, scikit-rf Network, path or open file, or a list of them, optional
        This is a sweep of the same line without the sample. Its loss and delay are removed.
    branch : int, optional
        This is the number of whole wavelengths in the sample at the lowest frequency. By default
        it is found from the sweep.
    forward_only : bool
        If true, S12 and S22 are ignored. Otherwise both directions are averaged.
    fit_position : bool
        If true, the sample is moved to where both directions agree, keeping the offsets' sum.
    uncertainty : dict, optional
        Give standard uncertainties of "noise", of "drift" in seconds, and in metres of "length",
        "position", "offsets" (their sum), "width", "gap" and "gaps" (each). "calibration" and
        "line_loss" are multiples of an ordinary calibration's residuals and an ordinary line's
        loss. "bench" multiplies all that is assumed, and should be 0 for a simulated sweep.
    conjugate : bool
        If true, `sample` and `empty` are in the exp(-iωt) convention, and are conjugated.
    progress : callable, optional
        It is called with (stage, done, total). Raising an exception from it cancels the work.
    calibration : Calibration or path, optional
        This TRL calibration is applied to `sample` and `empty`, which are then raw sweeps.
    delay, gate
        These are as in `read_sweep`, and apply to `sample` and `empty`.
    band : (float, float), optional
        Only the frequencies in this band, in hertz, are used.
    group : bool
        If true, files whose names agree up to their last _, - or space are repeats of one sample.
    average : bool
        If true, all the sweeps are of one sample, even if they differ. Outliers are left out.
    reading : dict, optional
        These options of `read_sweep` apply to the files of `sample` and `empty`.
    output, plot, report : str or path, optional
        The result's methods `save`, `plot` and `report` write these files.
    ports, frequency_unit, layout, columns, sheet
        These say how to read every sweep's file, as in `read_sweep`.

    Returns
    -------
    Measurement or Batch
        A Measurement holds ε and μ, their uncertainties and a status at each frequency. With
        `group`, or for several samples, a Batch holds one for each sample.

    Examples
    --------
    >>> f = np.linspace(1e9, 4e9, 4)
    >>> through = np.exp(-2j * np.pi * f * 0.01 / 299_792_458)  # 10 mm of air
    >>> sweep = probefit.Sweep(f, np.transpose([0 * f, through, through, 0 * f]))
    >>> probefit.nrw(sweep, "coax", 0.01, method="nonmagnetic").eps.real.round(6)
    array([1., 1., 1., 1.])
    """
    with public_call(progress) as call:
        method = require_choice(method, METHODS, "method")
        require_writable(output, plot, report)
        holder = build_holder(guide, length, offsets, gap, radii, gaps)
        if average and group:
            raise InputError("`average` makes one sample of all; drop it, or `group`")
        reader = Reading(ports, frequency_unit, layout, columns, sheet)
        reading = check_reading_options(reader.merge(reading), conjugate)
        empty_sweep = None if empty is None else read_one_sample(empty, False, reading)
        if empty_sweep:
            empty_sweep = as_sweep(empty_sweep, False, delay, gate)
            call.add_findings(empty_sweep.findings)
        options = LineOptions(
            method=method,
            branch=branch,
            forward_only=forward_only,
            fit_position=fit_position,
            uncertainty=uncertainty,
            calibration=None if calibration is None else calibration_record(calibration),
            delay=delay,
            gate=gate,
            band=band,
        )
        bench = LineBench(holder, options, empty_sweep)
        if average:
            sweep = read_one_sample(sample, method == "nrw", reading)
            samples = [(sweep.name, [sweep])]
        else:
            samples = read_line_samples(sample, method == "nrw", reading, group)
        results = []
        for name, sweeps in samples:
            repeats = [extract_sample(bench, sweep) for sweep in sweeps]
            call.add_findings(finding for each in repeats for finding in each.findings)
            results.append(combine_repeats(repeats, name) if group else repeats[0])
            report_low_permeability(results[-1])
        if len(results) == 1 and not group:
            result: Measurement | Batch = as_measurement(results[0], call)
        else:
            measurements = as_measurements(results, call)
            result = Batch(measurements, call.findings, group)
    return write_outputs(result, output, plot, report)


def check_nrw(
    case: CaseLike,
    *,
    method: str = "nrw",
    plot: PathLike | None = None,
    progress: Progress | None = None,
    output: PathLike | None = None,
) -> ColumnResult:
    """Simulate a partly filled line, and run NRW on it as if it were filled.

    Parameters
    ----------
    case : path or dict
        This describes a line with one sample in it.
    method : str
        This has the same meaning as in `nrw`.
    plot : path, optional
        Both results and the true permittivity are drawn in this file.
    progress : callable, optional
        It is called with (stage, done, total). Raising an exception from it cancels the work.
    output : str or path, optional
        The columns are also written to this .csv or .xlsx file.

    Returns
    -------
    dict of ndarray
        It holds the columns of `nrw`, then the same columns corrected for the air gap, and then
        `error` and `corrected_error`, which are |Δε|/|ε|. It also has `findings`.

    Examples
    --------
    >>> block = {"material": 2.5, "size": ["22.86 mm", "10 mm", "5 mm"]}
    >>> case = {"frequency": "10 GHz", "waveguide": {"standard": "WR-90"}, "block": [block]}
    >>> columns = probefit.check_nrw(case)
    >>> bool(columns["corrected_error"] < columns["error"])
    True
    """
    from campaigns.cases.case import load_case
    from campaigns.cases.frequency_sweep import solve_sweep

    with public_call(progress) as call:
        require_writable(output, plot)
        loaded = load_case(case)
        method = require_choice(method, METHODS, "method")
        with prefix_errors(loaded.label):
            filled = loaded.fixture.nrw_sample()
        frequency, response, _ = solve_sweep(loaded)
        sweep = Sweep(frequency, response, name=loaded.label)

        def true_eps(frequency: np.ndarray) -> np.ndarray:
            return loaded.fixture.parameters({"f": frequency})[filled.medium]

        def extract(name: str, *gap: Any) -> Spectrum:
            """Run NRW on the simulated sweep, and label the result `name`.

            `gap` is the guide's air gap, and then optionally a coaxial line's radii and its two
            gaps.
            """
            holder = build_holder(filled.line, filled.length, None, *gap)
            options = LineOptions(method=method, uncertainty={"bench": 0})  # the sweep is simulated
            with withhold_notices():  # flagged rows are what this check is meant to show
                result = extract_sample(LineBench(holder, options), sweep)
            return replace(result, name=name)

        gaps = filled.gaps if filled.radii else None
        plain = extract(method, 0.0)
        corrected = extract("with the gap correction", filled.gap, filled.radii, gaps)
        if plot:
            from probefit._reports.spectrum_plots import draw_measurements

            draw_measurements([plain, corrected], plot, true_eps, "true")
        columns = replace(plain, uncertainty=None).columns()
        for name, values in replace(corrected, uncertainty=None).columns().items():
            if name != "f_hz":
                columns[f"corrected_{name}"] = values
        truth = true_eps(frequency)
        columns["error"] = abs(plain.eps / truth - 1)
        columns["corrected_error"] = abs(corrected.eps / truth - 1)
    return write_outputs(ColumnResult(columns, call.findings), output)
