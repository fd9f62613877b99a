"""Seeded probes that differ from their drawing, for `characterise`. Everything here is simulated.

Each has errors in two to four dimensions, anywhere within their tolerances, and is read through an
error box with noise. Each liquid is off by its reference's own uncertainty, unless `exact_liquids`.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from support import hertz, noise, relative_error

import probefit
from metrology.materials.reference_errors import reference_errors

SAMPLE = "30-12j"


@dataclass
class Trial:
    deviations: np.ndarray  # of the dimensions that are ok, in standard uncertainties
    dimensions: int
    nominal_error: float  # the worst on an unseen sample
    fitted_error: float
    covered: np.ndarray  # whether each ok row of that sample is within 2u


def draw_probe(rng, shaped):
    """The drawing's values, and the half-width of the tolerance of those that may be wrong."""
    outer = rng.uniform(1.2, 4)
    nominal = {"inner_radius": outer / rng.uniform(2.8, 3.8), "outer_radius": outer}
    nominal["insulator"] = rng.uniform(2, 2.6)
    if shaped:
        nominal |= {"flange_radius": outer * rng.uniform(2, 3), "pin_length": outer * 0.15}
    shares = {"pin_length": 0.5, "flange_radius": 0.1}
    count = rng.integers(2, min(len(nominal), 4) + 1)
    names = rng.choice(list(nominal), count, replace=False)
    return nominal, {n: nominal[n] * shares.get(n, rng.uniform(0.03, 0.15)) for n in names}


def written(values):
    def text(name, value):
        return float(value) if name == "insulator" else f"{value:.9g} mm"

    return {
        name: [text(name, end) for end in value] if isinstance(value, list) else text(name, value)
        for name, value in values.items()
    }


def reflection(probe, f, name, rng=None):
    """Γ of a standard. A flat probe's is by mode matching, independently of the fit's FEM."""
    if name == "short":
        return -np.ones(len(f), complex)
    material, _, thickness = name.replace("short", "air").partition(":")
    eps = (
        probefit.material(material, f) if material[0].isalpha() else np.full(len(f), complex(name))
    )
    if rng:
        eps = eps + sum(rng.normal() * error for error in reference_errors(material, 25.0, f))
    rows = [[hz, str(complex(e.real, min(e.imag, 0)))] for hz, e in zip(hertz(f), eps, strict=True)]
    layers = [{"material": "standard"}]
    if thickness:
        layers = [{"material": "standard", "thickness": thickness}, {"material": "metal"}]
    case = {"frequency": hertz(f), "probe": written(probe), "layer": layers}
    case["materials"] = {"standard": {"table": rows}}
    return probefit.solve(case, model="fem" if "pin_length" in probe else "modal").gamma


def probe_trial(seed, shaped=False, exact_liquids=False, points=41):
    rng = np.random.default_rng(seed)
    nominal, widths = draw_probe(rng, shaped)
    true = nominal | {n: nominal[n] + width * rng.uniform(-1, 1) for n, width in widths.items()}
    top = rng.uniform(10e9, 25e9) / nominal["outer_radius"]
    f = np.linspace(top / 30, top, points)
    spacer = f"short:{nominal['outer_radius'] * 0.25:.1f}mm"
    names = ["short", "open", "water", "methanol", spacer if seed % 2 and not shaped else "ethanol"]
    directivity, match = 0.05 * noise(rng, 2, 1)
    tracking = rng.uniform(0.7, 1) * np.exp(-2j * np.pi * f * rng.uniform(0.5e-9, 3e-9))

    def read(name, liquid_rng=None, level=3e-4):
        gamma = reflection(true, f, name, liquid_rng)
        reading = directivity + tracking * gamma / (1 - match * gamma)
        return probefit.Sweep(f, reading + noise(rng, len(f), level))

    drawing = nominal | {n: [nominal[n] - w, nominal[n] + w] for n, w in widths.items()}
    layer = [{"material": "unknown"}]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        standards = {name: read(name, None if exact_liquids else rng) for name in names}
        sample = read(SAMPLE, level=0)
        fit = probefit.characterise({"probe": written(drawing), "layer": layer}, standards)
        three = {name: standards[name] for name in names[:3]}
        before = probefit.invert(
            {"probe": written(nominal), "layer": layer}, sample, standards=three
        )
        after = probefit.invert(fit.case, sample, calibration=fit.calibration)
    deviations = [
        (value - true[name] * (1 if name == "insulator" else 1e-3)) / fit.uncertainties[name]
        for name, value in fit.parameters.items()
        if fit.status[name] == "ok"
    ]
    eps = complex(SAMPLE)
    within = (abs((after.eps - eps).real) <= 2 * after.uncertainty["eps_real"]) & (
        abs((after.eps - eps).imag) <= 2 * after.uncertainty["eps_loss"]
    )
    errors = (np.nanmax(relative_error(each.eps, eps)) for each in (before, after))
    return Trial(np.array(deviations), len(widths), *errors, within[after.ok])


def figures(trials):
    """Per cent determined and within 2u, and the gains on the probes that were over 2 % wrong."""
    deviations = np.concatenate([trial.deviations for trial in trials])
    determined = 100 * len(deviations) / sum(trial.dimensions for trial in trials)
    gains = [t.nominal_error / t.fitted_error for t in trials if t.nominal_error > 0.02]
    return determined, 100 * np.mean(abs(deviations) <= 2), np.array(gains)
