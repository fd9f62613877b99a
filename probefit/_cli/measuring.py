"""Commands that start from a measured sweep."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

import probefit
from metrology.base.errors import InputError
from probefit._cli import options
from probefit._cli.calibrating import (
    Aperture,
    Calibrating,
    Checks,
    FitSize,
    Method,
    Refresh,
    Saved,
    Standards,
)
from probefit._cli.help import example
from probefit._cli.output import emit, note, require_writable
from probefit._cli.progress import working_on
from probefit._cli.summary import summarise_rows

app = Typer()
Model = Annotated[
    str,
    Argument(
        metavar="MODEL",
        help="A table, a cable, radii and insulator (0.65mm,2.05mm,2.06), "
        'or a case with one "unknown".',
    ),
]


@app.command(
    epilog=example(
        "invert sma gel.s1p --standard short=s.s1p --standard open=o.s1p --standard water=w.s1p"
    )
)
def invert(
    model: Model,
    samples: Annotated[
        list[Path] | None,
        Argument(metavar="SAMPLE...", help="Sweeps in any format, or folders of them."),
    ] = None,
    standard: Standards = None,
    check: Checks = None,
    thickness: Annotated[str | None, Option(metavar="H", help="Of the unknown layer.")] = None,
    temperature: options.Temperature = None,
    output: options.Output = None,
    plot: options.Plot = None,
    report: options.Report = None,
    average: Annotated[bool, Option("--average", help="The samples are repeats of one.")] = False,
    calibration: Saved = None,
    method: Method = None,
    refresh: Refresh = None,
    fit_size: FitSize = None,
    aperture: Aperture = None,
    objective: Annotated[str, Option(metavar="gamma|you-a|you-b")] = "gamma",
    known: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="AXIS=VALUE",
            help="A table's other axes; with eps set, the thickness is sought.",
        ),
    ] = None,
    offsets: options.Offsets = None,
    fit_position: options.FitPosition = False,
    uncertainty: options.Uncertainty = None,
    monte_carlo: Annotated[
        int | None, Option(metavar="TRIALS", help="Propagate them by sampling.")
    ] = None,
    electrode_polarisation: Annotated[
        bool,
        Option(
            "--electrode-polarisation",
            "--electrode-polarization",
            help="Remove a conductive liquid's double layer.",
        ),
    ] = False,
    smooth: Annotated[
        str | None, Option(metavar="SPAN", help="LOESS over this share of the sweep.")
    ] = None,
    causal: Annotated[
        bool, Option("--causal", help="Return the nearest spectrum that a material can have.")
    ] = False,
    ports: options.Ports = None,
    frequency_unit: options.FrequencyUnit = None,
    layout: options.Layout = None,
    column: options.Renames = None,
    sheet: options.Sheet = None,
    group: Annotated[
        bool, Option("--group", help="Files named alike, as P1_a and P1_b, are repeats.")
    ] = False,
    sample_list: Annotated[
        Path | None,
        Option("--samples", metavar="LIST.csv", help="Files, with their names and conditions."),
    ] = None,
    band: options.Band = None,
    at: options.At = None,
    target: options.Target = None,
) -> None:
    """Find the permittivity of measured samples."""
    if not (samples or sample_list):
        raise InputError(
            "SAMPLE is missing; give sweeps or a folder after MODEL, or --samples LIST.csv"
        )
    require_writable(output, plot, report)
    settings: dict[str, Any] = {
        "thickness": options.quantity(thickness, "--thickness") if thickness else None,
        "temperature": options.celsius(temperature),
        "known": options.named_values(known, "--set", "eps=4.4-0.1j"),
        "uncertainty": options.named_values(uncertainty, "--uncertainty", "thickness=5um"),
        "electrode_polarisation": electrode_polarisation,
        "fit_position": fit_position,
        "causal": causal,
        "offsets": options.offset_pair(offsets),
        "smooth": options.optional_real(smooth, "--smooth"),
        "band": options.band_of(band),
        "at": options.frequencies(at),
        "target": target,
    }
    read = options.Reader(ports, frequency_unit, layout, column, sheet)
    given = Calibrating(standard, check, calibration, refresh, method, fit_size, aperture)
    settings |= given.arguments(model, read, settings["temperature"])
    settings |= {"aperture": aperture, "objective": objective, "monte_carlo": monte_carlo}
    batch = probefit.invert_batch(
        model,
        samples or (),
        sample_list=sample_list,
        group=group,
        average=average,
        reading=read.settings,
        progress=lambda stage, done, total: working_on(
            f"{stage} {done + 1} of {total}" if total > 1 else stage
        ),
        **settings,
    )
    emit(batch.columns(), output)
    summarise_rows(batch.results)
    working_on("drawing")
    if plot:
        batch.plot(plot)
    if report:
        batch.report(report)


@app.command(epilog=example("calibrate sma -o cal.json --standard open=air.s1p"))
def calibrate(
    model: Annotated[str, Argument(metavar="MODEL", help="A table or a case, for its probe.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE.json")],
    standard: Standards = None,
    check: Checks = None,
    temperature: options.Temperature = None,
    method: Method = None,
    fit_size: FitSize = None,
    aperture: Aperture = None,
    calibration: Saved = None,
    refresh: Refresh = None,
    ports: options.Ports = None,
    frequency_unit: options.FrequencyUnit = None,
    layout: options.Layout = None,
    column: options.Renames = None,
    sheet: options.Sheet = None,
) -> None:
    """Save a calibration for later inversions."""
    require_writable(output, suffixes=(".json",))
    read = options.Reader(ports, frequency_unit, layout, column, sheet)
    given = Calibrating(standard, check, calibration, refresh, method, fit_size, aperture)
    made = given.made(model, read, options.celsius(temperature))
    made.save(output)
    note(f"{output}: {made.method}, {len(made.frequency)} frequencies")
