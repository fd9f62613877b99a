"""How well each built-in material is known, and how it changes with temperature."""

import re
from dataclasses import replace

import numpy as np

from metrology.materials import liquid_data as data
from metrology.materials.dispersion import Relaxation
from metrology.materials.liquids import SOLIDS, built_in

# Assumed standard uncertainties: relative in the static ε and in τ, and absolute in ε∞.
_ASSUMED = {"water": (1e-3, 2e-3, 0.1), "acetone": (5e-3, 0.05, 0.3), "saline": (0.01, 0.02, 0.3)}
_OTHER_LIQUIDS = (2e-3, 0.01, 0.1)
_SOLIDS = 0.03  # assumed, relative
_CONDUCTIVITY = 0.02  # assumed, relative
_PER_OCTAVE = 0.02  # beyond the band that its source vouches for


def reference_errors(name: str, temperature: float, f: np.ndarray) -> list[np.ndarray]:
    """Independent changes of ε, each one standard deviation. A user's own material has none."""
    material = built_in(name, temperature)
    if material is None or material.name == "air":
        return []
    eps = material(f)
    if material.name in SOLIDS:
        return [_SOLIDS * eps]
    static, tau, optical, slope = _uncertainties(material, temperature)
    if not material.terms:
        errors = [static * eps]
    else:
        (step, time, alpha), *rest = material.terms
        level = material.eps_inf + sum(term[0] for term in material.terms)
        moved = [
            replace(material, terms=((step + static * level, time, alpha), *rest)),
            replace(material, terms=((step, time * (1 + tau), alpha), *rest)),
            replace(
                material,
                eps_inf=material.eps_inf + optical,
                terms=((step - optical, time, alpha), *rest),
            ),
            replace(
                material,
                conductivity=material.conductivity * (1 + _CONDUCTIVITY),
                loss_slope=material.loss_slope + slope,
            ),
        ]
        errors = [variant(f) - eps for variant in moved]
    if material.band:
        errors.append(_PER_OCTAVE * np.log2(f / material.band[1]).clip(0) * eps)
    return [error for error in errors if error.any()]


def change_per_kelvin(name: str, temperature: float, f: np.ndarray) -> np.ndarray:
    colder, warmer = (built_in(name, temperature + by) for by in (-0.5, 0.5))
    return warmer(f) - colder(f) if colder and warmer else np.zeros(len(f), complex)


def _uncertainties(material: Relaxation, t: float) -> tuple[float, float, float, float]:
    """As in `_ASSUMED`, and then of the slope of ε″ per hertz."""
    liquid = re.split("[-:]", material.name.replace("nacl", "saline"))[0]
    published = {
        "methanol": (data.METHANOL, data.METHANOL_UNCERTAINTY),
        "ethanol": (data.ETHANOL, data.ETHANOL_UNCERTAINTY),
    }
    if liquid not in published:
        return (*_ASSUMED.get(liquid, _OTHER_LIQUIDS), 0.0)
    value, expanded = (data.at_temperature(table, t) for table in published[liquid])
    static, optical, relaxation, *slope = (u / 2 for u in expanded)
    return static / value[0], relaxation / value[2], optical, sum(slope) * 1e-9
