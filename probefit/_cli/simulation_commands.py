"""The commands that design and simulate a fixture: init, draw, describe, solve and optimise.

A *case* is a TOML file that describes a fixture and its sample. A *campaign* is a case in which
some values are ranges.
"""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import probefit
from metrology.base.errors import InputError
from metrology.files.messages import prefix_errors
from metrology.units import parse_complex
from probefit._cli import options, parsers
from probefit._cli.application import command
from probefit._cli.output import (
    SPREADSHEET_SUFFIXES,
    output_columns,
    print_note,
    print_result,
    require_writable,
)
from probefit._cli.progress import progress_bar

Fixture = Annotated[
    str,
    Argument(
        metavar="CASE",
        help="The fixture: a TOML case or campaign file, a fitted table (a JSON file, or a name "
        "that `probefit tables` lists), or a cable such as RG-402.",
    ),
]


@command("init probe.toml --inner-radius 0.65mm --outer-radius 2.05mm")
def init(
    file: Annotated[
        Path | None,
        Argument(
            metavar="FILE",
            help="The TOML file to write, which must not exist. Without it the text is printed.",
        ),
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Another way to give FILE.")
    ] = None,
    inner_radius: Annotated[str, Option(help="The radius of the centre conductor.")] = "0.45925 mm",
    outer_radius: Annotated[
        str, Option(help="The inner radius of the outer conductor.")
    ] = "1.4925 mm",
    insulator: Annotated[
        str, Option(help="The relative permittivity of the insulator between the conductors.")
    ] = "2.15",
    flange_radius: Annotated[
        str,
        Option(
            help="The outer radius of the probe's flange or body, or the word infinite. By default "
            "a probe for liquids is a bare cable, and one for sheets has an infinite flange."
        ),
    ] = "",
    sample: Annotated[str, Option(help="What the probe will measure: liquid or sheet.")] = "liquid",
    cable: Annotated[
        str | None,
        Option(help="Take the radii and the insulator from a cable: RG-402, RG-405 or UT-047."),
    ] = None,
) -> None:
    """Write a commented campaign file for your coaxial probe.

    A campaign is a TOML file that describes the probe, and the ranges of frequency and permittivity
    to simulate. Edit it as needed, and then give it to `probefit run`.
    """
    if flange_radius.lower().startswith("inf"):
        flange: float | None = float("inf")
    else:
        flange = parsers.optional_quantity(flange_radius, "--flange-radius")
    file = file or output
    text = probefit.init(
        file,
        inner_radius=parsers.quantity(inner_radius, "--inner-radius"),
        outer_radius=parsers.quantity(outer_radius, "--outer-radius"),
        insulator=parsers.real_number(insulator, "--insulator"),
        flange_radius=flange,
        sample=sample,
        cable=cable,
    )
    if file:
        print_note(f"wrote {file}; next: probefit run {file} -o {file.with_suffix('')}")
    else:
        print_result([text])


@command("draw probe.toml -o probe.png")
def draw(
    case: Fixture,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            help="The .svg, .png or .pdf file to write. Without it SVG is printed.",
        ),
    ] = None,
) -> None:
    """Draw a fixture's cross-section with its dimensions.

    Nothing is simulated, so this is a quick way to see that a case file says what you meant.
    """
    require_writable(None, plot=output)
    drawing = probefit.draw(case, output)
    if not output:
        print_result([drawing])


@command("describe sma --material water --at 2.45GHz")
def describe(
    case: Fixture,
    material: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The sample for which to find the sensing depth and radius: a built-in material, "
            "or a permittivity. The default is 80.",
        ),
    ] = None,
    at: Annotated[
        str | None,
        Option(
            metavar="F",
            help="The frequency for the sensing depth and radius. The default is a low frequency, "
            "or the middle of the band for a material that varies with frequency.",
        ),
    ] = None,
) -> None:
    """Print a probe's impedance, cutoff frequencies, and sensing depth and radius.

    The sensing depth and radius say how thick and how wide a sample must be for its boundaries not
    to matter. For a waveguide, the dimensions and the cutoff frequencies are printed.
    """
    frequency = parsers.optional_quantity(at, "--at", "frequency")
    figures = probefit.describe(case, material=material, at=frequency)
    output_columns({name: [value] for name, value in figures.items()})


