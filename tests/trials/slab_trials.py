"""Seeded closed-form slabs in coaxial lines and guides."""

import warnings

import numpy as np
from support import filled_line, noise

import probefit

GUIDES = {
    "WR-90": (22.86e-3, 8.2e9, 12.4e9),
    "WR-28": (7.112e-3, 26.5e9, 40e9),
    "WR-284": (72.136e-3, 2.6e9, 3.95e9),
}


def slab_trial(seed):
    """For each row: whether it is ok, its relative error, and its parts' errors over their u."""
    rng = np.random.default_rng(seed)
    guide, points = rng.choice(["coax", "coax", "coax", *GUIDES]), rng.choice([101, 201, 401])
    width, low, high = GUIDES.get(
        guide, (np.inf, rng.choice([3e5, 1e7, 5e7, 1e9]), rng.choice([3e9, 8.5e9, 18e9]))
    )
    f = (np.geomspace if guide == "coax" and rng.random() < 0.25 else np.linspace)(
        low, high, points
    )
    length, method = (
        10 ** rng.uniform(-3, -1),
        rng.choice(["nrw", "nrw", "nonmagnetic", "invariant"]),
    )
    eps = 10 ** rng.uniform(0.1, 1.4) * (1 - 1j * 10 ** rng.uniform(-4, -0.7)) + 0 * f
    if rng.random() < 0.4:
        eps += 10 ** rng.uniform(0, 1.7) / (1 + 1j * f / (high * 10 ** rng.uniform(-1, 0.5)))
    mu = 1 + 0j * f
    if method == "nrw" and rng.random() < 0.7:
        mu += rng.uniform(0.3, 6) / (1 + 1j * f / (high * 10 ** rng.uniform(-1.3, 1)))
    s = filled_line(f, eps, length, mu, width)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = probefit.nrw(
            probefit.Sweep(f, s + noise(rng, s.shape, 1e-3)),
            guide,
            length,
            method=method,
            uncertainty={"bench": 0},
        )
    return judged(found, eps, mu, method)


def judged(found, eps, mu, method):
    errors = np.array([found.eps - eps, found.mu - mu])[: 1 + (method == "nrw")]
    parts = abs(np.stack([errors.real, errors.imag], axis=1)).reshape(-1, len(eps))
    off = parts / np.array(list(found.uncertainty.values()))[: len(parts)]
    return found.ok, abs(errors / [eps, mu][: len(errors)]).max(axis=0), off


def figures(trials, wrong_by=0.05):
    """Ok rows wrong by over 5 % and 5u; in percent, ok within 2u, and ok of those right to 1 %."""
    wrong = sum(
        (ok & (error > wrong_by) & (off.max(axis=0) > 5)).sum() for ok, error, off in trials
    )
    covered = np.concatenate([off[:, ok] < 2 for ok, _, off in trials], axis=None)
    kept = np.concatenate([ok[error < 0.01] for ok, error, _ in trials])
    return wrong, 100 * covered.mean(), 100 * kept.mean()
