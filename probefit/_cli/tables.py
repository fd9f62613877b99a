"""Commands that make, use and check tables."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import probefit
from probefit._cli import options
from probefit._cli.help import example
from probefit._cli.output import emit, error_in_words, note, require_writable, show
from probefit._cli.progress import progress_bar

app = Typer()
Table = Annotated[str, Argument(metavar="TABLE", help="A file, or a shipped table's name.")]
Described = Annotated[
    str | None,
    Option("--case", metavar="CAMPAIGN", help="The probe and ranges that it stands for."),
]


@app.command(epilog=example("tables"))
def tables() -> None:
    """List the shipped tables with their domains and errors."""
    shipped = probefit.shipped_tables()
    columns = {
        "name": [table.name for table in shipped],
        "kind": [table.kind for table in shipped],
        **{
            key: [float(f"{table.error[key]:.2g}") for table in shipped]
            for key in ("max_error", "rms_error")
        },
        "domain": [table.domain for table in shipped],
        "description": [table.description for table in shipped],
    }
    emit(columns, None)


@app.command("eval", epilog=example("eval thin-sample points.csv -o gamma.xlsx"))
def evaluate(
    table: Table,
    points: Annotated[Path, Argument(metavar="POINTS.csv", help="With a column for each axis.")],
    output: options.Output = None,
    plot: options.Plot = None,
    column: options.Renames = None,
    sheet: options.Sheet = None,
) -> None:
    """Evaluate a table at the points of a file."""
    require_writable(output, plot)
    columns = probefit.evaluate(table, points, columns=options.renames(column), sheet=sheet)
    if plot:
        from probefit._reports.sweep_plots import draw_points

        draw_points(columns, plot)
    emit(columns, output)


@app.command(epilog=example("fit comsol.txt -o table.json --column thickness_mm=d"))
def fit(
    dataset: Annotated[
        Path,
        Argument(metavar="DATASET", help="A campaign's folder, a table or a simulator's export."),
    ],
    output: Annotated[Path, Option("--output", "-o", metavar="TABLE.json")],
    kind: Annotated[
        str, Option(metavar="auto|polynomial|piecewise|nested|rational|gp")
    ] = "polynomial",
    tolerance: Annotated[
        str | None, Option(metavar="ERROR", help="The largest error wanted in the response.")
    ] = None,
    degrees: Annotated[str | None, Option(metavar="5,4,5", help="One for each axis.")] = None,
    method: Annotated[
        str | None, Option(metavar="least-squares|five-step", help="For nested.")
    ] = None,
    max_coefficients: Annotated[int | None, Option(help="For polynomial.")] = None,
    max_points: Annotated[int | None, Option(help="For gp.")] = None,
    case: Described = None,
    column: options.Renames = None,
    sheet: options.Sheet = None,
    eps_tolerance: Annotated[
        str | None, Option(metavar="ERROR", help="The largest relative error wanted in ε.")
    ] = None,
) -> None:
    """Fit a table to an existing dataset."""
    require_writable(output, suffixes=(".json",))
    table = probefit.fit(
        dataset,
        kind,
        output,
        case=case,
        columns=options.renames(column),
        sheet=sheet,
        tolerance=options.optional_real(tolerance, "--tolerance"),
        eps_tolerance=options.optional_real(eps_tolerance, "--eps-tolerance"),
        degrees=options.whole_numbers(degrees, "--degrees"),
        method=method,
        max_coefficients=max_coefficients,
        max_points=max_points,
    )
    note(f"{output}: {table.kind}, {table.domain}; {error_in_words(table.error)}, cross-validated")


@app.command(epilog=example("audit table.json -o audit"))
def audit(
    table: Annotated[
        str,
        Argument(
            metavar="TABLE",
            help="A table, or capacitor, capacitor-f2, antenna, virtual-line or blackham-series.",
        ),
    ],
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="DIR", help="Write a report too.")
    ] = None,
    case: Described = None,
    points: Annotated[int, Option(help="Fresh points, besides corners and the worst.")] = 256,
    jobs: options.Jobs = None,
) -> None:
    """Compare a table or a classical model with fresh FEM solves."""
    from metrology.files.output import json_text

    with progress_bar() as progress:
        found = probefit.audit(
            table, output, case=case, points=points, jobs=jobs, progress=progress
        )
    show([json_text(found)])
    if output:
        note(f"report: {output / 'report.html'}")


@app.command(epilog=example("compare probe/fast.json probe/close.json -o comparison"))
def compare(
    tables: Annotated[
        list[str], Argument(metavar="TABLE...", help="Tables of one fixture, or classical models.")
    ],
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="DIR", help="Write a report too.")
    ] = None,
    case: Described = None,
    points: Annotated[int, Option(help="Fresh points, besides corners and the worst.")] = 256,
    jobs: options.Jobs = None,
) -> None:
    """Audit several tables on the same fresh solves."""
    with progress_bar() as progress:
        found = probefit.compare(
            tables, output, case=case, points=points, jobs=jobs, progress=progress
        )
    emit(found, None)
    if output:
        note(f"report: {output / 'report.html'}")


@app.command(epilog=example("regenerate sma -o tables"))
def regenerate(
    output: Annotated[Path, Option("--output", "-o", metavar="DIR")],
    names: Annotated[
        list[str] | None, Argument(metavar="[NAME]...", help="All of them by default.")
    ] = None,
) -> None:
    """Make the shipped tables again from their campaigns."""
    with progress_bar() as progress:
        made = probefit.regenerate(output, names or (), progress=progress)
    for name, table in made.items():
        note(f"{output / name}.json: {error_in_words(table.error)}")
