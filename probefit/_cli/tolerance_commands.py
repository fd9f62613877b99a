"""The command that finds which of a fixture's dimensions matter: tolerances.

A *case* is a TOML file that describes a fixture and its sample.
"""

from typing import Annotated

from typer import Option

import probefit
from metrology.base.errors import InputError
from probefit._cli import options, parsers
from probefit._cli.application import command
from probefit._cli.output import output_columns, require_writable
from probefit._cli.progress import progress_bar
from probefit._cli.simulation_commands import Fixture
from surrogates.axis_names import is_material

_EXAMPLE = "inner_radius=10um"


@command("tolerances needle.toml --vary inner_radius=10um --calibrated short,open,water")
def tolerances(
    case: Fixture,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=CHANGE",
            help="How much larger the real value is than the case says, as in inner_radius=10um or "
            "insulator=0.02. NAME is a parameter or a key of the case. May be repeated.",
        ),
    ] = None,
    calibrated: Annotated[
        str | None,
        Option(
            metavar="NAMES",
            help="Give the error that is left after a probe is calibrated with these standards, as "
            "in short,open,water.",
        ),
    ] = None,
    material: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The sample, in place of the case's own: a built-in material, or a permittivity.",
        ),
    ] = None,
    known: options.FixedValues = None,
    at: Annotated[
        list[str] | None,
        Option(metavar="F", help="Use this frequency in place of the case's own. May be repeated."),
    ] = None,
    points: Annotated[
        int | None,
        Option(
            help="Use this many evenly spaced frequencies across the case's band, in place of the "
            "case's own frequencies."
        ),
    ] = None,
    output: options.Output = None,
    plot: options.Plot = None,
) -> None:
    """Find the error in ε if a fixture's dimensions differ from its drawing.

    For each dimension and frequency, this prints the change in Γ and the error in the measured ε.
    Both are signed, and of first order. The plot ranks the dimensions by their largest error.
    """
    require_writable(output, plot)
    changes = _parse_changes(vary or [])
    fixed_values = parsers.named_values(known, "--set", "gap=0.1mm")
    with progress_bar() as progress:
        effects = probefit.tolerances(
            case,
            changes,
            calibrated=calibrated,
            material=material,
            known=fixed_values,
            at=parsers.frequencies(at),
            points=points,
            plot=plot,
            progress=progress,
        )
    output_columns(effects, output)


def _parse_changes(texts: list[str]) -> dict[str, float]:
    """Return the values of --vary in SI units. All but a material's are lengths, with a unit."""
    changes = {}
    for typed_name, text in parsers.name_value_pairs(texts, "--vary", _EXAMPLE):
        name = typed_name.lower().replace("-", "_")
        flag = f"--vary {name}"
        if name in changes:
            raise InputError(f"{flag} is given twice; give each name once")
        if name == "conductivity":
            changes[name] = parsers.quantity(text, flag, "conductivity")
        elif name == "insulator" or is_material(name):
            changes[name] = parsers.real_number(text, flag)
        else:
            changes[name] = parsers.quantity(text, flag)
    return changes
