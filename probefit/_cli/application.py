"""The Typer application: its own options, its help page, and the decorator that adds a command."""

from typing import Annotated, Any

from typer import Exit, Option, Typer
from typer.core import TyperGroup

import probefit

_COMMANDS_BY_HEADING = {
    "In a browser": "serve",
    "Measure": "measure capture invert calibrate characterise correct identify nrw time-domain",
    "Study materials": "material spectrum concentration",
    "Simulate": "init draw describe solve optimise tolerances check-nrw",
    "Make and use tables": "run fit audit compare tables eval export import-table regenerate",
}
_EXAMPLE = "\b\nExample:\n  probefit "  # \b tells Typer not to wrap the paragraph


class _GroupedCommands(TyperGroup):
    """Lists the commands in `probefit --help` under headings, in place of one long list."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Write each heading, and under it the first sentence of each command's help."""
        for heading, names in _COMMANDS_BY_HEADING.items():
            with formatter.section(heading):
                formatter.write_dl(
                    [(name, self.commands[name].get_short_help_str(100)) for name in names.split()]
                )


app = Typer(
    cls=_GroupedCommands,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog=_EXAMPLE + "invert -h",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def command(example: str) -> Any:
    """Return a decorator that registers a function as a command.

    `example` is a typical use, which ends the command's help. Its first word names the command.
    """
    return app.command(example.split()[0], epilog=_EXAMPLE + example)


def _print_version(is_requested: bool) -> None:
    """Print the version and exit, if --version was given."""
    if is_requested:
        print(f"probefit {probefit.__version__}")
        raise Exit


@app.callback()
def _declare_global_options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Print the version and exit.")
    ] = False,
    # This is declared only for the help page: entry_point.main takes it out of the arguments.
    debug: Annotated[
        bool,
        Option(
            "--debug",
            help="Show the Python traceback of any error. This may stand before or after the "
            "command's name.",
        ),
    ] = False,
) -> None:
    """Measure the permittivity of materials with a vector network analyser.

    probefit simulates a fixture, such as an open-ended coaxial probe or a sample in a waveguide,
    by the finite-element method (FEM). It fits a fast approximation to the simulations, and uses
    that to turn measured S-parameters into permittivity, ε = ε′ - jε″.

    The commands share a few terms. A sweep is one set of S-parameters over frequency. A case is a
    TOML file that describes a fixture and its sample. A campaign is a case in which some values
    are ranges. A dataset holds simulated responses over those ranges, and a table is a fast model
    that was fitted to a dataset. An audit measures a table's error against new simulations.

    Write lengths and frequencies with their unit, as in 0.3mm or 7GHz. The exit status is 0 on
    success, 2 for bad input and 1 for a bug in probefit.
    """
