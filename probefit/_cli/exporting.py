"""The command that writes a table out for other programs."""

from typing import Annotated

from typer import Option, Typer

import probefit
from probefit._cli import options
from probefit._cli.help import example
from probefit._cli.output import require_writable, show
from probefit._cli.tables import Table

app = Typer()


@app.command(epilog=example("export sma -o probe_gamma.py --inverse"))
def export(
    table: Table,
    format: Annotated[
        str | None,
        Option(
            metavar="csv|you|python|c|matlab",
            help="By default, that of the output's suffix, or csv.",
        ),
    ] = None,
    output: options.Output = None,
    inverse: Annotated[
        bool, Option("--inverse", help="Add probe_eps, from the reflection to the permittivity.")
    ] = False,
) -> None:
    """Write a table's coefficients, or a self-contained function."""
    require_writable(output, suffixes=())
    text = probefit.export(table, format, output, inverse=inverse)
    if output is None:
        show([text])
