"""Measurements with the 1.3/4.1 mm probe, on liquids, solids and sheets.

The truth comes from the shipped tables, corrected by cached FEM solutions where the geometry is
not theirs. An ordinary bench has perfect contact with a solid; an air gap is one of the blunders.
"""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from support import SMA, probe_case

import probefit

from .bench import (
    ANALYSER_ERRORS,
    COMMON_BLUNDERS,
    RESIDUAL_ERRORS,
    Experiment,
    bilinear,
    log_uniform,
    solid,
)

LIQUIDS = ["methanol", "ethanol", "propan-2-ol", "dmso", "acetone", "water", "saline:0.1M"]
APERTURE_TOPS = {  # A user trusts each classical model up to about this frequency.
    "capacitor": 1.5e9,
    "capacitor-f2": 4e9,
    "antenna": 6e9,
    "virtual-line": 4e9,
    "blackham-series": 10e9,
}
CALIBRATIONS = {  # These are the standards of each method, and the top of its band.
    "antenna": (["short", "open", "water", "methanol"], 8e9),
    "air": (["open"], 6e9),
    "air-admittance": (["open"], 6e9),
}
OFFSET_STANDARDS = ["open", "short:0.1mm", "short:0.3mm", "short:0.5mm"]
THREE_STANDARDS = ["short", "open", "water"]
SHEET_BAND = np.linspace(0.6e9, 6.8e9, 41)
FLANGES = [2.5, 4.0, 6.0, 8.0]  # These are in outer radii.
SHEET_COUNT = 24

SHORT_BLUNDERS = {
    "short made no contact": (2e-13, 2e-11),  # This is the capacitance to the foil, in farads.
    "dirty short": (0.3, 10),  # This is in ohms.
}
WATER_BLUNDERS = {
    "open and water swapped": None,
    "methanol labelled as water": None,
    "saline labelled as water": None,
    "bubble in the water": (0.01, 0.3),  # This is the share of the aperture's field in air.
    "water at another temperature": (3, 12),
}
WET_OPEN = {"wet open": (0.001, 0.05)}  # This is the share of the aperture's field in water.
LIQUID_BLUNDERS = {"bubble": (0.01, 0.3), "water left on the probe": (0.02, 0.2)}
SOLID_BLUNDERS = {"air gap": (3e-6, 6e-5), "beyond the search": (110, 300)}
SHEET_BLUNDERS = {
    "air under the sheet": (5e-6, 4e-5),
    "wrong thickness": (0.05, 0.4),
    "sheet lifted at one side": (0.03, 0.3),
}

table = cache(probefit.load_table)


def fem(frequency, *layers, probe=SMA):
    """Return the reflection at the aperture, by the FEM."""
    return probefit.solve(probe_case(frequency, *layers, probe=probe, tolerance=1e-4)).s


def half_space(frequency, eps):
    """Return the reflection of a half-space under an infinite flange."""
    return table("sma")(f=frequency, eps=eps)


def mixed(gamma, other, share):
    """Return the reflection of an aperture of which a share sees another material."""
    return bilinear((1 - share) * bilinear(gamma) + share * bilinear(other)) if share else gamma


@cache
def flange_correction(flange, name):
    """Return what a real flange adds to the reflection of a standard."""
    probe = SMA | {"flange_radius": f"{flange * 2.05} mm"}
    infinite = half_space(SHEET_BAND, probefit.material(name, SHEET_BAND))
    return fem(SHEET_BAND, name, probe=probe) - infinite


@cache
def plate_in_air(offset):
    """Return the reflection of a metal plate at this distance from an infinite flange."""
    return fem(SHEET_BAND, ("air", f"{offset} m"), "metal")


@cache
def stock_sheet(number):
    """Return a sheet's flange, permittivity and thickness, and what the flange adds to Γ."""
    rng, flange = np.random.default_rng([number, 99]), FLANGES[number % len(FLANGES)]
    eps = log_uniform(rng, 2, 16) * (1 - 1j * log_uniform(rng, 1e-3, 0.5))
    thickness = rng.uniform(1.2e-4, 4.5e-4)
    probe = SMA | {"flange_radius": f"{flange * 2.05} mm"}
    real = fem(SHEET_BAND, (eps, f"{thickness} m"), "metal", probe=probe)
    infinite = table("thin-sample")(f=SHEET_BAND, eps=eps, thickness=thickness)
    return flange, eps, thickness, real - infinite


