"""Reproduces Table 3 and Figure 13 of You and Sim: python examples/paper_you_sim.py FOLDER

It simulates 1 mm sheets on metal. Table 3 is the difference in phase between PTFE and FR-4 under
five probes. Figure 13 is the ε′ that their capacitance method finds with the largest probe.
"""

import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import probefit

# Table 3: the measured difference in degrees at 50 MHz, by the probe's diameters in millimetres.
PAPER_PHASES = {
    (15, 48): 6.126,
    (3, 10): 0.603,
    (2.4, 8): 0.431,
    (1.3, 4.2): 0.164,
    (0.9, 3): 0.078,
}
# Table 4: ε′ and the loss tangent.
SHEETS = {
    "PTFE": (2.06, 4e-4),
    "acrylic": (2.75, 0.019),
    "FR-4": (4.4, 0.022),
    "glass": (6.1, 0.0036),
}

folder = Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)
eps = {name: real * (1 - 1j * tangent) for name, (real, tangent) in SHEETS.items()}


def simulate_phase_difference(inner: float, outer: float, gap: float = 0.0) -> float:
    """Return how far FR-4 lags PTFE in degrees, behind an air gap in metres."""
    probe = {"inner_diameter": f"{inner} mm", "outer_diameter": f"{outer} mm", "insulator": 2.06}
    air = [{"material": "air", "thickness": gap}] if gap else []
    gamma = {}
    for name in "PTFE", "FR-4":
        layers = [*air, {"material": eps[name], "thickness": "1 mm"}, {"material": "metal"}]
        case = {"frequency": "50 MHz", "probe": probe, "layer": layers}
        gamma[name] = probefit.solve(case).gamma[0]
    return np.angle(gamma["PTFE"] / gamma["FR-4"], deg=True)


print("probe (mm)  probefit  paper  (degrees)")
phases = {size: simulate_phase_difference(*size) for size in PAPER_PHASES}
for (inner, outer), phase in phases.items():
    print(f"{f'{inner}/{outer}':<11} {phase:<9.3f} {PAPER_PHASES[inner, outer]}")
phase_with_gap = simulate_phase_difference(15, 48, gap=30e-6)
print(f"With 30 µm of air on the sheets, the largest probe gives {phase_with_gap:.3f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
diameters = [outer for _, outer in phases]
left.loglog(diameters, list(phases.values()), ".-", label="probefit, perfect contact")
left.loglog(
    diameters, list(PAPER_PHASES.values()), "o", fillstyle="none", label="measured, Table 3"
)
left.set(xlabel="outer diameter (mm)", ylabel="difference in phase (°)")
left.set_title("PTFE against FR-4 at 50 MHz")
left.set_xticks([3, 5, 10, 20, 50], ["3", "5", "10", "20", "50"])
left.set_yticks([0.1, 1, 10], ["0.1", "1", "10"])
left.minorticks_off()
left.legend(frameon=False)

frequency = np.linspace(1e6, 4e8, 41)
table = probefit.load_table("large-probe")  # finite-element solutions of the largest probe
probe = {"inner_diameter": "15 mm", "outer_diameter": "48 mm", "insulator": 2.06}
in_air = {"frequency": frequency, "probe": probe, "layer": [{"material": "air"}]}
standards = {"open": probefit.solve(in_air)}
for gap in 1, 2, 3:
    gamma = table(f=frequency, eps=1, thickness=gap * 1e-3)
    standards[f"short:{gap}mm"] = probefit.Sweep(frequency, gamma)
calibration = probefit.calibrate(table, standards, method="capacitance")

print("sheet    Table 4  capacitance method  mean error  paper      rows flagged")
errors = {}
for name, true in eps.items():
    sweep = probefit.Sweep(frequency, table(f=frequency, eps=true, thickness=1e-3), name=name)
    with warnings.catch_warnings(action="ignore"):  # of the method's bias, which is printed below
        result = probefit.invert(table, sweep, calibration=calibration, thickness=1e-3)
    assert result.eps is not None
    found = result.eps.real.mean()
    errors[name] = found / true.real - 1
    flagged = np.count_nonzero(~result.ok)
    print(f"{name:<8} {true.real:<8} {found:<19.2f} {errors[name]:<11.1%} within 6%  {flagged}")
    (line,) = right.plot(frequency / 1e6, result.eps.real, label=name)
    right.axhspan(0.94 * true.real, 1.06 * true.real, color=line.get_color(), alpha=0.2, lw=0)
right.set(xlabel="frequency (MHz)", ylabel="ε′", xlim=(0, 400))
right.set_title("Capacitance method (lines), Table 4 ± 6 % (bands)")
figure.legend(
    *right.get_legend_handles_labels(), loc="outside right center", frameon=False, reverse=True
)
figure.savefig(folder / "you-sim.png")
