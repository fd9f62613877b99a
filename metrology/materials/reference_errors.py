"""The uncertainty of each built-in material's permittivity, and its temperature coefficient.

When a material serves as a calibration standard, these errors enter the uncertainty budget. NPL
publishes uncertainties for methanol and ethanol. All the others are assumptions.

NPL is the National Physical Laboratory. The budget is the list of contributions to a result's
uncertainty, and `Relaxation` is a sum of terms (Δε, τ, α), with the slowest first.
"""

import re
from dataclasses import replace

import numpy as np

from metrology.materials import liquid_data as data
from metrology.materials.dispersion import Relaxation
from metrology.materials.liquids import SOLIDS, find_built_in_material

# Assumed standard uncertainties: relative in the static ε and in τ, and absolute in ε∞.
_ASSUMED_UNCERTAINTIES = {
    "water": (1e-3, 2e-3, 0.1),
    "acetone": (5e-3, 0.05, 0.3),
    "saline": (0.01, 0.02, 0.3),
}
_DEFAULT_UNCERTAINTIES = (2e-3, 0.01, 0.1)
_SOLID_UNCERTAINTY = 0.03  # assumed, relative
_CONDUCTIVITY_UNCERTAINTY = 0.02  # assumed, relative
# The assumed relative error for each octave above the band that the source covers.
_EXTRAPOLATION_PER_OCTAVE = 0.02


def reference_errors(name: str, temperature: float, f: np.ndarray) -> list[np.ndarray]:
    """Return independent errors of a material's ε at frequencies `f`, each one standard deviation.

    There is one for each uncertain parameter of the model, and one for extrapolation above its
    band. `temperature` is in °C. Air and a user's own material have none.
    """
    material = find_built_in_material(name, temperature)
    if material is None or material.name == "air":
        return []
    eps = material(f)
    if material.name in SOLIDS:
        return [_SOLID_UNCERTAINTY * eps]
    u_static, u_tau, u_eps_inf, u_slope = _parameter_uncertainties(material, temperature)
    if not material.terms:
        errors = [u_static * eps]
    else:
        (strength, tau, alpha), *faster_terms = material.terms
        static = material.eps_inf + sum(term[0] for term in material.terms)
        # Vary in turn the static ε, τ, ε∞ with the static ε held, and the extra losses.
        variants = [
            replace(material, terms=((strength + u_static * static, tau, alpha), *faster_terms)),
            replace(material, terms=((strength, tau * (1 + u_tau), alpha), *faster_terms)),
            replace(
                material,
                eps_inf=material.eps_inf + u_eps_inf,
                terms=((strength - u_eps_inf, tau, alpha), *faster_terms),
            ),
            replace(
                material,
                conductivity=material.conductivity * (1 + _CONDUCTIVITY_UNCERTAINTY),
                loss_slope=material.loss_slope + u_slope,
            ),
        ]
        errors = [variant(f) - eps for variant in variants]
    if material.band:
        errors.append(_EXTRAPOLATION_PER_OCTAVE * np.log2(f / material.band[1]).clip(0) * eps)
    return [error for error in errors if error.any()]


def change_per_kelvin(name: str, temperature: float, f: np.ndarray) -> np.ndarray:
    """Return dε/dT at frequencies `f` by a central difference, or zeros for a user's material."""
    colder, warmer = (find_built_in_material(name, temperature + offset) for offset in (-0.5, 0.5))
    return warmer(f) - colder(f) if colder and warmer else np.zeros(len(f), complex)


def _parameter_uncertainties(
    material: Relaxation, celsius: float
) -> tuple[float, float, float, float]:
    """Return the standard uncertainties of a liquid's parameters.

    They are those of the static ε and of τ (both relative), of ε∞, and of the slope of ε″ per
    hertz.
    """
    liquid = re.split("[-:]", material.name.replace("nacl", "saline"))[0]
    published = {
        "methanol": (data.METHANOL, data.METHANOL_UNCERTAINTY),
        "ethanol": (data.ETHANOL, data.ETHANOL_UNCERTAINTY),
    }
    if liquid not in published:
        return (*_ASSUMED_UNCERTAINTIES.get(liquid, _DEFAULT_UNCERTAINTIES), 0.0)
    value, expanded = (data.interpolate_table(table, celsius) for table in published[liquid])
    # The published uncertainties are for k = 2. The relaxation frequency's relative one is also
    # τ's.
    static, eps_inf, relaxation, *slope = (u / 2 for u in expanded)
    return static / value[0], relaxation / value[2], eps_inf, sum(slope) * 1e-9