def solved_solid(frequency, eps, gap):
    """Return the reflection of a solid that the table lacks, by a spline through FEM solutions."""
    rows = np.linspace(0, len(frequency) - 1, 9).round().astype(int)
    air = [("air", f"{gap} m")] if gap else []
    gamma = np.array([fem(float(frequency[row]), *air, complex(eps[row]))[0] for row in rows])
    capacitance = CubicSpline(frequency[rows], bilinear(gamma) / frequency[rows])
    return bilinear(capacitance(frequency) * frequency)


class Probe:
    """This is one probe behind its cable, with the standards that the user measures on it."""

    def __init__(self, bench, frequency, standards, blunders, errors=(), flange=None):
        self.bench, self.frequency, self.names, self.flange = bench, frequency, standards, flange
        self.temperature = round(bench.plan.uniform(20, 26), 1)
        errors = [*errors, *ANALYSER_ERRORS, "directivity drift", "probe size"]
        blunders = blunders | COMMON_BLUNDERS | WET_OPEN | {"another probe": (0.05, 0.3)}
        if "water" in standards:
            errors += ["temperature", "reference liquid"]
            blunders |= WATER_BLUNDERS
        if "short" in standards:
            errors += ["short resistance", "short inductance"]
            blunders |= SHORT_BLUNDERS
        else:  # The methods without a short need an analyser that is corrected to the aperture.
            errors += RESIDUAL_ERRORS
        if standards == OFFSET_STANDARDS:
            blunders |= {"offset shorts swapped": None}
        bench.choose_fault(errors, blunders)
        self.size = 1 + bench.error("probe size") - bench.blunder("another probe")
        self.box = self.error_box() if "short" in standards else self.residual_box()

    def error_box(self):
        """Draw the directivity, match and tracking of a raw analyser, a cable and a connector."""
        rng, f = self.bench.plan, self.frequency
        delays = rng.uniform([0.1e-9, 0.2e-9, 2e-9], [1e-9, 2e-9, 10e-9])
        turns = np.exp(2j * np.pi * (rng.random((3, 1)) - delays[:, None] * f))
        loss = 10 ** (-rng.uniform(0.3, 1.2) * np.sqrt(f / 1e9) / 20)
        return (
            rng.uniform(0.01, 0.08) * turns[0],
            rng.uniform(0.02, 0.15) * turns[1],
            loss * turns[2],
        )

    def residual_box(self):
        """Draw what is left after a kit's calibration is extended to the aperture."""
        directivity, match, tracking = (
            self.bench.ripple(name, self.frequency) for name in RESIDUAL_ERRORS
        )
        return directivity, match, 1 + tracking

    def reflection(self, eps):
        """Return the reflection of a half-space; a larger probe acts as a higher frequency."""
        return half_space(self.frequency * self.size, eps)

    def liquid(self, name, warmer=0.0):
        """Return the reflection of a reference liquid, which differs a little from its model."""
        temperature = self.temperature + self.bench.error("temperature") + warmer
        eps = probefit.material(name, self.frequency, temperature)
        return self.reflection(eps * (1 + self.bench.error("reference liquid")))

    def short(self):
        """Return the reflection of a foil that is pressed on the aperture."""
        impedance = self.bench.short_impedance(self.frequency)
        if capacitance := self.bench.blunder("short made no contact"):
            impedance = impedance + 1 / (2j * np.pi * self.frequency * capacitance * 50)
        return -bilinear(impedance)

    def offset_short(self, name):
        """Return the reflection of a metal plate that a micrometer holds off the aperture."""
        if self.bench.blunder("offset shorts swapped"):
            name = OFFSET_STANDARDS[-OFFSET_STANDARDS.index(name)]
        offset = float(name.removeprefix("short:").removesuffix("mm")) * 1e-3
        actual = (offset + self.bench.error("thickness")) / self.size
        near, far = (bilinear(plate_in_air(offset * factor)) for factor in (1, 1.1))
        admittance = near * (far / near) ** (np.log(actual / offset) / np.log(1.1)) * self.size
        return bilinear(admittance)[np.isin(SHEET_BAND, self.frequency)]

    def standard(self, name):
        """Return the true reflection of what the user takes for this standard."""
        bench, air = self.bench, self.reflection(1.0)
        if name.startswith("short"):
            return self.short() if name == "short" else self.offset_short(name)
        if name == "open":
            gamma = mixed(air, self.reflection(78 - 10j), bench.blunder("wet open"))
        elif name == "water":
            impostors = {
                "methanol labelled as water": "methanol",
                "saline labelled as water": "saline:0.1M",
            }
            warmer = bench.signed_blunder("water at another temperature")
            gamma = self.liquid(impostors.get(bench.fault, name), warmer)
            gamma = mixed(gamma, air, bench.blunder("bubble in the water"))
        else:
            gamma = self.liquid(name)
        if self.flange and name in ("open", "water"):
            rows = np.isin(SHEET_BAND, self.frequency)
            gamma = gamma + flange_correction(self.flange, name)[rows]
        return gamma

    def read(self, gamma, is_sample=False):
        """Return the sweep that the analyser saves for this reflection at the aperture."""
        bench, f = self.bench, self.frequency
        directivity, match, tracking = self.box
        trace = directivity + bench.ripple("directivity drift", f)
        trace = bench.noisy(trace + tracking * bench.drift(f) * gamma / (1 - match * gamma))
        if is_sample:
            trace = bench.spoil(f, trace)
        return probefit.Sweep(f, trace.conj() if bench.blunder("other sign convention") else trace)

    def experiment(self, label, eps, gamma, check=None, method=None, aperture=None, thickness=None):
        """Measure the standards, the check and the sample, and prepare their inversion."""
        standards = {name: self.read(self.standard(name)) for name in self.names}
        if self.bench.blunder("open and water swapped"):
            standards["open"], standards["water"] = standards["water"], standards["open"]
        checks = {check: self.read(self.standard(check))} if check else None
        sample = self.read(gamma, is_sample=True)

        def measure():
            model = table("thin-sample" if thickness else "sma")
            calibration = probefit.calibrate(
                model if method == "capacitance" else table("sma"),
                standards,
                method=method,
                temperature=self.temperature,
                aperture=aperture or "fem",
                checks=checks,
            )
            return probefit.invert(
                model, sample, calibration=calibration, aperture=aperture, thickness=thickness
            )

        return Experiment(label or ("checked" if check else "unchecked"), eps, measure)

    def averaged(self, gamma, eps):
        """Return the reflection, averaged with that of another sample if that is the fault."""
        if step := self.bench.blunder("two samples averaged"):
            step = step if abs(eps).max() < 45 else -step / (1 + step)
            return (gamma + self.reflection(eps * (1 + step))) / 2
        return gamma

    def immerse(self):
        """Choose a liquid, and return its permittivity and its reflection."""
        bench = self.bench
        eps = probefit.material(bench.choose(LIQUIDS), self.frequency, bench.plan.uniform(20, 30))
        gamma = mixed(self.reflection(eps), self.reflection(1.0), bench.blunder("bubble"))
        water = self.reflection(probefit.material("water", self.frequency))
        return eps, self.averaged(
            mixed(gamma, water, bench.blunder("water left on the probe")), eps
        )


