"""Simulated raw two-port measurements, with error boxes and switch terms, for TRL.

The readings come from the waves at the analyser's receivers, and share no code with scikit-rf.
"""

from dataclasses import dataclass

import numpy as np

import probefit

LIGHT = 299_792_458.0
GUIDES = {"WR-90": (LIGHT / 0.04572, 8.2e9, 12.4e9, 9.6e-3), "7 mm": (0.0, 2e9, 12e9, 10.7e-3)}


@dataclass
class Analyser:
    """Two random error boxes and switch terms, which add `noise` to each part of each reading."""

    guide: str = "WR-90"
    seed: int = 0
    noise: float = 0.0
    connection: float = 0.0  # the rms reflection of each joint, which is new at each connection
    mismatch: float = 0.15
    switch: float = 0.08
    points: int = 41

    def __post_init__(self):
        self.random = np.random.default_rng(self.seed)
        self.cutoff, low, high, self.quarter_wave = GUIDES[self.guide]
        self.f = np.linspace(low, high, self.points)
        self.beta = 2 * np.pi * np.sqrt(self.f**2 - self.cutoff**2) / LIGHT
        self.directivity = [self.echo(self.mismatch) for _ in range(2)]
        self.match = [self.echo(self.mismatch) for _ in range(2)]
        self.outwards = [self.echo(self.random.uniform(0.6, 1)) for _ in range(2)]
        self.inwards = [self.echo(self.random.uniform(0.6, 1)) for _ in range(2)]
        self.switch_terms = [self.echo(self.switch) for _ in range(2)]

    def echo(self, size):
        delay = self.random.uniform(0, 0.4e-9)
        return size * np.exp(2j * np.pi * (self.random.random() - self.f * delay))

    def read(self, s11, s21, s22=None):
        """Return the raw sweep of a reciprocal two-port."""
        s11, s21, s22, _ = np.broadcast_arrays(s11, s21, s11 if s22 is None else s22, self.f)
        if self.connection:
            first, second = (1j * self.connection * self.random.normal() for _ in range(2))
            s11, s21, s22 = (
                s11 + first * (1 + s11) ** 2 + second * s21**2,
                s21 * (1 + first * (1 + s11) + second * (1 + s22)),
                s22 + second * (1 + s22) ** 2 + first * s21**2,
            )
        s = np.array([[s11, s21], [s21, s22]]).transpose(2, 0, 1)
        d, m, out, back = (
            np.transpose(terms)[..., None] * np.eye(2)
            for terms in (self.directivity, self.match, self.outwards, self.inwards)
        )
        (a, b), (c, e) = (d + back @ s @ np.linalg.inv(np.eye(2) - m @ s) @ out).transpose(1, 2, 0)
        forward, reverse = self.switch_terms
        raw_21 = c / (1 - e * forward)
        raw_12 = b / (1 - a * reverse)
        raw = np.transpose([a + b * forward * raw_21, raw_21, raw_12, e + c * reverse * raw_12])
        noise = self.noise * self.random.normal(size=(*raw.shape, 2)) @ [1, 1j]
        return probefit.Sweep(self.f, raw + noise)

    def slab(self, eps, length):
        """Return the true S11 and S21 of a slab that fills the line."""
        inside = 2 * np.pi * np.sqrt(eps * self.f**2 - self.cutoff**2 + 0j) / LIGHT
        r = (self.beta - inside) / (self.beta + inside)
        t = np.exp(-1j * inside * length)
        return r * (1 - t**2) / (1 - (r * t) ** 2), t * (1 - r**2) / (1 - (r * t) ** 2)

    def standards(self, *lengths):
        sweeps = {"thru": self.read(0, 1), "reflect": self.read(-1, 0)}
        for length in lengths or [self.quarter_wave]:
            sweeps[f"line:{length * 1e3:g}mm"] = self.read(0, np.exp(-1j * self.beta * length))
        return sweeps

    def switch_sweeps(self):
        return [probefit.Sweep(self.f, term) for term in self.switch_terms]

    def calibrate(self, *lengths):
        return probefit.calibrate(
            self.guide, self.standards(*lengths), method="trl", switch_terms=self.switch_sweeps()
        )


def run_trial(seed, kind):
    """Return the errors of ε′ and ε″ over their uncertainties at the `ok` rows, and the share `ok`.

    `kind` is "noise", with nothing assumed of the bench; "ordinary", which adds imperfect joints;
    or "no switch terms", which are then there but not given.
    """
    random = np.random.default_rng([seed, 1])
    is_plain = kind == "noise"
    analyser = Analyser(
        str(random.choice(list(GUIDES))),
        seed,
        noise=10 ** random.uniform(-4.3, -2.7),
        connection=0 if is_plain else 0.001,
        mismatch=random.uniform(0.02, 0.25),
        switch=random.uniform(0.01, 0.1),
        points=101,
    )
    lengths = analyser.quarter_wave * random.uniform(0.3, 2.5, random.integers(1, 4))
    terms = None if kind == "no switch terms" else analyser.switch_sweeps()
    standards = analyser.standards(*lengths.round(5))
    try:
        calibration = probefit.calibrate(analyser.guide, standards, switch_terms=terms)
    except probefit.InputError:  # no line suits the band
        return np.array([]), 0.0
    eps = random.uniform(2, 10) * (1 - 1j * 10 ** random.uniform(-3, -0.7))
    length = random.uniform(2e-3, 8e-3)
    found = probefit.nrw(
        analyser.read(*analyser.slab(eps, length)),
        analyser.guide,
        length,
        method=str(random.choice(["nrw", "nonmagnetic", "invariant"])),
        calibration=calibration,
        uncertainty={"bench": 0} if is_plain else {"length": 0, "width": 0},
    )
    columns = found.columns()
    ok = found.status == "ok"
    error = found.eps - eps
    ratios = [error.real / columns["u_eps_real"], error.imag / columns["u_eps_loss"]]
    return abs(np.array(ratios))[:, ok].ravel(), ok.mean()


def run_whole_sweep_trial(seed):
    """Return the errors of `identify` over their uncertainties, for its `ok` parameters."""
    random = np.random.default_rng([seed, 2])
    analyser = Analyser(seed=seed, noise=10 ** random.uniform(-4.3, -3), connection=0.001)
    eps = random.uniform(2, 10) * (1 - 1j * 10 ** random.uniform(-3, -0.7))
    length = round(random.uniform(2, 8), 2)
    case = {
        "waveguide": {"standard": "WR-90"},
        "block": [{"material": "unknown", "size": ["22.86 mm", "10.16 mm", f"{length} mm"]}],
    }
    sample = analyser.read(*analyser.slab(eps, length / 1e3))
    found = probefit.identify(case, [sample], calibration=analyser.calibrate()).columns()
    ratios = abs(found["value"] - np.array([eps.real, -eps.imag])) / found["uncertainty"]
    return ratios[np.array(found["status"]) == "ok"]


def figures(seeds, kind):
    """Return the percentages of rows that are `ok`, of those within 2u, and of those beyond 5u."""
    ratios, shares = zip(*(run_trial(seed, kind) for seed in seeds), strict=True)
    ratios = np.concatenate(ratios)
    return 100 * np.mean(shares), 100 * np.mean(ratios <= 2), 100 * np.mean(ratios > 5)
