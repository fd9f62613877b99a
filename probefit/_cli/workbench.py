"""The command that opens the workbench."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from probefit._cli.help import example
from probefit._cli.progress import working_on

app = Typer()


@app.command(epilog=example("serve my-probe"))
def serve(
    folder: Annotated[
        Path, Argument(metavar="[DIR]", help="Where all work is kept; it is made if need be.")
    ] = Path(),
    port: Annotated[int, Option(min=0, max=65535, help="By default, any that is free.")] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Open the workbench: design, fit and measure in a browser."""
    from probefit._workbench.server import run_server

    working_on(None)
    run_server(folder, port, opens_browser=not no_browser)
