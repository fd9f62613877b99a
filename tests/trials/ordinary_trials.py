"""Seeded sweeps of 5 to 2,000 points on ordinary benches, with faults that no diagnosis models."""

import warnings
from functools import cache

import numpy as np
from support import behind_error_box, noise, simulated

import probefit
from trials.bench_trials import Trial

FAULTS = (None, "resonant vessel", "impure liquid", "tilt on the short", "tilt on the sample")
LIQUIDS = ("dmso", "ethanol", "acetone", "saline", "muscle")
SMA, GRID = probefit.load_table("sma"), np.geomspace(0.5e9, 12e9, 500)


@cache
def _layered(*layers):
    return simulated(GRID, *layers)


def _at(f, *layers):
    from scipy.interpolate import CubicSpline

    return CubicSpline(GRID, _layered(*layers))(f)


def trial(seed):
    """Every other one is unchecked. Only those have a poor short, drift, and a wrong size."""
    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore"
        )  # beyond its source's band, a liquid is still the truth here
        return _trial(seed)


def _trial(seed):
    rng, fault, is_checked = np.random.default_rng(seed), FAULTS[seed // 2 % 5], seed % 2 == 1
    points = round(np.exp(rng.uniform(np.log(5), np.log(2000))))
    f = rng.choice([np.linspace, np.geomspace])(0.5e9, rng.uniform(3e9, 12e9), points)
    off = np.zeros(5) if is_checked else rng.uniform(-1, 1, 5)
    celsius, size = 25 + 2 * off[0], 1 + 0.05 * off[1]
    z = (abs(off[2]) + 2j * np.pi * f * 15e-12 * abs(off[3])) / 50
    drift = np.exp(-2j * np.pi * f * 0.5e-12 * off[4])
    eps = {name: probefit.material(name, f, celsius) for name in ("open", "water", "methanol")}
    solid = complex(rng.choice([2.1, 4.4, 9.8]), -0.01)
    is_solid = fault == "tilt on the sample"
    eps["sample"] = solid + 0 * f if is_solid else probefit.material(rng.choice(LIQUIDS), f)
    if fault == "impure liquid":  # tap water, or water from a beaker that held ethanol
        share = rng.uniform(0.003, 0.02)
        eps["water"] += rng.choice(
            [-1.8e10j * 3 * share / f, share * (probefit.material("ethanol", f) - eps["water"])]
        )
    gammas = {name: SMA(f=f * size, eps=own) for name, own in eps.items()}
    gap = f"{rng.choice([0.3, 1, 2])} um"  # the mean under a face that is tilted by 0.01° to 0.06°
    if fault == "resonant vessel":
        depth = f"{rng.choice([8, 14, 25])} mm"
        gammas["water"] += _at(f, ("water", depth), "air") - _at(f, "water")
    if is_solid:
        gammas["sample"] += _at(f, ("air", gap), solid) - _at(f, solid)
    gammas["short"] = (z - 1) / (z + 1)
    if fault == "tilt on the short":
        gammas["short"] = _at(f, ("air", gap), "metal")
    level, read = 10 ** rng.uniform(-4, -3), {}
    for name, gamma in gammas.items():
        sweep = behind_error_box(f, gamma, drift if name == "sample" else 1)
        read[name] = probefit.Sweep(f, sweep.s + noise(rng, points, level))
    sample, check = read.pop("sample"), {"methanol": read.pop("methanol")}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = probefit.invert(SMA, sample, standards=read, checks=check if is_checked else None)
    error = found.eps - eps["sample"]
    wrong = abs(np.array([error.real, error.imag])) / np.array(list(found.uncertainty.values()))
    told = "\n".join(str(w.message) for w in caught)
    return Trial("checked" if is_checked else "unchecked", fault, found.ok, wrong, told)


def figures(trials):
    """In percent, with each sweep counted alike: ok rows over 5u wrong, within 2u, and ok."""
    ok = sum(t.ok.mean() for t in trials)
    wrong = sum(((t.off.max(axis=0) > 5) & t.ok).mean() for t in trials)
    covered = sum(((t.off < 2) & t.ok).mean() for t in trials)
    return 100 * wrong / ok, 100 * covered / ok, 100 * ok / len(trials)
