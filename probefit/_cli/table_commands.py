"""The commands that make, check and use tables.

A *campaign* is a TOML file that describes a fixture and ranges of its parameters. Simulating it
gives a *dataset*, and a *table* is a fast model that was fitted to a dataset. An *audit* measures a
table's error against new finite-element (FEM) solutions.
"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import probefit
from probefit._cli import options, parsers
from probefit._cli.application import command
from probefit._cli.output import output_columns, print_note, print_result, require_writable
from probefit._cli.progress import progress_bar
from probefit._cli.summary import summarise_campaign

Table = Annotated[
    str,
    Argument(
        metavar="TABLE",
        help="A fitted table: its JSON file, or a name that `probefit tables` lists.",
    ),
]
Case = Annotated[
    str | None,
    Option(
        metavar="CAMPAIGN",
        help="A TOML campaign file that describes the fixture and the ranges, for data from "
        "another simulator or for a classical model.",
    ),
]
Jobs = Annotated[
    int | None, Option(help="The number of processor cores to use. The default is all of them.")
]
AuditFolder = Annotated[
    Path | None,
    Option("--output", "-o", help="Also write audit.json and report.html to this folder."),
]
AuditPoints = Annotated[
    int,
    Option(
        help="The number of new points to simulate across the ranges. The corners of the ranges, "
        "and the worst points that a search finds, are added to these."
    ),
]


@command("run probe.toml -o probe")
def run(
    campaign: Annotated[
        str,
        Argument(
            metavar="CAMPAIGN",
            help="A TOML campaign file, or the name of a campaign that comes with probefit.",
        ),
    ],
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            help="The folder for the dataset, the tables and the report. Give the same folder "
            "again to resume an interrupted run.",
        ),
    ],
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Simulate on a cluster, through this Dask scheduler."),
    ] = None,
    overwrite: Annotated[
        bool,
        Option("--overwrite", help="Replace the results of a different campaign in the folder."),
    ] = False,
) -> None:
    """Simulate a campaign, fit its tables and audit them.

    A campaign describes a fixture, and ranges of frequency, permittivity or dimensions. probefit
    simulates points across those ranges and saves them as dataset.csv. It then fits each table (a
    fast model of the response) that the campaign asks for, and audits it: that is, it measures the
    table's error against further simulations. report.html presents the results.
    """
    with progress_bar() as progress:
        tables = probefit.run(
            campaign, output, jobs=jobs, scheduler=scheduler, overwrite=overwrite, progress=progress
        )
    for name, table in tables.items():
        print_note(f"{output / name}.json: {table.kind}, {describe_error(table)}")
    _print_report_path(output)
    summarise_campaign(tables, output)


@command("fit comsol.txt -o table.json --column thickness_mm=d")
def fit(
    dataset: Annotated[
        Path,
        Argument(
            metavar="DATASET",
            help="The simulated responses: a folder that `probefit run` wrote, a CSV file or "
            "another simulator's export. A table may be given instead, to be fitted again in "
            "another form.",
        ),
    ],
    output: Annotated[
        Path, Option("--output", "-o", help="The .json file in which to save the table.")
    ],
    kind: Annotated[
        str | None,
        Option(
            help="The form of the table: polynomial; piecewise, which splits the ranges into "
            "pieces; nested, for You's nested polynomials; rational; gp, for a Gaussian process; "
            "or auto, which chooses a form that meets the tolerance. The default is polynomial, "
            "or piecewise if no polynomial comes near the tolerance."
        ),
    ] = None,
    tolerance: Annotated[
        str | None,
        Option(metavar="ERROR", help="The largest absolute error to aim for in the S-parameters."),
    ] = None,
    degrees: Annotated[
        str | None, Option(help="The polynomial degree in each parameter, as in 5,4,5.")
    ] = None,
    method: Annotated[
        str | None,
        Option(
            help="How a nested table is fitted: least-squares fits all the coefficients at once, "
            "and five-step follows You's procedure of one parameter at a time."
        ),
    ] = None,
    max_coefficients: Annotated[
        int | None, Option(help="The most coefficients that a polynomial table may have.")
    ] = None,
    max_points: Annotated[
        int | None, Option(help="The most points of the dataset that a gp table may use.")
    ] = None,
    case: Case = None,
    column: options.Columns = None,
    sheet: options.Sheet = None,
    eps_tolerance: Annotated[
        str | None,
        Option(
            metavar="ERROR",
            help="The largest relative error that the table may cause in a measured permittivity.",
        ),
    ] = None,
) -> None:
    """Fit a table to an existing dataset.

    A table is a fast model of a fixture's response, which `probefit invert` can use. The error
    that it states comes from cross-validation on the dataset. Use `probefit audit` to test it
    against new simulations.
    """
    require_writable(output, suffixes=(".json",))
    table = probefit.fit(
        dataset,
        kind,
        output,
        case=case,
        columns=parsers.column_headings(column),
        sheet=sheet,
        tolerance=parsers.optional_real_number(tolerance, "--tolerance"),
        eps_tolerance=parsers.optional_real_number(eps_tolerance, "--eps-tolerance"),
        degrees=parsers.whole_numbers(degrees, "--degrees"),
        method=method,
        max_coefficients=max_coefficients,
        max_points=max_points,
    )
    print_note(f"{output}: {table.kind}, {table.domain}; {describe_error(table)}, cross-validated")


@command("audit table.json -o audit")
def audit(
    table: Annotated[
        str,
        Argument(
            metavar="TABLE",
            help="A fitted table, by its file or name; or a classical model of a probe: capacitor, "
            "capacitor-f2, antenna, virtual-line or blackham-series. Or give another simulator's "
            "dataset, with --case.",
        ),
    ],
    output: AuditFolder = None,
    case: Case = None,
    points: AuditPoints = 256,
    jobs: Jobs = None,
    fit_plane: Annotated[
        bool,
        Option(
            "--fit-plane",
            help="For a dataset, first fit and name a shift of its reference plane.",
        ),
    ] = False,
    column: options.Columns = None,
    sheet: options.Sheet = None,
) -> None:
    """Measure the error of a table, a model or a dataset against new simulations.

    The model is compared with full finite-element solutions at points that it was not fitted to.
    The result is printed as JSON. It gives the largest and the rms error in the S-parameters, the
    worst point, and the error that results in a measured permittivity.

    Each row of a dataset is solved again, and is printed as CSV with its error. --output then
    names a .csv or .xlsx file, or a folder for audit.csv.
    """
    from metrology.files.encoders import json_text

    with progress_bar() as progress:
        result = probefit.audit(
            table,
            output,
            case=case,
            points=points,
            jobs=jobs,
            progress=progress,
            fit_plane=fit_plane,
            columns=parsers.column_headings(column),
            sheet=sheet,
        )
    if "f_hz" not in result:
        print_result([json_text(result)])
        _print_report_path(output)
    elif output is None:
        output_columns(result)


@command("compare probe/fast.json probe/close.json -o comparison")
def compare(
    tables: Annotated[
        list[str],
        Argument(
            metavar="TABLE",
            help="Fitted tables of one fixture, or classical models, as for `probefit audit`.",
        ),
    ],
    output: AuditFolder = None,
    case: Case = None,
    points: AuditPoints = 256,
    jobs: Jobs = None,
) -> None:
    """Compare the error, size and speed of several tables.

    All the tables are tested against the same new finite-element solutions, over the ranges that
    they share. The result is printed as CSV, with one row for each table. With --output, that
    folder gets it as compare.csv, together with report.html and audit.json.
    """
    with progress_bar() as progress:
        columns = probefit.compare(
            tables, output, case=case, points=points, jobs=jobs, progress=progress
        )
    output_columns(columns)
    _print_report_path(output)


@command("tables")
def list_tables() -> None:
    """List the tables that come with probefit.

    A table is a fast model of one fixture's response. Each is listed with its largest and rms error
    in the S-parameters, and with its domain: the ranges over which it is valid. Its name can be
    given wherever a command asks for a table or a model.
    """
    tables = probefit.shipped_tables()
    columns = {
        "name": [table.name for table in tables],
        "kind": [table.kind for table in tables],
        "max_error": [float(f"{table.error['max_error']:.2g}") for table in tables],
        "rms_error": [float(f"{table.error['rms_error']:.2g}") for table in tables],
        "domain": [table.domain for table in tables],
        "description": [table.description for table in tables],
    }
    output_columns(columns)


@command("eval thin-sample points.csv -o gamma.xlsx")
def evaluate(
    table: Table,
    points: Annotated[
        Path,
        Argument(
            metavar="POINTS.csv",
            help="A CSV or Excel file with a column for each of the table's parameters, such as "
            "f_ghz, eps_real and eps_loss.",
        ),
    ],
    output: options.Output = None,
    plot: options.Plot = None,
    column: options.Columns = None,
    sheet: options.Sheet = None,
) -> None:
    """Compute the S-parameters that a table predicts at the points in a file.

    A point outside the table's ranges gets the status "outside domain".
    """
    require_writable(output, plot)
    headings = parsers.column_headings(column)
    columns = probefit.evaluate(table, points, columns=headings, sheet=sheet, plot=plot)
    output_columns(columns, output)


@command("regenerate probe/liquids.json -o tables --set inner_radius=0.66mm")
def regenerate(
    output: Annotated[Path, Option("--output", "-o", help="The folder for the new tables.")],
    names: Annotated[
        list[str] | None,
        Argument(
            metavar="TABLE",
            help="The tables to rebuild, by file or by name. The default is all that come with "
            "probefit.",
        ),
    ] = None,
    known: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="NAME=VALUE",
            help="Change a value of the case first, as in inner_radius=0.66mm, or a range, as in "
            "eps_real=2,40. May be repeated.",
        ),
    ] = None,
) -> None:
    """Rebuild tables, from new simulations of the cases that they store.

    Each new table keeps its file's name, its kind and its tolerance. It takes from seconds to
    minutes.
    """
    pairs = parsers.name_value_pairs(known, "--set", "inner_radius=0.66mm")
    changes = {name: parsers.value_or_range(text) for name, text in pairs}
    with progress_bar() as progress:
        tables = probefit.regenerate(output, names or (), progress=progress, known=changes)
    for name, table in tables.items():
        print_note(f"{output / name}.json: {describe_error(table)}")


def describe_error(table: "probefit.Table") -> str:
    """Return a phrase that gives a table's largest error, unless its audit could not bound it."""
    if "not_established" in table.error:
        return "error not established"
    text = f"largest error {table.error['max_error']:.1e}"
    if "windows" in table.error:
        from surrogates.windows import describe_share

        share = describe_share(table.error["windows"]["share"])
        text += f", outside windows that cover {share} of its ranges"
    return text


def _print_report_path(folder: Path | None) -> None:
    if folder:
        print_note(f"report: {folder / 'report.html'}")
