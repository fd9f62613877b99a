"""Reproduces Figure 4 of Blackham and Pollard: python examples/paper_blackham_pollard.py FOLDER

It simulates their probe in methanol, and calibrates with a short, air and water. It finds ε both
with their series for the aperture and with finite elements, and fits a Cole-Cole model to each.
"""

import sys
import warnings
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import probefit

# The insulator is not published, and 3.3 gives 50 Ω.
PROBE = {"inner_diameter": "0.66 mm", "outer_diameter": "3 mm", "insulator": 3.3}
PAPER = {"eps_1": 33.7, "tau_1": 4.95e-11, "eps_inf": 4.45, "alpha": 0.036}
METHANOL = {"eps_inf": 4.45, "terms": [{"delta": 33.7 - 4.45, "tau": "49.5 ps", "alpha": 0.036}]}
SERIES_BAND = (1e8, 13.8e9)  # the paper's limit of 110/√|ε| GHz, for the water standard

folder = Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)
frequency = np.geomspace(1e8, 2e10, 30)
methanol = probefit.RelaxationFit(PAPER, {}, 0.0)

# The sweeps come from the modal solution, which is independent of both ways of finding ε.
standards = {"short": probefit.Sweep(frequency, -np.ones(len(frequency)))}
for name, material in {"open": "air", "water": "water", "sample": "alcohol"}.items():
    case = {"frequency": frequency, "probe": PROBE, "layer": [{"material": material}]}
    standards[name] = probefit.solve(case | {"materials": {"alcohol": METHANOL}}, model="modal")
sample = standards.pop("sample")

unknown = {"probe": PROBE, "layer": [{"material": "unknown"}]}
full_wave = probefit.invert("blackham", sample, standards=standards)
# probefit flags the rows where the series is biased. They are counted below, and fitted too.
with warnings.catch_warnings(action="ignore"):
    series = probefit.invert(
        unknown, sample, standards=standards, aperture="blackham-series", band=SERIES_BAND
    )
every_row = replace(series, status=np.full(len(series.status), "ok"))
series_fit = probefit.fit_spectrum(every_row, "cole-cole").parameters
full_wave_fit = probefit.fit_spectrum(full_wave, "cole-cole").parameters

print("parameter  series     full wave  paper")
for name, value in PAPER.items():
    print(f"{name:<10} {series_fit[name]:<10.4g} {full_wave_fit[name]:<10.4g} {value}")
error = abs(series.eps / methanol(series.frequency) - 1)
print(f"The series misses ε by {np.median(error):.1%} (median), and by {error.max():.1%} at most")
print(f"{np.count_nonzero(~series.ok)} of its {len(error)} rows are flagged")

figure, panels = plt.subplots(1, 2, figsize=(9, 3.6), sharex=True, layout="constrained")
smooth = np.geomspace(1e8, 2e10, 200)
for axes, label, factor in (panels[0], "ε′", 1), (panels[1], "ε″", 1j):  # ε″ is Re(jε)
    axes.semilogx(
        smooth / 1e9, (factor * methanol(smooth)).real, "0.4", label="the paper's methanol"
    )
    axes.plot(frequency / 1e9, (factor * full_wave.eps).real, "C0.", label="full wave")
    axes.plot(series.frequency / 1e9, (factor * series.eps).real, "C1o", mfc="none", label="series")
    axes.set(xlabel="frequency (GHz)", ylabel=label, ylim=(0, None))
    axes.set_xticks([0.1, 1, 10], ["0.1", "1", "10"])
panels[0].legend(frameon=False, loc="lower left")
figure.savefig(folder / "blackham-pollard.png")
