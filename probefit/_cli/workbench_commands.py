"""The command that opens the workbench, probefit's interface in a web browser."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from probefit._cli.application import command
from probefit._cli.progress import set_stage


@command("serve my-probe")
def serve(
    context: Context,
    folder: Annotated[
        Path,
        Argument(
            metavar="DIR",
            help="The folder in which all work is kept. It is created if it does not exist.",
        ),
    ] = Path(),
    port: Annotated[
        int, Option(min=0, max=65535, help="The TCP port to listen on; 0 chooses any free port.")
    ] = 0,
    no_browser: Annotated[
        bool, Option("--no-browser", help="Print the address, but do not open a browser.")
    ] = False,
) -> None:
    """Open the workbench, to design, fit and measure in a web browser.

    The workbench is a web server that answers only on this computer, and keeps its files in one
    folder. Beside each result it shows the command that gives the same result. Ctrl-C stops it.
    """
    from probefit._workbench.server import run_server

    set_stage(None)
    run_server(folder, port, opens_browser=not no_browser, debug=context.obj)
