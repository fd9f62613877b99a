"""The command that writes a table out for other programs."""

import sys
from typing import Annotated

from typer import Option, Typer

import probefit
from probefit._cli import options
from probefit._cli.output import require_writable
from probefit._cli.tables import Table

app = Typer()


@app.command()
def export(
    table: Table,
    format: Annotated[str, Option(metavar="csv|you|python|c|matlab")] = "csv",
    output: options.Output = None,
) -> None:
    """Write a table's coefficients, or a self-contained function."""
    require_writable(output, suffixes=(), inputs=[table])
    text = probefit.export(table, format, output)
    if output is None:
        sys.stdout.write(text)
