"""Seeded magnetic absorbers in WR-90, each under an air gap."""

import warnings

import numpy as np
from support import hertz, noise

import probefit

BAND = np.linspace(8.2e9, 12.4e9, 101)


def absorber_case(eps, mu, length, gap, width=22.86e-3, **more):
    size = [f"{float(side)!r} m" for side in (width, 10.16e-3 - gap, length)]
    block = {"material": eps, "permeability": mu, "size": size}
    return {"waveguide": {"standard": "WR-90"}, "block": [block], **more}


def simulated(f, eps, mu, *sizes, tolerance=2e-4):
    """On a finer mesh than the inversion's. `mu` has a value for each frequency."""
    table = [[hz, str(complex(value)).strip("()")] for hz, value in zip(hertz(f), mu, strict=True)]
    more = {"frequency": hertz(f), "tolerance": tolerance, "materials": {"m": {"table": table}}}
    return probefit.solve(absorber_case(str(eps).strip("()"), "m", *sizes, **more)).s


def absorber_trial(seed, f=BAND):
    """For each row: whether it is ok, ε's and μ's relative errors, and their parts' over u."""
    rng = np.random.default_rng(seed)
    eps = complex(rng.uniform(5, 22) * (1 - 1j * rng.uniform(0.02, 0.25)))
    mu = 1 + rng.uniform(1, 5) / (1 + 1j * f / rng.uniform(2e9, 8e9))
    sizes = rng.uniform(1e-3, 3e-3), rng.uniform(5e-5, 3e-4)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        s = simulated(f, eps, mu, *sizes)
        sweep = probefit.Sweep(f, s + noise(rng, s.shape, 1e-3))
        found = probefit.invert(absorber_case("unknown", "unknown", *sizes), sweep)
    return scored(found, eps, mu)


def scored(found, eps, mu):
    errors = np.array([found.eps - eps, found.mu - mu])
    parts = abs(np.stack([errors.real, errors.imag], axis=1))
    off = parts / np.reshape(list(found.uncertainty.values()), parts.shape)
    return found.ok, abs(errors / np.broadcast_arrays(eps, mu, found.mu)[:2]), off


def figures(trials):
    """In percent: rows that are ok and within 1 % or 3u; ok ones within 2u, and over 5u wrong."""
    ok, error, off = (np.concatenate(part, axis=-1) for part in zip(*trials, strict=True))
    is_right = ((error < 0.01) | (off.max(axis=1) < 3)).all(axis=0)
    covered, wrong = off[..., ok] < 2, off[..., ok].max(axis=(0, 1)) > 5
    return 100 * (ok & is_right).mean(), 100 * covered.mean(), 100 * wrong.mean()
