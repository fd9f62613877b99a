"""Writes simulated analyser files to practise on: python examples/simulate_analyser.py FOLDER

They are what the 1.3/4.1 mm probe would read through an imperfect cable, with noise. With
`laminate` after the folder, they are two boards behind an air gap, over a wider band.
"""

import sys
from pathlib import Path

import numpy as np

import probefit

PROBE = {"inner_radius": "0.65 mm", "outer_radius": "2.05 mm", "insulator": 2.06}
SHEET = 4.4 - 0.1j
GAP = {"material": "air", "thickness": "10 um"}
METAL = {"material": "metal"}
STANDARDS = {
    "open": [{"material": "air"}],
    "water": [{"material": "water"}],
    "methanol": [{"material": "methanol"}],
}
KITS = {
    "basic": (
        {"from": "0.5 GHz", "to": "5 GHz", "points": 91},
        {
            "dmso": [{"material": "dmso"}],
            "ethanol": [{"material": "ethanol"}],
            "sheet": [{"material": SHEET, "thickness": "0.2 mm"}, METAL],
        },
    ),
    "laminate": (
        {"from": "1 GHz", "to": "18 GHz", "points": 86},
        {
            "thin": [GAP, {"material": SHEET, "thickness": "0.25 mm"}, METAL],
            "thick": [GAP, {"material": SHEET, "thickness": "0.5 mm"}, METAL],
        },
    ),
}


def write_sweeps(folder: Path, kit: str = "basic") -> None:
    """A Touchstone file for a short, for the other standards, and for the kit's samples."""
    band, samples = KITS[kit]
    solved = {
        name: probefit.solve({"frequency": band, "probe": PROBE, "layer": layers})
        for name, layers in (STANDARDS | samples).items()
    }
    frequency = solved["open"].frequency
    rng = np.random.default_rng(0)
    gammas = {name: solution.gamma for name, solution in solved.items()}
    delay = np.exp(-2j * np.pi * frequency * 2.5e-9)
    folder.mkdir(parents=True, exist_ok=True)
    for name, gamma in (gammas | {"short": -np.ones(len(frequency))}).items():
        read = 0.02 + 0.9 * delay * gamma / (1 - 0.03j * gamma)
        read += 2e-4 * rng.normal(size=(len(frequency), 2)) @ [1, 1j]
        heading = "! Simulated, not measured\n# Hz S RI R 50"
        rows = np.c_[frequency, read.real, read.imag]
        np.savetxt(folder / f"{name}.s1p", rows, "%.10g", header=heading, comments="")


if __name__ == "__main__":
    write_sweeps(Path(sys.argv[1]), *sys.argv[2:])
