"""A first campaign for a new probe, and the figures that characterise a probe."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from campaigns.classical import half_space
from campaigns.simulation import simulate_near
from fem.ports import CoaxPort
from fem.probe.coax import Coax
from fem.probe.shape import Layer
from metrology.files import PathLike, naming, write_atomically
from metrology.units import LIGHT_SPEED, choose
from probefit._measuring.subject import ModelLike, Subject

_CAMPAIGN = """\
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
kind = "polynomial"
tolerance = 1e-3                # the largest error wanted in the reflection
"""
_SAMPLES = {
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
) -> str:
    """The text of a commented campaign, also written to `output` unless that exists.

    Radii are in metres. `sample` is "liquid" or "sheet". Without a `flange_radius`, a liquid
    gets a bare cable of 1.2 times the outer radius, and a sheet an infinite flange (`inf`).
    """
    sample = choose(sample, _SAMPLES, "sample")
    flange = flange_radius or (1.2 * outer_radius if sample == "liquid" else np.inf)
    if not 0 < inner_radius < outer_radius < flange or not insulator >= 1:
        raise ValueError(
            "the radii must grow from inner to outer to flange, and the insulator be at least 1"
        )
    if output is not None and Path(output).exists():
        raise ValueError(f"{output}: it exists already; choose another name")
    highest = float(f"{0.19 * LIGHT_SPEED / (2 * np.pi * outer_radius) / 1e9:.1g}")
    text = _CAMPAIGN.format(
        lowest=highest / 30,
        highest=highest,
        inner=inner_radius * 1e3,
        outer=outer_radius * 1e3,
        insulator=insulator,
        flange=f'flange_radius = "{flange * 1e3:.6g} mm"'
        if np.isfinite(flange)
        else f'# flange_radius = "{3e3 * outer_radius:.3g} mm"',
        layers=_SAMPLES[sample],
    )
    if output is not None:
        write_atomically(output, text)
    return text


def describe(model: ModelLike) -> dict[str, Any]:
    """The line of a case, campaign or table: impedance_ohm, its cutoffs, and sensing_depth_m.

    The sensing depth is the thickness of water-like ε = 80 beyond which air behind it changes
    the admittance of a flanged probe by less than 1 %, at low frequency. For a waveguide, the
    result is its size and cutoffs.
    """
    subject = Subject.of(model, "fem", None, thickness="any")
    if guide := subject.problem.guide:
        cutoffs = {"te10_cutoff_hz": guide.cutoff, "second_cutoff_hz": guide.second_cutoff}
        return {"width_m": guide.width, "height_m": guide.height, **cutoffs}
    with naming(subject.label):
        coax = subject.problem.coax()
    return {
        "impedance_ohm": round(coax.impedance, 3),
        "te11_cutoff_hz": float(f"{coax.te11_cutoff:.5g}"),
        "tm01_cutoff_hz": float(f"{coax.tm01_cutoff:.5g}"),
        "sensing_depth_m": float(f"{_sensing_depth(coax):.3g}"),
    }


def _sensing_depth(coax: Coax) -> float:
    depths = coax.outer_radius * np.geomspace(0.02, 5, 40)
    points = {
        "f": np.full(len(depths), coax.te11_cutoff / 1e3),
        "eps": np.full(len(depths), 80 + 0j),
        "depth": depths,
    }
    deep = half_space(coax)
    layered = replace(
        deep.with_sources(depth="depth", behind=1.0),
        layers=(Layer("eps1", "depth"), Layer("behind", None)),
    )
    change = CoaxPort.distance(
        *(simulate_near(p, points, 1e-4).model(points) for p in (layered, deep))
    )
    return float(np.exp(np.interp(-np.log(0.01), -np.log(change), np.log(depths))))
