"""Each aperture model's error in ε, as the Markdown table of docs/validation.md.

python benchmarks/classical_models.py [FOLDER], where FOLDER holds methanol-40ghz and methanol-3ghz.
"""

import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import probefit

MODELS = ["capacitor", "capacitor-f2", "antenna", "virtual-line", "blackham-series", "fem"]
NAMES = ["short", "open", "water", "acetone", "methanol"]


@dataclass(frozen=True)
class Trial:
    title: str
    probe: dict[str, Any]
    sweeps: dict[str, probefit.Sweep]

    def errors(self, aperture: str = "fem", method: str | None = None) -> str:
        case = {"probe": self.probe, "layer": [{"material": "unknown"}]}
        standards = {name: self.sweeps[name] for name in NAMES[: 4 if method else 3]}
        made = probefit.calibrate(case, standards, aperture=aperture, method=method)
        found = probefit.invert(case, self.sweeps["methanol"], calibration=made)
        error = 100 * abs(found.eps / probefit.material("methanol", found.frequency) - 1)
        median, worst = (float(f"{x:.2g}") for x in np.nanquantile(error, [0.5, 1]))
        return f"{median:g} / {worst:g}" + "*" * int(np.isnan(error).any())


def line(inner: float, outer: float, insulator: float) -> dict[str, Any]:
    return {"inner_radius": f"{inner} mm", "outer_radius": f"{outer} mm", "insulator": insulator}


def trials(folder: Path | None) -> Iterator[Trial]:
    probe = line(0.45925, 1.4925, 2.15)
    for top in (1, 5, 20):
        band = {"from": "0.1 GHz", "to": f"{top} GHz", "points": 25}
        sweeps: dict[str, probefit.Sweep] = {
            name: probefit.solve(
                {"frequency": band, "probe": probe, "layer": [{"material": name}]}, model="modal"
            )
            for name in NAMES[1:]
        }
        sweeps["short"] = probefit.Sweep(sweeps["open"].frequency, -np.ones(25))
        yield Trial(f"simulated, to {top} GHz", probe, sweeps)
    if folder:
        for top, radii in ((3, (1, 3.8)), (40, (0.3, 0.8))):
            files = {n: folder / f"methanol-{top}ghz" / f"S11{n.title()}.csv" for n in NAMES}
            sweeps = {name: probefit.read_sweep(file) for name, file in files.items()}
            yield Trial(f"measured, to {top} GHz", line(*radii, 2.1), sweeps)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the models are taken beyond their range on purpose
    columns = list(trials(Path(sys.argv[1]) if sys.argv[1:] else None))
    rows = [["model", *(trial.title for trial in columns)], ["---"] * (1 + len(columns))]
    rows += [[f"`{model}`", *(trial.errors(model) for trial in columns)] for model in MODELS]
    rows.insert(-1, ["`--method antenna`", *(trial.errors(method="antenna") for trial in columns)])
    print("\n".join(f"| {' | '.join(row)} |" for row in rows))
