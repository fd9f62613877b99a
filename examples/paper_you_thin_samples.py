"""Reproduces Figure 1 of You et al.: python examples/paper_you_thin_samples.py FOLDER

It compares their published polynomial for a thin sheet on metal with a finite-element solution.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import probefit

PROBE = {"inner_diameter": "1.3 mm", "outer_diameter": "4.1 mm", "insulator": 2.06}
PERMITTIVITIES = [2, 5, 15]
THICKNESSES = [0.1e-3, 0.2e-3, 0.5e-3]

folder = Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)
frequency = np.linspace(0.5e9, 7e9, 40)
polynomial = probefit.load_table("you-published")
figure, panels = plt.subplots(2, 3, figsize=(9, 5), sharex=True, sharey="row", layout="constrained")

print("The polynomial's mean error, as a share of the mean size of each part")
print("eps   Re Γ     Im Γ     paper")
errors = {}
for eps, (upper, lower) in zip(PERMITTIVITIES, panels.T, strict=True):
    solved = []
    published = []
    for thickness in THICKNESSES:
        layers = [{"material": eps, "thickness": thickness}, {"material": "metal"}]
        case = {"frequency": frequency, "probe": PROBE, "layer": layers}
        solved.append(probefit.solve(case).gamma)
        published.append(polynomial(f=frequency, eps=eps, thickness=thickness))
        for axes, part in (upper, np.real), (lower, np.imag):
            label = f"{thickness * 1e3:g} mm, probefit"
            (line,) = axes.plot(frequency / 1e9, part(solved[-1]), label=label)
            label = f"{thickness * 1e3:g} mm, You et al."
            axes.plot(frequency / 1e9, part(published[-1]), ".", c=line.get_color(), label=label)
    upper.set_title(f"ε = {eps}")
    lower.set_xlabel("frequency (GHz)")
    difference = np.subtract(published, solved)
    real_error = abs(difference.real).mean() / abs(np.real(solved)).mean()
    imaginary_error = abs(difference.imag).mean() / abs(np.imag(solved)).mean()
    errors[eps] = real_error, imaginary_error
    print(f"{eps:<5} {real_error:<8.2%} {imaginary_error:<8.2%} under 2%")

panels[0, 0].set_ylabel("Re Γ")
panels[1, 0].set_ylabel("Im Γ")
panels[0, 0].legend(fontsize="small", frameon=False)
figure.savefig(folder / "you-thin-samples.png")
