"""Commands for designing a probe."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import probefit
from probefit._cli import options
from probefit._cli.help import example
from probefit._cli.output import emit, require_writable, show
from probefit._cli.progress import progress_bar

app = Typer()
Model = Annotated[str, Argument(metavar="CASE", help="A case, a campaign, a table or a cable.")]


@app.command(epilog=example("draw probe.toml -o probe.png"))
def draw(
    case: Model,
    output: Annotated[
        Path | None, Option("--output", "-o", help="As .svg, .png or .pdf; or SVG is printed.")
    ] = None,
) -> None:
    """Draw a dimensioned section, without solving."""
    require_writable(None, output)
    drawing = probefit.draw(case, output)
    if not output:
        show([drawing])


@app.command(epilog=example("describe sma --material water --at 2.45GHz"))
def describe(
    case: Model,
    material: Annotated[
        str | None, Option(metavar="NAME", help="The sample: a name or a number (default 80).")
    ] = None,
    at: Annotated[str | None, Option(metavar="F", help="The frequency; by default low.")] = None,
) -> None:
    """Print a probe's impedance, cutoffs, and sensing depth and radius."""
    frequency = options.quantity(at, "--at", "frequency") if at else None
    figures = probefit.describe(case, material=material, at=frequency)
    emit({name: [value] for name, value in figures.items()}, None)


@app.command(epilog=example("optimise probes.toml --for muscle --plot trade-off.png"))
def optimise(
    campaign: Annotated[str, Argument(metavar="CAMPAIGN", help="With dimensions that are ranges.")],
    material: Annotated[str, Option("--for", metavar="MATERIAL", help="A name or a number.")],
    output: options.Output = None,
    plot: options.Plot = None,
) -> None:
    """Find the dimensions that measure a material best."""
    require_writable(output, plot)
    with progress_bar() as progress:
        found = probefit.optimise(campaign, material, plot=plot, progress=progress)
    emit(found, output)
