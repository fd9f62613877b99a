"""Seeded measurements on a simulated bench, with faults that the inversion is not told of."""

import warnings
from dataclasses import dataclass
from functools import cache

import numpy as np
from support import SMA, behind_error_box, noise, probe_case

import probefit

FAULTS = ("gap under the short", "bubble", "2 °C", "drift", "size")
LIQUIDS = ("dmso", "ethanol-thesis", "acetone", "saline", "muscle", "ptfe", "30-9j")


@dataclass(frozen=True)
class Setup:
    top: float  # hertz
    is_resonant: bool = False
    more: tuple = ()  # lengths of a shaped probe, in millimetres
    table: str | None = None

    @property
    def frequency(self):
        return np.linspace(0.5e9, self.top, 51)

    def probe(self, size=1.0):
        lengths = {"inner_radius": 0.65, "outer_radius": 2.05, **dict(self.more)}
        return SMA | {name: f"{size * length} mm" for name, length in lengths.items()}


SETUPS = {
    "liquid": Setup(18e9),
    "thin sheet": Setup(7e9, table="thin-sample"),
    "resonant sheet": Setup(18e9, is_resonant=True),
    "bare cable": Setup(10e9, more=(("flange_radius", 2.5),)),
    "pin": Setup(10e9, is_resonant=True, more=(("flange_radius", 3.0), ("pin_length", 4.0))),
}
_ORDER = ["liquid", "thin sheet", "resonant sheet"] * 2 + ["liquid", "bare cable", "pin"]


@dataclass(frozen=True)
class Trial:
    setup: str
    fault: str | None
    ok: np.ndarray
    off: np.ndarray  # of ε′ and ε″, in their standard uncertainties
    warnings: str


@cache
def _gamma(setup, layers, size=1.0, celsius=25.0):
    own = SETUPS[setup]
    case = probe_case(own.frequency, *layers, probe=own.probe(size), temperature=celsius)
    return probefit.solve(case | {"tolerance": 1e-4}).s


def trial(seed, setup=None, fault="by seed"):
    rng, setup = np.random.default_rng(seed), setup or _ORDER[seed % len(_ORDER)]
    fault = (None, FAULTS[seed // 2 % 5])[seed % 2] if fault == "by seed" else fault
    own, f, sign = SETUPS[setup], SETUPS[setup].frequency, rng.choice([-1, 1])
    size, celsius = 1 + 0.05 * sign * (fault == "size"), 25 + 2 * sign * (fault == "2 °C")
    material, rest, thickness = str(rng.choice(LIQUIDS)), (), None
    if "sheet" in setup:
        thin = setup == "thin sheet"
        real, tangent = rng.uniform(*(3, 15) if thin else (8, 60)), 10 ** rng.uniform(-3.3, -1.3)
        material, rest = complex(real, -real * tangent), ("metal",)
        thickness = rng.uniform(*(0.15e-3, 0.45e-3) if thin else (2e-3, 6e-3))
    layer = (f"{thickness} m",) if thickness else ()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        gammas = {n: _gamma(setup, (n,), size, celsius) for n in ("air", "water", "methanol")}
        gammas |= {
            "short": -np.ones(len(f)),
            "sample": _gamma(setup, ((material, *layer), *rest), size),
        }
        if fault == "gap under the short":
            gammas["short"] = (
                _gamma("liquid", (("air", "0.1 um"), "metal"))
                if own.top == 18e9
                else _short_with_gap(f)
            )
        if fault == "bubble":
            gammas["water"] = _bubbly_water(setup, rng.choice([0.02, 0.1]))
        drift = (
            (1 - 0.002 * sign) * np.exp(-2j * np.pi * f * 0.2e-12 * sign) if fault == "drift" else 1
        )
        read = {
            name: behind_error_box(f, gamma, drift if name in ("methanol", "sample") else 1)
            for name, gamma in gammas.items()
        }
        read = {n: probefit.Sweep(f, s.s + noise(rng, len(f), 1e-3)) for n, s in read.items()}
        found = probefit.invert(
            own.table or probe_case(None, ("unknown", *layer), *rest, probe=own.probe()),
            read.pop("sample"),
            checks={"methanol": read.pop("methanol")},
            standards=read,
            thickness=thickness,
        )
        is_named = isinstance(material, str) and not material[0].isdigit()
        error = found.eps - (probefit.material(material, f) if is_named else complex(material))
    off = abs(np.array([error.real, error.imag])) / np.array(list(found.uncertainty.values()))
    return Trial(setup, fault, found.ok, off, "\n".join(str(w.message) for w in caught))


def _short_with_gap(f):
    """0.3 µm of air under the pin, as a capacitor."""
    y = 2j * np.pi * f * 8.854e-12 * np.pi * 0.65e-3**2 / 0.3e-6 * 48
    return (1 - y) / (1 + y)


@cache
def _bubbly_water(setup, share):
    own = SETUPS[setup]
    mixed = (1 + (1 - share) * (probefit.material("water", own.frequency) ** (1 / 3) - 1)) ** 3
    table = [[f"{f} Hz", complex(eps)] for f, eps in zip(own.frequency, mixed, strict=True)]
    case = probe_case(
        own.frequency, "foam", probe=own.probe(), materials={"foam": {"table": table}}
    )
    return probefit.solve(case).s


def figures(trials):
    """Shares in percent: of ok rows over 5u wrong; and without faults, within 2u, and ok."""

    def share(values):
        return 100 * np.concatenate(values, axis=None).mean()

    sound = [t for t in trials if t.fault is None]
    return (
        share([t.off.max(axis=0)[t.ok] > 5 for t in trials]),
        share([t.off[:, t.ok] < 2 for t in sound]),
        share([t.ok for t in sound if not SETUPS[t.setup].is_resonant]),
        share([t.ok for t in sound if SETUPS[t.setup].is_resonant]),
    )
