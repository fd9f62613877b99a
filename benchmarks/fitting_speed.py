"""The time that `characterise` takes for three dimensions and five standards of 201 points."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tomlkit
from support import SMA, noise, probe_case, simulated_standards, write_touchstone
from timing import Result, whole_process

import probefit

_RADII = {"inner_radius": ["0.62 mm", "0.72 mm"], "outer_radius": ["1.9 mm", "2.1 mm"]}
_SHAPE = {"flange_radius": "5 mm", "pin_length": "0.2 mm"}


def characterising(folder: Path) -> Iterator[Result]:
    frequency = np.linspace(0.2e9, 5e9, 201)
    rng = np.random.default_rng(0)
    for name, true, third, limit in (
        ("flat", SMA, {"insulator": [2.0, 2.2]}, 10),
        ("shaped", SMA | _SHAPE, {"pin_length": ["0.05 mm", "0.25 mm"]}, 60),
    ):
        drawing = folder / f"{name}.toml"
        drawing.write_text(
            tomlkit.dumps(probe_case(None, "unknown", probe=true | _RADII | third)), "utf-8"
        )
        liquids = "open", "water", "methanol", "ethanol"
        flags = []
        for standard, sweep in simulated_standards(frequency, *liquids, probe=true).items():
            noisy = probefit.Sweep(frequency, sweep.s + noise(rng, len(frequency), 3e-4))
            flags += [
                "--standard",
                f"{standard}={write_touchstone(folder / f'{standard}.s1p', noisy)}",
            ]
        seconds, _ = whole_process("characterise", drawing, *flags, "-o", folder / name)
        yield Result(f"characterise, a {name} probe", seconds, "s", at_most=limit)
