"""The commands that work on measured sweeps: invert, calibrate, correct, identify and time-domain.

A sweep is one set of S-parameters over frequency. A case is a TOML file that describes a fixture
and its sample, and a table is a fast model that was fitted to simulations of one. A standard is a
known load that calibrates, and a check is a known material that only tests the calibration. Each
command's docstring is its --help, and options.py describes the shared options. A command that
the workbench runs also returns its result, which the command line ignores.
"""

import itertools
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import probefit
from metrology.base.errors import InputError
from probefit._cli import options, parsers
from probefit._cli.application import command
from probefit._cli.measured_files import CalibrationOptions, SweepReader, parse_gating
from probefit._cli.output import SPREADSHEET_SUFFIXES, output_columns, print_note, require_writable
from probefit._cli.progress import set_stage
from probefit._cli.summary import summarise_measurements


@command("invert sma gel.s1p --standard short=s.s1p --standard open=o.s1p --standard water=w.s1p")
def invert(
    model: options.Model,
    samples: Annotated[
        list[Path] | None,
        Argument(
            metavar="SAMPLE",
            help="The measured sweeps, as Touchstone, CSV, CITI or Excel files, or as folders.",
        ),
    ] = None,
    standard: options.Standards = None,
    check: options.Checks = None,
    thickness: options.Thickness = None,
    temperature: options.Temperature = None,
    output: options.Output = None,
    plot: options.Plot = None,
    report: options.Report = None,
    average: options.Average = False,
    calibration: options.SavedCalibration = None,
    method: options.CalibrationMethod = None,
    refresh: options.Refresh = None,
    fit_size: options.FitSize = None,
    aperture: options.Aperture = None,
    objective: Annotated[
        str,
        Option(
            help="The misfit to minimise. gamma is the difference between the modelled and the "
            "measured reflection. you-a and you-b reproduce equations 11a and 11b of You et al.'s "
            "paper on thin samples, and need a real ε. you-a compares only the ratio Re Γ / Im Γ, "
            "and you-b adds a linear term."
        ),
    ] = "gamma",
    known: options.FixedValues = None,
    offsets: options.Offsets = None,
    fit_position: options.FitPosition = False,
    uncertainty: options.Uncertainty = None,
    monte_carlo: Annotated[
        int | None,
        Option(
            help="Propagate the uncertainties by this many random trials. By default they are "
            "propagated to first order."
        ),
    ] = None,
    electrode_polarisation: Annotated[
        bool,
        Option(
            "--electrode-polarisation",
            "--electrode-polarization",
            help="Fit and remove the double layer that a conductive liquid forms on the probe.",
        ),
    ] = False,
    smooth: Annotated[
        str | None,
        Option(
            metavar="SPAN",
            help="Smooth the result by local regression (LOESS) over this fraction of the sweep, "
            "from 0 to 1.",
        ),
    ] = None,
    causal: Annotated[
        bool,
        Option(
            "--causal",
            help="Replace the result by the nearest physically possible spectrum: a sum of "
            "relaxations and a conductivity.",
        ),
    ] = False,
    ports: options.Ports = None,
    frequency_unit: options.FrequencyUnit = None,
    layout: options.Layout = None,
    column: options.Columns = None,
    sheet: options.Sheet = None,
    group: Annotated[
        bool,
        Option(
            "--group",
            help="Treat files as repeats of one sample if their names agree up to the last "
            "underscore, hyphen or space, as P1_a and P1_b do.",
        ),
    ] = False,
    sample_list: Annotated[
        Path | None,
        Option(
            "--samples",
            metavar="LIST.csv",
            help="Read the samples from this CSV file, which has one row for each sweep. The "
            "column headed 'file' names the sweep's file. Columns headed 'sample', "
            "'temperature_c', 'time_s' and 'thickness_m' are optional.",
        ),
    ] = None,
    band: Annotated[
        str | None,
        Option(metavar="FROM,TO", help="Use only the frequencies in this band, as in 1GHz,3GHz."),
    ] = None,
    at: options.At = None,
    target: options.Target = None,
    conjugate: options.Conjugate = False,
    in_place: options.InPlace = False,
    delay: options.Delay = None,
    gate: options.Gate = None,
) -> Any:
    """Find the permittivity of measured samples.

    Each sweep is first corrected with the calibration standards, if any are given. Then, at each
    frequency, probefit finds the permittivity for which the model of the fixture gives the measured
    response. If the permittivity is fixed with --set eps=VALUE, it finds the thickness instead.

    The result has one row for each sample and frequency, with its standard uncertainty and a
    status. The status is "ok", or else names the reason to doubt that row. The result is printed as
    CSV, or written to a .csv or .xlsx file.
    """
    if not (samples or sample_list):
        raise InputError(
            "SAMPLE is missing; give sweeps or a folder after MODEL, or --samples LIST.csv"
        )
    require_writable(output, plot, report)
    # These are parsed first, so that a typing mistake is reported before any file is read.
    settings: dict[str, Any] = {
        "thickness": parsers.optional_quantity(thickness, "--thickness"),
        "temperature": parsers.celsius(temperature),
        "known": parsers.named_values(known, "--set", "eps=4.4-0.1j"),
        "uncertainty": parsers.named_values(uncertainty, "--uncertainty", "thickness=5um"),
        "offsets": parsers.offsets(offsets),
        "smooth": parsers.optional_real_number(smooth, "--smooth"),
        "band": parsers.band(band),
        "at": parsers.frequencies(at),
    }
    reader = SweepReader(ports, frequency_unit, layout, column, sheet)
    calibration_options = CalibrationOptions(
        reader,
        standard,
        check,
        calibration,
        refresh,
        method,
        fit_size,
        aperture,
        conjugate,
        in_place,
        parse_gating(delay, gate),
    )
    settings |= calibration_options.inversion_arguments(model, settings["temperature"])
    batch = probefit.invert_batch(
        model,
        samples or (),
        sample_list=sample_list,
        group=group,
        average=average,
        reading=reader.settings,
        progress=lambda stage, done, total: set_stage(
            f"{stage} {done + 1} of {total}" if total > 1 else stage
        ),
        electrode_polarisation=electrode_polarisation,
        fit_position=fit_position,
        causal=causal,
        target=target,
        aperture=aperture,
        objective=objective,
        monte_carlo=monte_carlo,
        conjugate=conjugate,
        **settings,
    )
    output_columns(batch.columns(), output)
    summarise_measurements(batch.results)
    save_plot_and_report(batch, plot, report)
    return batch


