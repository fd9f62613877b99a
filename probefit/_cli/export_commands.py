"""The commands that write a table's coefficients or code, and that read coefficients back.

A *table* is a fast model that was fitted to simulations, and a *campaign* is a TOML file that
describes the simulated fixture and the ranges of its parameters.
"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import probefit
from probefit._cli import options, parsers
from probefit._cli.application import command
from probefit._cli.output import print_note, print_result, require_writable
from probefit._cli.progress import progress_bar
from probefit._cli.table_commands import Jobs, Table, describe_error


@command("export sma -o probe_gamma.py --inverse")
def export(
    table: Table,
    format: Annotated[
        str | None,
        Option(
            help="'csv' lists the coefficients, and 'you' lays them out as in You et al.'s paper. "
            "'python', 'c' and 'matlab' write a function. The default follows the output's "
            "suffix, or is csv."
        ),
    ] = None,
    output: options.Output = None,
    inverse: Annotated[
        bool,
        Option(
            "--inverse",
            help="Also write the function probe_eps, which finds ε from a measured reflection.",
        ),
    ] = False,
    calibration: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Build a calibration that `probefit calibrate` saved into probe_eps, which then "
            "takes the analyser's raw readings.",
        ),
    ] = None,
    precision: Annotated[
        str,
        Option(help="'single' writes C with no doubles and no heap, for a microcontroller."),
    ] = "double",
) -> None:
    """Export a table's coefficients, or source code that evaluates it.

    The code is self-contained, so it runs without probefit. Its arguments are in SI units.
    """
    require_writable(output, suffixes=())
    text = probefit.export(
        table, format, output, inverse=inverse, calibration=calibration, precision=precision
    )
    if output is None:
        print_result([text])


@command("import-table you.csv --case probe.toml --unit thickness=mm -o you.json")
def import_table(
    file: Annotated[
        Path,
        Argument(
            metavar="FILE",
            help="A CSV or Excel file with a row for each term of a polynomial: its powers, in "
            "columns such as f_power, and its coefficient, in real and imag. Or give the "
            "coefficients that `probefit export` wrote.",
        ),
    ],
    case: Annotated[
        str,
        Option(
            metavar="CAMPAIGN",
            help="A TOML campaign file that describes the fixture and the table's ranges.",
        ),
    ],
    output: Annotated[Path, Option("--output", "-o", help="The .json file for the table.")],
    unit: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=UNIT",
            help="The unit of a variable that is not in SI units, as in thickness=mm or f=GHz. May "
            "be repeated.",
        ),
    ] = None,
    sheet: options.Sheet = None,
    jobs: Jobs = None,
) -> None:
    """Make a table of published, typed or exported coefficients.

    The table is audited against new simulations, and states the error that is found. It can then
    be used like any other.
    """
    require_writable(output, suffixes=(".json",))
    units = dict(parsers.name_value_pairs(unit, "--unit", "thickness=mm"))
    with progress_bar() as progress:
        table = probefit.import_table(
            file, case, output, units=units, sheet=sheet, jobs=jobs, progress=progress
        )
    print_note(f"{output}: {table.kind}, {table.domain}; {describe_error(table)}")
