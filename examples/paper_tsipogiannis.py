"""Reproduces the WR-90 figures of Tsipogiannis: python examples/paper_tsipogiannis.py FOLDER

It simulates an epoxy slab in five positions (the thesis's Figures 24, 43 and 45 to 47), and runs
NRW on case A, which has air above the slab (Figure 48).
"""

import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import probefit

# The frequencies in GHz at which the thesis finds least reflection.
THESIS_MINIMA = {"filled-9.61": [10.125], "A": [10], "B2": [9.7], "C": [10.93, 12.2], "C2": [9.475]}
THESIS_PEAKS = [11.13, 11.93]  # of ε in case A
THESIS_EPS = 2.6 - 0.013j  # measured in case A

folder = Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)
cases = Path(__file__).parent / "waveguide"
solutions = {name: probefit.solve(cases / f"{name}.toml", points=841) for name in THESIS_MINIMA}
gigahertz = solutions["A"].frequency / 1e9
figure, panels = plt.subplots(2, 3, figsize=(10, 5.4), sharex=True, layout="constrained")


def find_peak(values: np.ndarray, near: float) -> float:
    """Return the frequency of the largest value within 0.2 GHz of another."""
    rows = abs(gigahertz - near) < 0.2
    return gigahertz[rows][values[rows].argmax()]


print("quantity (GHz)             probefit  thesis")
frequencies = []
for (name, minima), axes in zip(THESIS_MINIMA.items(), panels.flat, strict=False):
    decibels = 20 * np.log10(abs(solutions[name].s[:, 0]))
    axes.plot(gigahertz, decibels, label="probefit")
    axes.vlines(minima, -55, 0, "C1", "dashed", linewidth=1, label="thesis")
    axes.set(title=f"Case {name}", ylabel="|S11| (dB)", ylim=(-55, 0))
    for theirs in minima:
        ours = find_peak(-decibels, theirs)
        frequencies.append((ours, theirs))
        print(f"least S11, {name:<15} {ours:<9.3f} {theirs}")

with warnings.catch_warnings(action="ignore"):  # of the flagged rows, which are counted below
    result = probefit.nrw(solutions["A"], "WR-90", 10.16e-3, method="nonmagnetic")
assert result.eps is not None
for theirs in THESIS_PEAKS:
    ours = find_peak(-result.eps.imag, theirs)
    frequencies.append((ours, theirs))
    print(f"peak of NRW's loss, A      {ours:<9.3f} {theirs}")
median = np.median(result.eps.real) + 1j * np.median(result.eps.imag)
print(f"NRW's median for A is {median:.3f}, and the thesis measured {THESIS_EPS:.3f}")
print(f"{np.count_nonzero(~result.ok)} of its {len(gigahertz)} rows are flagged")

axes = panels[1, 2]
axes.plot(gigahertz, result.eps.real)
axes.vlines(THESIS_PEAKS, 2.2, 3, "C1", "dashed", linewidth=1)
axes.axhline(THESIS_EPS.real, color="C1", linestyle="dashed", linewidth=1)
axes.axhline(2.8, color="0.4", linestyle="dotted", label="the epoxy")
axes.set(title="NRW on case A, with μ = 1", ylabel="ε′", ylim=(2.2, 3))
axes.legend(frameon=False, loc="upper left")
panels[0, 0].set_title("Filled guide")
panels[0, 0].legend(frameon=False, loc="lower right")
figure.supxlabel("frequency (GHz)", fontsize="medium")
figure.savefig(folder / "tsipogiannis.png")