@command("calibrate sma -o cal.json --standard open=air.s1p")
def calibrate(
    model: options.Model,
    output: Annotated[
        Path, Option("--output", "-o", help="The .json file in which to save the calibration.")
    ],
    standard: options.Standards = None,
    check: options.Checks = None,
    temperature: options.Temperature = None,
    method: options.CalibrationMethod = None,
    fit_size: options.FitSize = None,
    aperture: options.Aperture = None,
    calibration: options.SavedCalibration = None,
    refresh: options.Refresh = None,
    ports: options.Ports = None,
    frequency_unit: options.FrequencyUnit = None,
    layout: options.Layout = None,
    column: options.Columns = None,
    sheet: options.Sheet = None,
    conjugate: options.Conjugate = False,
    in_place: options.InPlace = False,
    switch_terms: Annotated[
        str | None,
        Option(
            metavar="FORWARD,REVERSE",
            help="The two one-port files of the analyser's switch terms, for TRL.",
        ),
    ] = None,
    delay: options.Delay = None,
    gate: options.Gate = None,
) -> None:
    """Calibrate a probe or a line from measured standards, and save the calibration.

    A standard is a known load, such as a short, air or water. From the standards' sweeps probefit
    finds the error terms between the analyser and the probe's aperture. Give the saved file to
    `invert`, `identify`, `correct` or `measure` with --calibration. With --calibration here, a
    saved calibration is refreshed or given further checks.

    With --method trl, MODEL is a guide as in `nrw`, such as WR-90, 7mm or coax. The standards are
    then thru, reflect (a short at both ports) and one or more lines, each named with its extra
    length, as in line:1mm. `nrw`, `invert`, `identify` and `correct` apply that calibration.
    """
    require_writable(output, suffixes=(".json",))
    reader = SweepReader(ports, frequency_unit, layout, column, sheet)
    calibration_options = CalibrationOptions(
        reader,
        standard,
        check,
        calibration,
        refresh,
        method,
        fit_size,
        aperture,
        conjugate,
        in_place,
        parse_gating(delay, gate),
    )
    result = calibration_options.calibrate(model, parsers.celsius(temperature), switch_terms)
    result.save(output)
    print_note(f"{output}: {result.method} calibration at {len(result.frequency)} frequencies")


