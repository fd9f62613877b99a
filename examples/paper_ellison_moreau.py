"""Reproduces Table I of Ellison and Moreau: python examples/paper_ellison_moreau.py FOLDER

It fits the capacitor model y = jω(C₁ + C₂ε) to a probe's admittance over a grid of ε. It also draws
that grid at 1 and 5 GHz, as their Figures 2 and 4 do.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import probefit

PROBE = {"inner_radius": "0.45925 mm", "outer_radius": "1.4925 mm", "insulator": 2.15}
# Table I from 0.1 to 1 GHz, in picoseconds. At 0.6 GHz, C₂ is misprinted as 0.9902.
PAPER_C1 = [0.5979, 0.5862, 0.5623, 0.5359, 0.4985, 0.4532, 0.4000, 0.3389, 0.2700, 0.1845]
PAPER_C2 = [0.8993, 0.8995, 0.9000, 0.9006, 0.9014, 0.9024, 0.9035, 0.9048, 0.9063, 0.9100]

folder = Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)
tabulated = np.linspace(0.1e9, 1e9, 10)
case = {"frequency": [*tabulated, 5e9], "probe": PROBE, "layer": [{"material": "50-50j"}]}
solution = probefit.solve(case, sweep={"eps_real": (5, 100, 20), "eps_loss": (5, 100, 20)})
admittance = (1 - solution.gamma) / (1 + solution.gamma)

print("GHz   C1 (ps)  paper    C2 (ps)  paper")
c1 = np.zeros(10)
c2 = np.zeros(10)
for n, f in enumerate(tabulated):
    rows = np.isclose(solution.frequency, f)
    capacitance = 1e12 * admittance[rows].imag / (2 * np.pi * f)
    c2[n], c1[n] = np.polyfit(solution.swept["eps_real"][rows], capacitance, 1)
    print(f"{f / 1e9:.1f}   {c1[n]:.4f}   {PAPER_C1[n]:.4f}   {c2[n]:.4f}   {PAPER_C2[n]:.4f}")

figure, panels = plt.subplot_mosaic("abc;abd", figsize=(10, 3.9), layout="constrained")
for axes, f in (panels["a"], 1e9), (panels["b"], 5e9):
    grid = admittance[np.isclose(solution.frequency, f)].reshape(20, 20)
    for lines in grid, grid.T:
        axes.plot(lines.real, lines.imag, "C0", linewidth=0.6)
    axes.set(title=f"ε′ and ε″ from 5 to 100, {f / 1e9:g} GHz", xlabel="Re y", ylabel="Im y")
for axes, ours, theirs in (panels["c"], c1, PAPER_C1), (panels["d"], c2, PAPER_C2):
    axes.plot(tabulated / 1e9, ours, label="probefit")
    axes.plot(tabulated / 1e9, theirs, "o", markersize=4, label="Table I")
panels["c"].set(title="The capacitor model", ylabel="C₁ (ps)")
panels["c"].legend(frameon=False)
panels["d"].set(xlabel="frequency (GHz)", ylabel="C₂ (ps)")
figure.savefig(folder / "ellison-moreau.png")
