"""Seeded closed-form slabs of which only S21 is measured, in lines, guides and free space."""

import warnings

import numpy as np
from support import filled_line, noise

import probefit
from trials.slab_trials import GUIDES, judged


def transmission_trial(seed, is_ordinary=False):
    """As `slab_trial`. An ordinary bench adds errors of match, tracking, drift and length."""
    rng = np.random.default_rng(seed)
    guide = rng.choice(["coax", "free-space", *GUIDES])
    top = rng.choice([3e9, 8.5e9, 18e9])
    width, low, high = GUIDES.get(guide, (np.inf, top * rng.choice([0.003, 0.1, 0.66]), top))
    if rng.random() < 0.25:  # a narrow band, which says little about the branch
        low = high * (1 - 10 ** rng.uniform(-2.5, -1))
    f = np.linspace(low, high, rng.choice([5, 21, 101, 201, 401]))
    length = 10 ** rng.uniform(-3.7, -1)
    eps = 10 ** rng.uniform(0.05, 1.9) * (1 - 1j * 10 ** rng.uniform(-4, -0.7)) + 0 * f
    if rng.random() < 0.3:
        eps += 10 ** rng.uniform(0, 1.7) / (1 + 1j * f / (high * 10 ** rng.uniform(-1, 0.5)))
    if rng.random() < 0.15:
        eps -= 1j * 10 ** rng.uniform(-0.5, 1.5) * high / f
    length_error = is_ordinary * rng.normal() * np.clip(10e-6, 1e-3 * length, 0.02 * length)
    s11, s21, _, _ = filled_line(f, eps, length + length_error, 1.0, width).T
    if is_ordinary:
        turning = np.exp(-2j * np.pi * np.outer(rng.uniform(0, 1e-9, 3), f))
        first, second, tracking = noise(rng, (3, 1), 0.5**0.5) * turning
        drift = np.pi * f * 0.14e-12 * rng.normal()
        s21 = s21 * (1 + 0.005 * (first + second) * s11 + 0.003 * tracking + 1j * drift)
    level = 10 ** rng.uniform(-4, -2.5)
    s = np.outer(s21 + noise(rng, f.shape, level), [0, 1, 0, 0])
    stated = {"noise": level} if len(f) == 5 else {}  # so few rows cannot show their noise
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = probefit.nrw(
            probefit.Sweep(f, s),
            guide,
            length,
            method="nonmagnetic",
            uncertainty={"bench": float(is_ordinary), **stated},
        )
    return judged(found, eps, np.ones(len(f)), "nonmagnetic")
