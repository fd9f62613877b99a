"""Cases of rods in a guide, and the references for them."""

import numpy as np

import probefit
from support import hertz, noise, reference_rows

BAND = np.linspace(8.2e9, 12.4e9, 201)
QUARTZ = "3.78-0.0004j"


def millimetres(length):
    return f"{length} mm" if isinstance(length, int | float) else length


def rod_case(frequency, *rods, x=None, short=None, **more):
    """In WR-90. Each rod is (material, radius), and a plain number is in millimetres."""
    place = {} if x is None else {"position": millimetres(x)}
    behind = {} if short is None else {"short": millimetres(short)}
    return {
        "frequency": frequency if isinstance(frequency, dict) else hertz(frequency),
        "waveguide": {"standard": "WR-90"} | behind,
        "rod": [{"material": eps, "radius": millimetres(radius)} | place for eps, radius in rods],
    } | more


def rod_references():
    """Each row's name, its case, and its S-parameters."""
    for row in reference_rows("rods.jsonl"):
        rods = [(complex(*layer["eps"]), layer["radius"]) for layer in row["layers"][::-1]]
        guide = {"width": f"{row['a']} mm", "height": f"{row['b']} mm"}
        s11, s21 = complex(*row["s11"]), complex(*row["s21"])
        case = rod_case(row["f_ghz"] * 1e9, *rods, x=row["x"], waveguide=guide)
        yield row["name"], case, np.array([s11, s21, s21, s11])


def share_of_water_found(frequency, outer, inner, seed=0):
    """Of the noisy rows of water in a quartz tube, those that are ok and within 1 % or 3u."""
    true, sought = (rod_case(frequency, (QUARTZ, outer), (m, inner)) for m in ("water", "unknown"))
    s = probefit.solve(true).s
    noisy = s + noise(np.random.default_rng(seed), s.shape, 1e-3)
    found = probefit.invert(sought, probefit.Sweep(frequency, noisy))
    water = probefit.material("water", frequency)
    u = np.hypot(found.uncertainty["eps_real"], found.uncertainty["eps_loss"])
    return np.mean(found.ok & (abs(found.eps - water) < np.maximum(0.01 * abs(water), 3 * u)))
