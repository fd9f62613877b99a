"""The command that fits a real probe's dimensions to its measured standards."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import probefit
from probefit._cli import options, parsers
from probefit._cli.application import command
from probefit._cli.measured_files import SweepReader, parse_gating
from probefit._cli.output import output_columns, print_note, require_writable
from probefit._cli.progress import progress_bar
from probefit._cli.table_commands import Jobs, describe_error


@command(
    "characterise probe.toml -o mine --standard short=short.s1p --standard open=air.s1p "
    "--standard water=water.s1p --standard methanol=methanol.s1p"
)
def characterise(
    campaign: Annotated[
        str,
        Argument(
            metavar="CAMPAIGN",
            help="A TOML file that describes the probe. Each range of the probe's own values is a "
            "tolerance of its drawing, and is fitted.",
        ),
    ],
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            help="The folder for probe.toml, calibration.json, report.html and any tables.",
        ),
    ],
    standard: options.Standards = None,
    check: options.Checks = None,
    temperature: options.Temperature = None,
    in_place: options.InPlace = False,
    plot: options.Plot = None,
    jobs: Jobs = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace the tables of another probe in the folder.")
    ] = False,
    ports: options.Ports = None,
    frequency_unit: options.FrequencyUnit = None,
    layout: options.Layout = None,
    column: options.Columns = None,
    sheet: options.Sheet = None,
    conjugate: options.Conjugate = False,
    delay: options.Delay = None,
    gate: options.Gate = None,
) -> Any:
    """Fit a real probe's dimensions to four or more standards.

    The dimensions are fitted together with the analyser's error terms. The result has one row for
    each, with its standard uncertainty and a status: "ok", "undetermined" if the standards hardly
    see it, or "at limit". The fitted probe and its calibration are saved, and any tables that the
    campaign names are then made and audited for that probe.
    """
    require_writable(None, plot)
    reader = SweepReader(ports, frequency_unit, layout, column, sheet)
    standards = reader.read_standards(standard)
    checks = reader.read_checks(check)
    with progress_bar() as progress:
        result = probefit.characterise(
            campaign,
            standards,
            output,
            checks=checks,
            temperature=parsers.celsius(temperature),
            in_place=in_place,
            conjugate=conjugate,
            jobs=jobs,
            overwrite=overwrite,
            progress=progress,
            **parse_gating(delay, gate),
        )
    if plot:
        result.plot(plot)
    output_columns(result.columns())
    for name, table in result.tables.items():
        print_note(f"{output / name}.json: {table.kind}, {describe_error(table)}")
    print_note(f"report: {output / 'report.html'}")
    return result
