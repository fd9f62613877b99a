"""Commands that start from a measured sweep."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

import probefit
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
from probefit._cli.summary import summarise_rows
from probefit._cli.waiting import working_on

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
    samples: Annotated[list[Path], Argument(metavar="SAMPLE...", help="Sweeps, in any format.")],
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
) -> None:
    """Find the permittivity of measured samples."""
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
    }
    read = options.Reader(ports, frequency_unit, layout, column, sheet)
    sweeps = [read(samples)] if average else read.samples(samples)
    given = Calibrating(standard, check, calibration, refresh, method, fit_size, aperture)
    settings |= given.arguments(model, read, settings["temperature"])
    settings |= {"aperture": aperture, "objective": objective, "monte_carlo": monte_carlo}
    results, bench = [], probefit.Bench(model, **settings) if len(sweeps) > 1 else None
    for number, sweep in enumerate(sweeps, 1):
        working_on(f"inverting {number} of {len(sweeps)}: {Path(sweep.name).name}")
        results.append(bench.invert(sweep) if bench else probefit.invert(model, sweep, **settings))
    if plot:
        from probefit._reports.spectrum_plots import draw_measurements

        draw_measurements(results, plot)
    if report:
        results[0].report(report, *results[1:])
    emit(_stacked(results), output)
    summarise_rows(results)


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


def _stacked(results: "list[probefit.Measurement]") -> dict[str, Any]:
    import numpy as np

    tables = [result.columns() for result in results]
    names = list(tables[0])
    if len(results) > 1:  # it was released as the column after the sensitivity
        names.insert(
            names.index("sensitivity") + 1 if "sensitivity" in names else len(names), "sample"
        )
        for table, result in zip(tables, results, strict=True):
            table["sample"] = np.full(len(result.status), result.name)
    return {name: np.concatenate([table[name] for table in tables]) for name in names}
