"""Simulated probes behind a connector that changes after calibration, with and without a gate.

The connector is a lossless two-port, cascaded exactly, so it has all of its multiple echoes.
"""

import warnings
from dataclasses import dataclass

import numpy as np

import probefit

SAMPLES = ("water", "methanol", "ethanol", "dmso", "saline", 4 - 0.2j, 12 - 2j)
KINDS = ("centred", "narrow band", "few points", "cut", "missed")


@dataclass
class Outcome:
    ok_share: float
    gain: float  # the rms error without the gate over that with it, on the gate's `ok` rows
    error: np.ndarray  # relative, of those rows
    score: np.ndarray  # the larger of the two parts' errors, in standard uncertainties


def read_behind_connector(f, gamma, reflection, connector=0.5e-9, aperture=2e-9):
    """The times are those of the round trip."""
    echo = gamma * np.exp(-2j * np.pi * f * (aperture - connector))
    return (
        np.exp(-2j * np.pi * f * connector) * (reflection + echo) / (1 + reflection.conj() * echo)
    )


def simulate(f, sample, before, after, noise=0.0, rng=None, **times):
    """Return the standards, the sample's sweep and its true permittivity."""
    rng = rng or np.random.default_rng(0)
    table = probefit.load_table("rg-402")

    def read(gamma, reflection):
        s = read_behind_connector(f, gamma, reflection + 0j * f, **times)
        return probefit.Sweep(f, s + noise * rng.normal(size=(len(f), 2)) @ [1, 1j])

    standards = {"short": read(-1.0, before)}
    for name in ("open", "water"):
        standards[name] = read(table(f=f, eps=probefit.material(name, f)), before)
    eps = probefit.material(sample, f) if isinstance(sample, str) else np.full(len(f), sample)
    return standards, read(table(f=f, eps=eps), after), eps


def run_trial(seed, kind):
    """No fault of an ordinary bench is assumed, so the gate's own budget must cover the error."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    low = rng.uniform(0.3e9, 1e9)
    band = rng.uniform(1.5e9, 3e9) if kind == "narrow band" else rng.uniform(4e9, 12e9)
    span = max(rng.uniform(3.1, 6) / band, rng.uniform(0.8e-9, 2e-9))
    connector = rng.uniform(0.1e-9, 1e-9)
    aperture = connector + span * rng.uniform(0.6, 1.5)
    fewest = int(band * (2 * aperture + span)) + 2
    points = max(fewest, 21 if kind == "few points" else rng.choice([101, 201, 401]))
    f = np.linspace(low, low + band, points)
    shifts = {"cut": rng.uniform(0.25, 0.5), "missed": rng.uniform(0.6, 1.0)}
    centre = aperture + span * shifts.get(kind, rng.uniform(0, 0.1)) * rng.choice([-1, 1])
    before, after = rng.uniform(0.03, 0.06, 2) * np.exp(2j * np.pi * rng.random(2))
    material = SAMPLES[rng.integers(len(SAMPLES))]
    noise = 10 ** rng.uniform(-5, -3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        standards, sweep, eps = simulate(
            f, material, before, after, noise, rng, connector=connector, aperture=aperture
        )
        options = {"standards": standards, "uncertainty": {"bench": 0}}
        try:
            gate = (centre - span / 2, centre + span / 2)
            gated = probefit.invert("rg-402", sweep, gate=gate, **options)
        except probefit.InputError:
            return None
        plain = probefit.invert("rg-402", sweep, **options)
    ok = gated.ok
    error = (gated.eps - eps)[ok]
    u = gated.uncertainty
    score = np.maximum(abs(error.real) / u["eps_real"][ok], abs(error.imag) / u["eps_loss"][ok])
    relative = abs(error / eps[ok])
    without = np.nan_to_num(abs(plain.eps / eps - 1)[ok], nan=1.0)
    gain = np.linalg.norm(without) / np.linalg.norm(relative) if ok.any() else np.nan
    return Outcome(ok.mean(), gain, relative, score)
