"""Run probefit's main job from end to end: python examples/demo.py FOLDER

It simulates a probe, fits and audits three kinds of table, exports the coefficients of one,
inverts a simulated measurement of a sheet, and checks NRW on a partly filled waveguide.
"""

import sys
from pathlib import Path

import numpy as np
from simulate_analyser import SHEET, write_sweeps

import probefit

examples = Path(__file__).parent
folder = Path(sys.argv[1])

print("1. Simulating the probe, and fitting and auditing three tables ...", flush=True)
tables = probefit.run(examples / "demo.toml", folder, overwrite=True)
for name, table in tables.items():
    print(f"   {name}.json: the largest error in the reflection is {table.error['max_error']:.1e}")

print("2. Exporting the nested polynomial's coefficients ...", flush=True)
probefit.export(tables["nested"], "csv", folder / "nested-coefficients.csv")

print("3. Inverting a simulated, noisy measurement of a 0.2 mm sheet ...", flush=True)
sweeps = folder / "simulated"
write_sweeps(sweeps)
result = probefit.invert(
    tables["polynomial"],
    sweeps / "sheet.s1p",
    thickness=0.2e-3,
    standards={name: sweeps / f"{name}.s1p" for name in ("short", "open", "water")},
    checks={"methanol": sweeps / "methanol.s1p"},
    # A careful user has measured the sheet with a micrometer and the water with a thermometer,
    # knows the probe's size from its drawing, and has repeated the standards.
    uncertainty={
        "thickness": 1e-6,
        "temperature": 0.1,
        "size": 0.002,
        "repeatability": 3e-4,
        "flange": 0,  # the simulated probe has an infinite flange, as the table does
    },
)
result.save(folder / "permittivity.csv")
result.plot(folder / "permittivity.png")
assert result.eps is not None and result.uncertainty is not None
mean = result.eps[result.ok].mean()
band = 2 * np.median(result.uncertainty["eps_real"]) / mean.real
print(f"   the mean permittivity is {mean:.3f}, within {band:.1%}; the truth is {SHEET:.3f}")

print("4. Checking NRW on a WR-90 guide with 0.55 mm of air above the sample ...", flush=True)
errors = probefit.check_nrw(examples / "waveguide" / "A.toml", plot=folder / "nrw.png")
print(f"   NRW's median error is {np.median(errors['error']):.1%},", end=" ")
print(f"and {np.median(errors['corrected_error']):.1%} after correcting for the gap")

print(f"\nThe results are in {folder}:")
print("   report.html               the audit of the three tables")
print("   nested-coefficients.csv   the exported coefficients")
print("   permittivity.png          the sheet's permittivity, with its 95 % band")
print("   nrw.png                   NRW on the partly filled guide, beside the truth")
