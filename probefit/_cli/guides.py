"""Commands for transmission measurements."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import probefit
from probefit._cli import options
from probefit._cli.help import example
from probefit._cli.output import emit, note, require_writable
from probefit._cli.summary import summarise_rows

app = Typer()
Method = Annotated[str, Option(metavar="nrw|nonmagnetic|invariant")]


@app.command(epilog=example("nrw slab.s2p --guide WR-90 --length 5mm"))
def nrw(
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="A two-port sweep; repeats are averaged.")
    ],
    guide: Annotated[
        str, Option(metavar="WR-90|coax", help="Or a line such as 7mm, or 22.86mmx10.16mm.")
    ],
    length: Annotated[str, Option(metavar="L", help="Of the sample.")],
    offsets: options.Offsets = None,
    method: Method = "nrw",
    gap: Annotated[
        str | None, Option(metavar="G", help="Correct for this much air above the sample.")
    ] = None,
    gaps: Annotated[
        str | None, Option(metavar="INNER,OUTER", help="Correct for air around a coaxial sample.")
    ] = None,
    radii: Annotated[
        str | None, Option(metavar="A,B", help="Of a coaxial line's two conductors.")
    ] = None,
    empty: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="The same line measured empty, to remove its loss and delay."),
    ] = None,
    branch: Annotated[
        int | None, Option(help="Whole wavelengths in the sample at the first frequency.")
    ] = None,
    forward_only: Annotated[bool, Option("--forward-only", help="Ignore S12 and S22.")] = False,
    fit_position: options.FitPosition = False,
    uncertainty: options.Uncertainty = None,
    output: options.Output = None,
    plot: options.Plot = None,
    report: options.Report = None,
    ports: options.Ports = None,
    frequency_unit: options.FrequencyUnit = None,
    layout: options.Layout = None,
    column: options.Renames = None,
    sheet: options.Sheet = None,
) -> None:
    """Permittivity and permeability of a sample that fills a line."""
    require_writable(output, plot, report)
    read = options.Reader(ports, frequency_unit, layout, column, sheet)
    result = probefit.nrw(
        read(files),
        guide,
        options.quantity(length, "--length"),
        offsets=options.offset_pair(offsets),
        method=method,
        gap=options.quantity(gap, "--gap") if gap else 0.0,
        gaps=options.length_pair(gaps, "--gaps", "20um,30um"),
        radii=options.length_pair(radii, "--radii", "1.52mm,3.5mm"),
        empty=read(empty) if empty else None,
        branch=branch,
        forward_only=forward_only,
        fit_position=fit_position,
        uncertainty=options.named_values(uncertainty, "--uncertainty", "length=10um"),
    )
    if plot:
        result.plot(plot)
    if report:
        result.report(report)
    emit(result.columns(), output)
    summarise_rows([result])


@app.command("check-nrw", epilog=example("check-nrw block.toml --plot check.png"))
def check_nrw(
    case: Annotated[str, Argument(metavar="CASE", help="A guide or a line with one sample.")],
    method: Method = "nrw",
    output: options.Output = None,
    plot: options.Plot = None,
) -> None:
    """Simulate a partly filled guide and show how wrong NRW is on it."""
    import numpy as np

    require_writable(output, plot)
    columns = probefit.check_nrw(case, method=method, plot=plot)
    emit(columns, output)
    for label, name in (("plain", "error"), ("gap-corrected", "corrected_error")):
        median, worst = np.nanquantile(columns[name], [0.5, 1])
        note(f"{label}: eps is off by {median:.1%} (median), {worst:.1%} (worst)")
