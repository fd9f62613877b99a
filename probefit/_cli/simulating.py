"""Commands that start from a case or a campaign."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import probefit
from probefit._cli import options
from probefit._cli.help import example
from probefit._cli.output import TABLES, emit, error_in_words, note, require_writable, show
from probefit._cli.progress import progress_bar
from probefit._cli.summary import summarise_campaign

app = Typer()
Case = Annotated[str, Argument(metavar="CASE", help="A case file.")]


@app.command(epilog=example("init probe.toml --inner-radius 0.65mm --outer-radius 2.05mm"))
def init(
    output: Annotated[
        Path | None, Argument(metavar="[FILE]", help="Where to write it; never overwritten.")
    ] = None,
    also_output: Annotated[Path | None, Option("--output", "-o", help="The same as FILE.")] = None,
    inner_radius: str = "0.45925 mm",
    outer_radius: str = "1.4925 mm",
    insulator: str = "2.15",
    flange_radius: Annotated[
        str,
        Option(help="The body's outer radius, or 'infinite'; by default a bare cable's."),
    ] = "",
    sample: Annotated[str, Option(metavar="liquid|sheet")] = "liquid",
    cable: Annotated[
        str | None, Option(metavar="RG-402|RG-405|UT-047", help="In place of the radii.")
    ] = None,
) -> None:
    """Write a commented campaign for your probe."""
    if flange_radius.lower().startswith("inf"):
        flange: float | None = float("inf")
    else:
        flange = options.quantity(flange_radius, "--flange-radius") if flange_radius else None
    output = output or also_output
    text = probefit.init(
        output,
        inner_radius=options.quantity(inner_radius, "--inner-radius"),
        outer_radius=options.quantity(outer_radius, "--outer-radius"),
        insulator=options.real(insulator, "--insulator"),
        flange_radius=flange,
        sample=sample,
        cable=cable,
    )
    if output:
        note(f"wrote {output}; next: probefit run {output} -o {output.with_suffix('')}")
    else:
        show([text])


@app.command(epilog=example("solve case.toml -o gamma.s1p --plot field.png"))
def solve(
    case: Case,
    output: options.Output = None,
    plot: options.Plot = None,
    field_at: Annotated[str | None, Option(metavar="F", help="The frequency of the field.")] = None,
    cut: Annotated[
        str | None, Option(metavar="y=5mm", help="The plot's plane in a waveguide.")
    ] = None,
    offsets: options.Offsets = None,
    model: Annotated[str, Option(metavar="fem|modal")] = "fem",
    known: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help="Fix a parameter or a range.")
    ] = None,
    field: Annotated[
        Path | None, Option(metavar="FILE.vtu", help="Write E and H for ParaView.")
    ] = None,
    points: Annotated[int | None, Option(help="Even steps across the case's band.")] = None,
) -> None:
    """Simulate a probe or a waveguide."""
    from metrology.reading.sweep import ports_of

    require_writable(output, plot, suffixes=(*TABLES, ".s1p", ".s2p"))
    require_writable(field, suffixes=(".vtu",))
    frequency = options.quantity(field_at, "--field-at", "frequency") if field_at else None
    fixed = options.named_values(known, "--set", "gap=0.1mm")
    solution = probefit.solve(
        case, model=model, offsets=options.offset_pair(offsets), known=fixed, points=points
    )
    require_writable(output, suffixes=(*TABLES, f".s{ports_of(solution)}p"))
    if plot:
        solution.plot(plot, field_at=frequency, cut=cut)
    if field:
        solution.field(frequency).save(field)
    if output:
        solution.save(output)
    else:
        emit(solution.columns(), None)


@app.command(epilog=example("run probe.toml -o probe"))
def run(
    campaign: Annotated[
        str, Argument(metavar="CAMPAIGN", help="A file, or a shipped campaign's name.")
    ],
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="Run again, it resumes.")],
    jobs: options.Jobs = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace another campaign's results.")
    ] = False,
) -> None:
    """Make a dataset, fit its tables and audit them."""
    with progress_bar() as progress:
        tables = probefit.run(
            campaign, output, jobs=jobs, scheduler=scheduler, overwrite=overwrite, progress=progress
        )
    for name, table in tables.items():
        note(f"{output / name}.json: {table.kind}, {error_in_words(table.error)}")
    note(f"report: {output / 'report.html'}")
    summarise_campaign(
        tables, *(_rows_in(output / name) for name in ("dataset.csv", "failures.csv"))
    )


def _rows_in(path: Path) -> int:
    if not path.is_file():
        return 0
    with path.open("rb") as file:
        return sum(part.count(b"\n") for part in iter(lambda: file.read(1 << 20), b"")) - 1