@command("correct gel.s1p --calibration cal.json -o gel-corrected.s1p")
def correct(
    sweep: Annotated[
        Path,
        Argument(
            metavar="SWEEP", help="The measured sweep, as a Touchstone, CSV, CITI or Excel file."
        ),
    ],
    calibration: Annotated[
        Path, Option(metavar="FILE", help="The calibration that `probefit calibrate` saved.")
    ],
    output: options.Output = None,
    refresh: options.Refresh = None,
    uncertainty: options.Uncertainty = None,
    ports: options.Ports = None,
    frequency_unit: options.FrequencyUnit = None,
    layout: options.Layout = None,
    column: options.Columns = None,
    sheet: options.Sheet = None,
    conjugate: options.Conjugate = False,
    delay: options.Delay = None,
    gate: options.Gate = None,
) -> None:
    """Apply a calibration, and give the reflection at the aperture, or a line's S-parameters.

    The result has the reflection Γ, the normalised admittance y = (1 - Γ)/(1 + Γ) and the standard
    uncertainty of Γ, at each frequency. It is printed as CSV, or written to a .csv or .xlsx file.
    A Touchstone file, .s1p, holds Γ alone. With a TRL calibration the result has the four
    S-parameters, their uncertainty and a status, and its Touchstone file is an .s2p.
    """
    saved = probefit.load_calibration(calibration)
    touchstone = (".s1p", ".s2p") if saved.method == "trl" else (".s1p",)
    require_writable(output, suffixes=(*SPREADSHEET_SUFFIXES, *touchstone))
    uncertainties = parsers.named_values(uncertainty, "--uncertainty", "noise=1e-3")
    reader = SweepReader(ports, frequency_unit, layout, column, sheet)
    corrected = probefit.correct(
        reader.read_average([sweep]),
        saved,
        uncertainty=uncertainties,
        conjugate=conjugate,
        refresh=reader.read_refresh(refresh),
        **parse_gating(delay, gate),
    )
    if output:
        corrected.save(output)
    else:
        output_columns(corrected.columns())


