"""Write a first, commented campaign file for a new probe, which the user then edits.

A campaign file describes the probe, the ranges of frequency and ε over which to solve it, and the
table (a quick fitted model) to make from those solves.
"""

from pathlib import Path

import numpy as np

from campaigns.cases.cables import PTFE_PERMITTIVITY, cable_radii
from metrology.base.constants import LIGHT_SPEED
from metrology.base.errors import InputError
from metrology.files.output import write_atomically
from metrology.files.text import PathLike
from metrology.units import require_choice

_CAMPAIGN_TEMPLATE = """\
# A probefit campaign. Edit it, then: probefit run THIS_FILE -o results
# Every length and frequency carries its unit. A permittivity is eps' - j eps''.
frequency = {{ from = "{lowest:.3g} GHz", to = "{highest:.3g} GHz" }}
tolerance = 1e-4                # of the solver: relative, in the probe's admittance

[probe]
inner_radius = "{inner:.6g} mm"
outer_radius = "{outer:.6g} mm"     # the inside of the outer conductor
insulator = {insulator:.6g}
{flange}   # the outside of the probe; without it the flange is infinite
# pin_length = "2 mm"           # if the inner conductor stands out
# pin_tip = "cone"              # or "flat"

{layers}
# A closed metal vessel, in place of open space:
# [vessel]
# radius = "15 mm"
# depth = "15 mm"               # in front of the aperture
# immersion = "10 mm"           # behind it

[surrogate.table]               # written as table.json
kind = "auto"                   # the fastest kind of table that meets the tolerance
tolerance = 1e-3                # the largest error wanted in the reflection
"""


_SAMPLE_LAYERS = {
    "liquid": """\
[[layer]]                       # no thickness: the liquid surrounds the probe
material = { eps_real = [2, 85], loss_tangent = [0, 1] }
""",
    "sheet": """\
[[layer]]                       # from the aperture outwards
material = { eps_real = [1.5, 15], loss_tangent = [0, 0.3] }
thickness = { from = "0.1 mm", to = "0.5 mm" }

[[layer]]
material = "metal"              # or "air", for a free-standing sheet
""",
}


def init(
    output: PathLike | None = None,
    *,
    inner_radius: float = 0.45925e-3,
    outer_radius: float = 1.4925e-3,
    insulator: float = 2.15,
    flange_radius: float | None = None,
    sample: str = "liquid",
    cable: str | None = None,
) -> str:
    """Return the text of a commented campaign, and write it to `output` unless that exists.

    Radii are in metres. `sample` is "liquid" or "sheet". Without a `flange_radius`, a liquid
    gets a bare cable of 1.2 times the outer radius, and a sheet an infinite flange (`inf`).
    `cable` is "RG-402", "RG-405" or "UT-047", in place of the radii and the insulator.
    """
    if cable:
        inner_radius, outer_radius, jacket = cable_radii(cable)
        insulator = PTFE_PERMITTIVITY
        flange_radius = flange_radius or jacket
    sample = require_choice(sample, _SAMPLE_LAYERS, "sample")
    default_flange = 1.2 * outer_radius if sample == "liquid" else np.inf
    flange = flange_radius or default_flange
    if not 0 < inner_radius < outer_radius < flange or not insulator >= 1:
        raise InputError(
            "the radii must grow from inner to outer to flange, and the insulator be at least 1"
        )
    if output is not None and Path(output).exists():
        raise InputError(f"{output}: it exists already; choose another name")
    # The band ends near k₀b = 0.19, in GHz to one digit, which is far below the line's TE11 cutoff.
    highest = float(f"{0.19 * LIGHT_SPEED / (2 * np.pi * outer_radius) / 1e9:.1g}")
    text = _CAMPAIGN_TEMPLATE.format(
        lowest=highest / 30,
        highest=highest,
        inner=inner_radius * 1e3,
        outer=outer_radius * 1e3,
        insulator=insulator,
        flange=f'flange_radius = "{flange * 1e3:.6g} mm"'
        if np.isfinite(flange)
        else f'# flange_radius = "{3e3 * outer_radius:.3g} mm"',
        layers=_SAMPLE_LAYERS[sample],
    )
    if output is not None:
        write_atomically(output, text)
    return text