def probe_band(bench, top):
    """Choose a linear or logarithmic sweep, from where 0.1 M saline still fits the table."""
    spacing = bench.choose([np.linspace, np.geomspace])
    return spacing(bench.choose([2.5e8, 5e8]), top, bench.choose([21, 41, 51, 101]))


def liquids(bench):
    """Measure a liquid after a short, air and water, with or without a check."""
    frequency = probe_band(bench, bench.choose([3e9, 6e9, 8.5e9, 14e9, 18e9]))
    probe = Probe(bench, frequency, THREE_STANDARDS, LIQUID_BLUNDERS)
    return probe.experiment(None, *probe.immerse(), check=bench.choose([None, "methanol"]))


def solids(bench):
    """Measure a thick, polished solid, with or without a check."""
    frequency = probe_band(bench, bench.choose([3e9, 6e9, 8.5e9, 14e9]))
    probe = Probe(bench, frequency, THREE_STANDARDS, SOLID_BLUNDERS)
    eps = solid(bench.plan, frequency, 2, 80)
    if high := bench.blunder("beyond the search"):
        eps = np.full(len(frequency), high * (1 - 0.01j))
        gamma = fem(frequency * probe.size, complex(eps[0]))
    elif gap := bench.blunder("air gap"):
        gamma = solved_solid(frequency * probe.size, eps, gap)
    else:
        gamma = probe.averaged(probe.reflection(eps), eps)
    return probe.experiment(None, eps, gamma, check=bench.choose([None, "methanol"]))