@command("solve case.toml -o gamma.s1p --plot field.png")
def solve(
    case: Annotated[
        str,
        Argument(metavar="CASE", help="A TOML file that describes the fixture and its sample."),
    ],
    output: options.Output = None,
    plot: options.Plot = None,
    field_at: Annotated[
        str | None,
        Option(metavar="F", help="The frequency of the field that --plot and --field show."),
    ] = None,
    cut: Annotated[
        str | None,
        Option(help="The plane of a waveguide in which --plot shows the field, as in y=5mm."),
    ] = None,
    offsets: options.Offsets = None,
    model: Annotated[
        str,
        Option(
            help="The solver: fem for finite elements, or modal for an independent solution that "
            "applies to flat layers under a probe."
        ),
    ] = "fem",
    known: options.FixedValues = None,
    field: Annotated[
        Path | None, Option(help="Write the fields E and H to this .vtu file, for ParaView.")
    ] = None,
    points: Annotated[
        int | None,
        Option(
            help="Solve at this many evenly spaced frequencies across the case's band, in place of "
            "the case's own frequencies."
        ),
    ] = None,
    sweep: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=FROM,TO,N",
            help="Solve for N evenly spaced values of a parameter, as in thickness=0.1mm,1mm,10, "
            "and add its column. NAME may be thickness, eps, eps_real, eps_loss, loss_tangent, an "
            "entry of the case's parameters, or a key of its probe. Repeat it for a grid.",
        ),
    ] = None,
) -> None:
    """Simulate the S-parameters of a probe, a waveguide or a coaxial line.

    The result is printed as CSV, or written to a .csv, .xlsx, .s1p or .s2p file. The plot shows the
    response over frequency beside the electric field, or else the response against the first
    parameter of --sweep.
    """
    require_writable(output, plot, suffixes=(*SPREADSHEET_SUFFIXES, ".s1p", ".s2p"))
    frequency = parsers.optional_quantity(field_at, "--field-at", "frequency")
    fixed_values = parsers.named_values(known, "--set", "gap=0.1mm")
    swept = _parse_sweeps(sweep)
    if swept:
        require_writable(output, suffixes=SPREADSHEET_SUFFIXES)
        if field or field_at or cut:
            raise InputError("a field is for one value of each parameter; use --set, not --sweep")
    solution = probefit.solve(
        case,
        model=model,
        offsets=parsers.offsets(offsets),
        known=fixed_values,
        points=points,
        sweep=swept,
        output=output,
        plot=plot,
        field_at=frequency,
        cut=cut,
        field=field,
    )
    if not output:
        output_columns(solution.columns())


def _parse_sweeps(texts: list[str] | None) -> dict[str, tuple[complex, complex, int]]:
    """Return the two ends in SI units and the count of each --sweep, by the parameter's name."""
    example = "thickness=0.1mm,1mm,10"
    sweeps = {}
    for typed_name, text in parsers.name_value_pairs(texts, "--sweep", example):
        name = typed_name.lower().replace("-", "_")
        parts = text.split(";" if ";" in text else ",")  # semicolons allow decimal commas
        if len(parts) != 3 or not re.fullmatch(r"\s*[0-9]{1,18}\s*", parts[2]):
            raise InputError(f"--sweep {name}: {text!r} is not FROM,TO,N; write it as {example}")
        if name in sweeps:
            raise InputError(f"--sweep: {name} is given twice; leave out one")
        first, last = (_parse_end(name, part) for part in parts[:2])
        sweeps[name] = first, last, int(parts[2])
    return sweeps


def _parse_end(name: str, text: str) -> complex:
    """Return one end of a sweep. All but a material's values are lengths, which need a unit."""
    from campaigns.cases.parameter_sweep import is_dimensionless

    if is_dimensionless(name):
        with prefix_errors(f"--sweep {name}"):
            return parse_complex(text)
    return 0.0 if text.strip() == "0" else parsers.quantity(text, f"--sweep {name}")


@command("optimise probes.toml --for muscle --plot trade-off.png")
def optimise(
    campaign: Annotated[
        str,
        Argument(
            metavar="CAMPAIGN",
            help="A TOML file that describes the fixture and its band, with a range for each "
            "dimension that may vary.",
        ),
    ],
    material: Annotated[
        str,
        Option("--for", help="The material to be measured: a built-in name, or a permittivity."),
    ],
    output: options.Output = None,
    plot: options.Plot = None,
) -> None:
    """Find the fixture's dimensions that measure a material most precisely.

    The search minimises the relative uncertainty in ε that the analyser's noise causes, as an rms
    over the band, while only one mode propagates in the line.
    """
    require_writable(output, plot)
    with progress_bar() as progress:
        optimum = probefit.optimise(campaign, material, plot=plot, progress=progress)
    output_columns(optimum, output)
