"""Seeded, simulated benches on which the error of a corrected Γ is compared with `u_gamma`.

The true Γ of sheets comes from solves at their true thickness, and not from the stored derivatives.
"""

import warnings
from functools import cache

import numpy as np
from support import SMA as PROBE
from support import behind_error_box, noise, probe_case

import probefit

KITS = (
    ("short", "open", "water"),
    ("short", "open", "load"),
    ("short", "open", "9.8:0.5mm"),
    ("short", "open", "water", "load"),
)
SAMPLES = ("dmso", "ethanol", "acetone", "saline", "ptfe")
SMA, F = probefit.load_table("sma"), np.linspace(0.5e9, 5e9, 46)


@cache
def _sheet(micrometres, gap, size):
    radii = {"inner_radius": f"{0.65 * size} mm", "outer_radius": f"{2.05 * size} mm"}
    layers = ("air", f"{gap} um"), (9.8, f"{micrometres} um"), "metal"
    return probefit.solve(probe_case(F, *layers, probe=PROBE | radii)).gamma


def trial(seed):
    """Return the kit, whether it was checked, and each row's |error| over its `u_gamma`."""
    rng, kit, is_checked = np.random.default_rng(seed), KITS[seed // 2 % 4], seed % 2 == 1
    off = rng.uniform(-1, 1, 4)
    celsius, size = 25 + 2 * off[0], rng.choice([0.96, 1.0, 1.04])
    z = (abs(off[1]) + 2j * np.pi * F * 15e-12 * abs(off[2])) / 50
    drift = np.exp(-2j * np.pi * F * 0.5e-12 * off[3])
    # The load has a wrong resistance, and an echo from a connector behind it.
    load = noise(rng, 2, 0.005) @ [np.ones(len(F)), np.exp(-2j * np.pi * F * 0.2e-9)]
    level = 10 ** rng.uniform(-4, -3)

    def true_gamma(name):
        if name in ("short", "load"):
            return (z - 1) / (z + 1) if name == "short" else load
        if ":" in name:
            return _sheet(rng.choice([488, 500, 512]), rng.choice([0.5, 3]), size)
        return SMA(f=F * size, eps=probefit.material(name, F, celsius))

    def read(gamma, factor=1):
        return probefit.Sweep(F, behind_error_box(F, gamma, factor).s + noise(rng, len(F), level))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        standards = {name: read(true_gamma(name)) for name in kit}
        checks = {"methanol": read(true_gamma("methanol"), drift)} if is_checked else None
        truth = true_gamma(rng.choice(SAMPLES))
        found = probefit.calibrate(SMA, standards, checks=checks).apply(read(truth, drift))
    return kit, is_checked, abs(found.gamma - truth) / found.u_gamma


def figures(trials):
    """The percentage of rows within 2u, and the rms and the largest error in units of u."""
    ratios = np.array([ratio for *_, ratio in trials])
    return 100 * np.mean(ratios < 2), np.sqrt(np.mean(ratios**2)), ratios.max()
