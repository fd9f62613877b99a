"""The command that fits whole sweeps."""

import itertools
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import probefit
from probefit._cli import calibrating, options
from probefit._cli.help import example
from probefit._cli.output import emit, note, require_writable
from probefit._cli.progress import working_on

app = Typer()


@app.command(epilog=example("identify gap.toml a.s1p b.s1p --thickness 0.2mm --thickness 0.5mm"))
def identify(
    case: Annotated[
        str, Argument(metavar="CASE", help='With any number of "unknown"s; or a table.')
    ],
    samples: Annotated[list[Path], Argument(metavar="SAMPLE...", help="They share the unknowns.")],
    thickness: Annotated[
        list[str] | None, Option(metavar="H", help="Of the unknown material, once for each sample.")
    ] = None,
    model: Annotated[str, Option(metavar="constant|debye|debye2|debye3|cole-cole")] = "constant",
    conductivity: Annotated[bool, Option("--conductivity", help="Fit a conductivity too.")] = False,
    standard: calibrating.Standards = None,
    check: calibrating.Checks = None,
    temperature: options.Temperature = None,
    calibration: calibrating.Saved = None,
    method: calibrating.Method = None,
    refresh: calibrating.Refresh = None,
    fit_size: calibrating.FitSize = None,
    aperture: calibrating.Aperture = None,
    uncertainty: options.Uncertainty = None,
    known: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help="Fix a parameter or a range.")
    ] = None,
    offsets: options.Offsets = None,
    average: Annotated[bool, Option("--average", help="The samples are repeats of one.")] = False,
    output: options.Output = None,
    plot: options.Plot = None,
    report: options.Report = None,
    ports: options.Ports = None,
    frequency_unit: options.FrequencyUnit = None,
    layout: options.Layout = None,
    column: options.Renames = None,
    sheet: options.Sheet = None,
) -> None:
    """Fit permittivity, thickness and air gap together, to whole sweeps."""
    require_writable(output, plot, report)
    read = options.Reader(ports, frequency_unit, layout, column, sheet)
    celsius = options.celsius(temperature)
    thicknesses = [options.quantity(text, "--thickness") for text in thickness or []]
    stated = options.named_values(uncertainty, "--uncertainty", "thickness=5um")
    sweeps = [read(samples)] if average else read.samples(samples)
    given = calibrating.Calibrating(
        standard, check, calibration, refresh, method, fit_size, aperture
    )
    arguments = given.arguments(case, read, celsius)
    working_on("fitting")
    fit = probefit.identify(
        case,
        sweeps,
        thickness=thicknesses or None,
        model=model,
        conductivity=conductivity,
        temperature=celsius,
        aperture=aperture,
        uncertainty=stated,
        known=options.named_values(known, "--set", "gap=0.1mm"),
        offsets=options.offset_pair(offsets),
        **arguments,
    )
    if plot:
        fit.plot(plot)
    if report:
        fit.report(report)
    emit(fit.columns(), output)
    note(f"rms misfit in gamma: {fit.misfit:.2g}")
    for (i, one), (j, other) in itertools.combinations(enumerate(fit.parameters), 2):
        if abs(fit.correlation[i, j]) > 0.9:
            note(f"{one} and {other} are correlated by {fit.correlation[i, j]:.3f}")
