"""From a campaign to a permittivity: python examples/demo.py FOLDER"""

import sys
from pathlib import Path

from simulate_analyser import SHEET, write_sweeps

import probefit

folder = Path(sys.argv[1])

print("Running the thin-sample campaign ...", flush=True)
tables = probefit.run("thin-sample", folder, overwrite=True)
for name, table in tables.items():
    error = table.error["max_error"]
    print(f"  {name}.json ({table.kind}): the largest error in the reflection is {error:.1e}")

print("Inverting a simulated, noisy measurement of a 0.2 mm sheet ...", flush=True)
sweeps = folder / "simulated"
write_sweeps(sweeps)
standards = {name: sweeps / f"{name}.s1p" for name in ("short", "open", "water")}
result = probefit.invert(
    tables["thin-sample"], sweeps / "sheet.s1p", standards=standards, thickness=0.2e-3
)
result.save(folder / "permittivity.csv")
result.plot(folder / "permittivity.png")
assert result.eps is not None
print(f"  the mean permittivity is {result.eps[result.ok].mean():.3f}; the truth is {SHEET:.3f}")

print(f"Permittivity: {folder / 'permittivity.png'}")
print(f"Report:       {folder / 'report.html'}")
