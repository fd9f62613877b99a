"""Random samples on random tables, inverted in Python and by exported code.

Each sweep is the table's own response, so a wrong row is the search's fault and not the table's.
"""

import warnings

import numpy as np
from support import noise
from support.exported_code import run_exported

import probefit
from trials import attack

_WRONG = 5  # standard uncertainties


def random_table(seed, folder):
    """Its family, and the table. Three in ten are of a block under a narrow gap."""
    family, campaign = attack.random_campaign(seed)
    if seed % 10 in (1, 7, 9):  # in place of families much like others
        rng, family = np.random.default_rng([12, seed]), "narrow gap"
        gap, length = 0.05 * 6 ** rng.random(), rng.uniform(2, 4.5)
        material = {"eps_real": [2, round(rng.uniform(7, 12), 1)], "loss_tangent": [0, 0.1]}
        size = ["22.86 mm", f"{10.16 - gap:.3f} mm", f"{length:.2f} mm"]
        campaign |= {"frequency": {"from": "8.2 GHz", "to": "12.4 GHz"}}
        campaign = {key: campaign[key] for key in ("frequency", "surrogate")} | {
            "waveguide": {"standard": "WR-90"},
            "block": [{"material": material, "corner": ["0 mm", "0 mm"], "size": size}],
        }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return family, probefit.run(campaign, folder, jobs=1)["table"]


def random_sample(table, rng):
    """The table's axes along a sweep. Most have little loss, and half are dispersive."""
    domain, rows = table.region, rng.choice([3, 11, 51, 201, 201])
    unit = np.tile(rng.random(domain.dimensions), (rows, 1))
    unit[:, domain.is_loss] **= 3
    points = dict(domain.from_unit(unit))
    points["f"] = np.linspace(domain["f"].low, domain["f"].high, rows)
    falling = points["eps"] * (1 - 0.3 * abs(np.angle(points["eps"])) * np.linspace(0, 1, rows))
    if rng.random() < 0.5 and table.contains(**points | {"eps": falling}).all():
        points["eps"] = falling
    return points


def in_python(table, points, rng):
    """For each row, whether it is ok and whether it is wrong. Two sweeps in three are noisy."""
    s, level = table(**points), rng.choice([0, 1e-4, 1e-3])
    sweep = probefit.Sweep(points["f"], s + noise(rng, s.shape, level))
    known = {name: values for name, values in points.items() if name not in ("f", "eps")}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = probefit.invert(table, sweep, known=known)
    error, u = found.eps - points["eps"], np.array(list(found.uncertainty.values()))
    return found.ok, (abs(np.array([error.real, error.imag])) > _WRONG * u).any(axis=0)


def by_exported_code(table, points, runner):
    """The same for rows that are not NaN. The table's error, over the slope, stands for u."""
    known = {name: values for name, values in points.items() if name != "eps"}
    found = run_exported(table, runner, gamma=table(**points), **known)
    at = np.where(np.isnan(found), points["eps"], found)
    slope = (table.model(known | {"eps": at * (1 + 1e-7)}) - table.model(known | {"eps": at})) / at
    u = table.largest_found / np.sqrt(3) / abs(1e7 * slope)
    return np.isfinite(found), abs(found - points["eps"]) > _WRONG * u


def root_trial(table, seed, samples=30, runners=("c99",)):
    """By "invert" and by each runner: the pair above, over all rows. A guide has no inverse."""
    rng = np.random.default_rng([13, seed])
    drawn = [random_sample(table, rng) for _ in range(samples)]
    results = {"invert": np.hstack([in_python(table, points, rng) for points in drawn])}
    rows = {name: np.concatenate([points[name] for points in drawn]) for name in drawn[0]}
    for runner in runners if len(table.outputs) == 1 else ():
        results[runner] = np.array(by_exported_code(table, rows, runner))
    return results


def figures(trials):
    """In percent: the ok rows that are wrong, and the rows that are ok."""
    ok, wrong = np.hstack(trials)
    return 100 * wrong[ok].mean(), 100 * ok.mean()