def press_sheet(probe, eps, thickness):
    """Return the reflection of a sheet on metal under an infinite flange, and its stated thickness.

    Air under the sheet is a capacitor in series with it, which is only approximate for a probe.
    """
    bench = probe.bench
    air = bench.blunder("air under the sheet")

    def reflection(eps):
        height = thickness + air
        series = height / (thickness / eps + air)
        scaled = {"f": probe.frequency * probe.size, "thickness": height / probe.size}
        return table("thin-sample")(eps=series, **scaled)

    step = bench.blunder("two samples averaged")
    other = eps * (1 + step) if eps.real < 10 else eps / (1 + step)
    gamma = (reflection(eps) + reflection(other)) / 2
    gamma = mixed(gamma, probe.reflection(1.0), bench.blunder("sheet lifted at one side"))
    stated = thickness * (1 + bench.signed_blunder("wrong thickness")) + bench.error("thickness")
    return gamma, stated


def sheets(bench):
    """Measure a sheet on metal under a real flange, and invert it with the infinite one's table."""
    flange, eps, thickness, correction = stock_sheet(int(bench.plan.integers(SHEET_COUNT)))
    rows = bench.choose([slice(None), slice(None, None, 2), slice(0, 25), slice(10, None)])
    frequency = SHEET_BAND[rows]
    probe = Probe(bench, frequency, THREE_STANDARDS, SHEET_BLUNDERS, ["thickness"], flange)
    gamma, stated = press_sheet(probe, eps, thickness)
    truth = np.full(len(frequency), eps)
    return probe.experiment(f"flange {flange}", truth, gamma + correction[rows], thickness=stated)


def sheet_by_capacitance(bench):
    """Measure a sheet on metal under a wide flange, after air and three offset shorts."""
    rng, frequency = bench.plan, SHEET_BAND[: bench.choose([21, 31, 41])]
    eps = log_uniform(rng, 2, 12) * (1 - 1j * log_uniform(rng, 1e-3, 0.3))
    probe = Probe(bench, frequency, OFFSET_STANDARDS, SHEET_BLUNDERS, ["thickness"])
    gamma, stated = press_sheet(probe, eps, rng.uniform(1.2e-4, 4.5e-4))
    truth, label = np.full(len(frequency), eps), "capacitance calibration"
    return probe.experiment(label, truth, gamma, method="capacitance", thickness=stated)


def classical(bench):
    """Measure with a classical model of the aperture, or with a classical calibration."""
    if bench.plan.random() < 0.5:
        aperture, method = bench.choose(list(APERTURE_TOPS)), None
        standards, top, label = THREE_STANDARDS, APERTURE_TOPS[aperture], f"{aperture} model"
    else:
        aperture, method = None, bench.choose([*CALIBRATIONS, "capacitance"])
        if method == "capacitance":
            return sheet_by_capacitance(bench)
        (standards, top), label = CALIBRATIONS[method], f"{method} calibration"
    frequency = probe_band(bench, top * bench.plan.uniform(0.6, 1.3))
    probe = Probe(bench, frequency, standards, LIQUID_BLUNDERS)
    return probe.experiment(label, *probe.immerse(), method=method, aperture=aperture)