@command("identify gap.toml a.s1p b.s1p --thickness 0.2mm --thickness 0.5mm")
def identify(
    case: Annotated[
        str,
        Argument(
            metavar="CASE",
            help='A TOML case file, in which every "unknown" and every range is fitted. Or give '
            "a table (a fast model of a fixture), to fit each of its inputs other than frequency.",
        ),
    ],
    samples: Annotated[
        list[Path],
        Argument(metavar="SAMPLE", help="The measured sweeps, which all share the unknowns."),
    ],
    thickness: Annotated[
        list[str] | None,
        Option(
            metavar="H",
            help="The thickness of the unknown material. Give it once, or once for each sample.",
        ),
    ] = None,
    model: Annotated[
        str,
        Option(
            help="How the permittivity varies with frequency: constant; debye, debye2 or debye3 "
            "for one to three Debye relaxations; or cole-cole."
        ),
    ] = "constant",
    conductivity: options.Conductivity = False,
    standard: options.Standards = None,
    check: options.Checks = None,
    temperature: options.Temperature = None,
    calibration: options.SavedCalibration = None,
    method: options.CalibrationMethod = None,
    refresh: options.Refresh = None,
    fit_size: options.FitSize = None,
    aperture: options.Aperture = None,
    uncertainty: options.Uncertainty = None,
    known: options.FixedValues = None,
    offsets: options.Offsets = None,
    average: options.Average = False,
    output: options.Output = None,
    plot: options.Plot = None,
    report: options.Report = None,
    ports: options.Ports = None,
    frequency_unit: options.FrequencyUnit = None,
    layout: options.Layout = None,
    column: options.Columns = None,
    sheet: options.Sheet = None,
    conjugate: options.Conjugate = False,
    in_place: options.InPlace = False,
    delay: options.Delay = None,
    gate: options.Gate = None,
) -> Any:
    """Fit permittivity, thickness and air gap together, to whole sweeps.

    `invert` treats each frequency alone, which limits it to one complex unknown for a probe. This
    command fits a few parameters to all the frequencies of all the samples at once, so it can
    separate several unknowns. The result has one row for each parameter, with its standard
    uncertainty and a status, which is "ok" or else names the reason to doubt it.
    """
    require_writable(output, plot, report)
    reader = SweepReader(ports, frequency_unit, layout, column, sheet)
    celsius = parsers.celsius(temperature)
    thicknesses = [parsers.quantity(text, "--thickness") for text in thickness or []]
    uncertainties = parsers.named_values(uncertainty, "--uncertainty", "thickness=5um")
    sweeps = [reader.read_average(samples)] if average else reader.read_samples(samples)
    calibration_arguments = CalibrationOptions(
        reader,
        standard,
        check,
        calibration,
        refresh,
        method,
        fit_size,
        aperture,
        conjugate,
        in_place,
        parse_gating(delay, gate),
    ).inversion_arguments(case, celsius)
    set_stage("fitting")
    fit = probefit.identify(
        case,
        sweeps,
        thickness=thicknesses or None,
        model=model,
        conductivity=conductivity,
        temperature=celsius,
        aperture=aperture,
        uncertainty=uncertainties,
        known=parsers.named_values(known, "--set", "gap=0.1mm"),
        offsets=parsers.offsets(offsets),
        conjugate=conjugate,
        **calibration_arguments,
    )
    save_plot_and_report(fit, plot, report)
    output_columns(fit.columns(), output)
    print_note(f"rms misfit in gamma: {fit.misfit:.2g}")
    # Mention each pair of parameters that the data can hardly tell apart.
    for (i, first), (j, second) in itertools.combinations(enumerate(fit.parameters), 2):
        if abs(fit.correlation[i, j]) > 0.9:  # a lower limit would list more pairs
            print_note(
                f"{first} and {second} are correlated by {fit.correlation[i, j]:.3f}, "
                "so an error in one is largely offset by the other"
            )
    return fit


@command("time-domain water.s1p --gate 1.5ns,2.5ns --plot echoes.png")
def time_domain(
    sweep: Annotated[
        Path,
        Argument(metavar="SWEEP", help="The measured sweep, with evenly spaced frequencies."),
    ],
    output: options.Output = None,
    plot: options.Plot = None,
    ports: options.Ports = None,
    frequency_unit: options.FrequencyUnit = None,
    layout: options.Layout = None,
    column: options.Columns = None,
    sheet: options.Sheet = None,
    conjugate: options.Conjugate = False,
    delay: options.Delay = None,
    gate: options.Gate = None,
) -> None:
    """Show a sweep's echoes against time, to place a gate.

    The result is the magnitude of the band-pass impulse response of the reflection, against the
    time of the round trip. A perfect short has a peak of 1. With --gate it is what the gate leaves,
    and the plot shows the gate on the whole response.
    """
    require_writable(output, plot)
    gating = parse_gating(delay, gate)
    measured = SweepReader(ports, frequency_unit, layout, column, sheet).read_average([sweep])
    output_columns(probefit.time_domain(measured, plot=plot, conjugate=conjugate, **gating), output)


def save_plot_and_report(result: Any, plot: Path | None, report: Path | None) -> None:
    """Write a result's plot and its HTML report, each only if a file was named for it."""
    set_stage("drawing")
    if plot:
        result.plot(plot)
    if report:
        result.report(report)
