"""The catalogue of built-in materials: reference liquids, a few solids, and tissues.

Each entry has the range of temperatures that its source covers, and a function that builds the
relaxation model at a temperature. Throughout, `t` is the temperature in °C. The liquids' parameters
were copied from secondary sources.

NPL is the National Physical Laboratory. The *large-probe paper* describes a 48 mm probe for thin
sheets, and docs/theory/sources.md lists it among the sources. A *notice* is a message for the user
that does not stop the work.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from metrology.base.errors import InputError
from metrology.base.notices import notify, withhold_notices
from metrology.materials import liquid_data as data
from metrology.materials.dispersion import Relaxation, constant_material
from metrology.materials.tissues import TISSUES
from metrology.units import normalise_text, suggest_alternatives

_NPL = "NPL report MAT 23, Gregory and Clarke 2012"
_SALINE_MOLARITY = 0.154  # 0.9 % by weight
_ALIASES = {
    "open": "air",
    "vacuum": "air",
    "isopropanol": "propan-2-ol",
    "teflon": "ptfe",
    "fr4": "fr-4",
    "nacl": "saline",
}

# The lowest and highest temperature in °C (None for any), and the model at a temperature.
_Entry = tuple[tuple[float, float] | None, Callable[[float], Relaxation]]


def named_material(name: str, temperature: float, other_names: Sequence[str] = ()) -> Relaxation:
    """Return the built-in material of this name at `temperature` in °C.

    Saline may be given a concentration, as in "saline: 0.5 M". A notice is raised if the source
    does not cover the temperature. `other_names` are further names that the caller accepts, which
    may be suggested for a misspelt one.
    """
    key = normalise_text(name)
    key = _ALIASES.get(key, key)
    celsius_range: tuple[float, float] | None
    if not -273.15 < temperature < 200:
        raise InputError(f"temperature {temperature:g} is not in °C; 25 °C is written 25")
    match = re.fullmatch(r"(?:saline|nacl):\s*(\d+\.?\d*|\.\d+)\s*(?:m|mol/l)", key)
    if match:
        celsius_range = (5.0, 35.0)
        material = _saline(temperature, float(match[1]))
    elif key in _CATALOGUE:
        celsius_range, model_at = _CATALOGUE[key]
        material = model_at(temperature)
    else:
        names = sorted([*_CATALOGUE, *other_names])
        raise InputError(f"unknown material {name!r}; {suggest_alternatives(key, names)}")
    if celsius_range and not celsius_range[0] <= temperature <= celsius_range[1]:
        known = (
            f"at {celsius_range[0]:g}"
            if celsius_range[0] == celsius_range[1]
            else f"from {celsius_range[0]:g} to {celsius_range[1]:g}"
        )
        notify(
            "reference-extrapolated",
            f"{key} is known {known} °C only, and {temperature:g} °C is outside that range "
            f"({material.source})",
        )
    return replace(material, name=key)


def find_built_in_material(name: str, temperature: float) -> Relaxation | None:
    """Return the built-in material of this name, or None if there is none. No notice is raised."""
    with withhold_notices(), suppress(InputError):
        return named_material(name, temperature)
    return None


def catalogue() -> dict[str, list[object]]:
    """Return the name, temperature range, band and source of every material, as columns."""
    columns: dict[str, list[object]] = {"name": [], "celsius": [], "ghz": [], "source": []}
    for name, (celsius, model_at) in sorted(_CATALOGUE.items()):
        material = model_at(25.0)
        band = material.band
        columns["name"].append(name)
        columns["celsius"].append(f"from {celsius[0]:g} to {celsius[1]:g}" if celsius else "any")
        columns["ghz"].append(f"{band[0] / 1e9:g} to {band[1] / 1e9:g}" if band else "any")
        columns["source"].append(material.source)
    return columns


def _single_relaxation(
    static: float, eps_inf: float, tau: float, max_frequency: float, source: str, alpha: float = 0
) -> Relaxation:
    """Return one Debye term, or a Cole-Cole term if `alpha` is not zero.

    `static` is ε at 0 Hz, `tau` is in seconds, and `max_frequency` is in hertz.
    """
    return Relaxation(
        "", eps_inf, ((static - eps_inf, tau, alpha),), band=(0, max_frequency), source=source
    )


def _water(t: float) -> Relaxation:
    """Return Kaatze's (1989) Debye model of pure water."""
    tau = 3.745e-15 * (1 + 7e-5 * (t - 27.5) ** 2) * float(np.exp(2295.7 / (t + 273.15)))
    return _single_relaxation(
        static=10 ** (1.94404 - 1.991e-3 * t),
        eps_inf=5.77 - 2.74e-2 * t,
        tau=tau,
        max_frequency=57e9,
        source="Kaatze 1989",
    )


def _saline(t: float, c: float = _SALINE_MOLARITY) -> Relaxation:
    """Return Peyman, Gabriel and Grant's (2007) Cole-Cole model of `c` mol/L of NaCl in water.

    Below 1 mol/L their polynomials scale the parameters of pure water. Above it they give the
    parameters directly.
    """
    if c > 5:
        raise InputError(f"saline is known up to 5 mol/L, not {c:g}")
    water = _water(t)
    if c < 1:
        # Water's one term is (Δε, τ, α).
        static = water.eps_inf + water.terms[0][0]
        tau = water.terms[0][1]
        static *= 1 - 3.742e-4 * t * c + 0.034 * c**2 - 0.178 * c + 1.515e-4 * t - 4.929e-6 * t**2
        tau *= 1.012 - 5.282e-3 * t * c + 0.032 * c**2 - 0.01 * c - 1.724e-3 * t + 3.766e-5 * t**2
        sigma = 0.174 * t * c - 1.582 * c**2 + 5.923 * c
        alpha = -6.348e-4 * t * c - 5.1e-2 * c**2 + 9e-2 * c
    else:
        static = 84.328 + 0.117 * t * c + 0.77 * c**2 - 13.257 * c - 0.207 * t - 4.859e-3 * t**2
        tau = (
            17.76 + 0.022 * t * c + 0.09 * c**2 - 1.222 * c - 0.525 * t + 5.361e-3 * t**2
        ) * 1e-12
        sigma = 0.061 * t * c - 0.667 * c**2 + 6.485 * c - 0.439 - 1.2e-2 * t + 3.374e-3 * t**2
        alpha = (
            0.011
            + 4.326e-4 * t * c
            + 4.431e-3 * c**2
            + 4.754e-3 * c
            + 1.82e-3 * t
            - 6.154e-5 * t**2
        )
    model = _single_relaxation(
        static, water.eps_inf, tau, 0, "Peyman, Gabriel and Grant 2007", alpha
    )
    return replace(model, conductivity=sigma, band=(0.13e9, 20e9))


def _relaxation_time(gigahertz: float) -> float:
    """Return τ = 1/(2πf) in seconds for a relaxation frequency in GHz."""
    return 1 / (2e9 * np.pi * gigahertz)


def _npl_entry(table: data.TemperatureRows) -> _Entry:
    """Return the entry for an NPL table of one Debye term, with or without a linear loss."""

    def model_at(t: float) -> Relaxation:
        """Return the model with the table's parameters at this temperature."""
        static, eps_inf, relaxation, *slope = data.interpolate_table(table, t)
        model = _single_relaxation(
            static, eps_inf, _relaxation_time(relaxation), max_frequency=5e9, source=_NPL
        )
        # `slope` is empty, or holds the table's ε″ per GHz.
        return replace(model, loss_slope=sum(slope) * 1e-9)

    return (table[0][0], table[-1][0]), model_at


def _propanol_entry(cold: data.TemperatureRows, warm: data.TemperatureRows) -> _Entry:
    """Return the entry for a propanol, which NPL describes by two different models.

    The `cold` table has two Debye terms, and the `warm` one has one term and a linear loss. Between
    the tables, the second term fades linearly into that loss.
    """
    # The slow term is in both tables. Its rows are (t, static ε, relaxation frequency, ε above that
    # relaxation), and the warm table has the last two of those in reverse order.
    slow_table = tuple(row[:4] for row in cold) + tuple((t, s, f, m) for t, s, m, f, _ in warm)

    def model_at(t: float) -> Relaxation:
        static, slow_ghz, middle = data.interpolate_table(slow_table, t)
        cold_weight = float(np.interp(t, [cold[-1][0], warm[0][0]], [1, 0]))
        *_, cold_middle, fast_ghz, eps_inf = data.interpolate_table(cold, t)
        fast_strength = cold_weight * (cold_middle - eps_inf)
        terms = (
            (static - middle, _relaxation_time(slow_ghz), 0.0),
            (fast_strength, _relaxation_time(fast_ghz), 0.0),
        )
        slope = (1 - cold_weight) * data.interpolate_table(warm, t)[-1] * 1e-9
        return Relaxation(
            "", middle - fast_strength, terms, loss_slope=slope, band=(0, 5e9), source=_NPL
        )

    return (cold[0][0], warm[-1][0]), model_at


def _methanol(t: float) -> Relaxation:
    """Return Barthel's three-term model for 25 °C, shifted with temperature as NPL's model is."""
    # Each array holds the static ε, the high-frequency ε and the relaxation frequency.
    at_t = np.array(data.interpolate_table(data.METHANOL, t))
    at_25 = np.array(data.interpolate_table(data.METHANOL, 25))
    static_change, eps_inf_change, _ = (at_t - at_25).tolist()
    (strength, tau, _), *fast_terms = _BARTHEL_METHANOL_TERMS
    slow_term = (strength + static_change - eps_inf_change, tau * float(at_25[2] / at_t[2]), 0.0)
    source = "Barthel et al. 1990, with NPL's change with temperature"
    terms = (slow_term, *fast_terms)
    return Relaxation("", 2.79 + eps_inf_change, terms, band=(0, 293e9), source=source)


def _acetone(t: float) -> Relaxation:
    """Return a Debye model with NPL's static ε, and Wei and Sridhar's relaxation time.

    Measured acetone agrees with NPL's static value, which is 3 % below Wei and Sridhar's.
    """
    (static,) = data.interpolate_table(data.ACETONE_STATIC + data.ACETONE_STATIC_WARM, t)
    tau = 3.3e-12 * float(np.exp(-0.01 * (t - 25)))
    source = "NPL's static value; Wei and Sridhar's relaxation, assumed 1 % faster per kelvin"
    return _single_relaxation(static, eps_inf=1.9, tau=tau, max_frequency=20e9, source=source)


def _static_entry(table: data.TemperatureRows, max_frequency: float) -> _Entry:
    """Return the entry for a liquid of which only the static ε is tabulated."""
    source = f"{_NPL}; the static value alone"

    def model_at(t: float) -> Relaxation:
        (static,) = data.interpolate_table(table, t)
        return Relaxation("", static, band=(0, max_frequency), source=source)

    return (table[0][0], table[-1][0]), model_at


def _acetone_onimisi(t: float) -> Relaxation:
    """Return the Debye model of acetone by Onimisi et al. (2016)."""
    static, eps_inf, picoseconds = data.interpolate_table(data.ACETONE, t)
    model = _single_relaxation(static, eps_inf, picoseconds * 1e-12, 0, "Onimisi et al. 2016")
    return replace(model, band=(0.1e9, 10e9))


def _fixed_entry(material: Relaxation, temperature: float | None = 25) -> _Entry:
    """Return the entry for a model that is known at one temperature, or holds at any if None."""
    return None if temperature is None else (temperature, temperature), lambda _: material


def _solid(eps: float, loss_tangent: float) -> Relaxation:
    """Return a solid with a nominal, constant ε′ and loss tangent."""
    return constant_material(eps * (1 - 1j * loss_tangent), source="nominal, large-probe paper")


# The materials that do not flow around a probe. `_solid` takes ε′ and the loss tangent.
SOLIDS = {
    "ptfe": _solid(2.06, 0.0004),
    "acrylic": _solid(2.75, 0.019),
    "fr-4": _solid(4.4, 0.022),
    "glass": _solid(6.1, 0.0036),
    **TISSUES,
}


# Δε, τ in seconds and α of each term, at 25 °C.
_BARTHEL_METHANOL_TERMS = (26.59, 51.5e-12, 0.0), (1.01, 7.09e-12, 0.0), (2.11, 1.12e-12, 0.0)
# `_single_relaxation` takes the static ε, ε∞, τ, the highest frequency, the source and any α.
_CATALOGUE: dict[str, _Entry] = {
    "air": _fixed_entry(constant_material(1 + 0j, source="taken as vacuum"), None),
    "water": ((-4.1, 60), _water),
    "saline": ((5, 35), _saline),
    "methanol": ((10, 50), _methanol),
    "methanol-npl": _npl_entry(data.METHANOL),
    "methanol-barthel": _fixed_entry(
        Relaxation("", 2.79, _BARTHEL_METHANOL_TERMS, band=(0, 293e9), source="Barthel et al. 1990")
    ),
    "ethanol": _npl_entry(data.ETHANOL),
    "dmso": _npl_entry(data.DMSO),
    "propan-1-ol": _propanol_entry(data.PROPAN_1_OL_DOUBLE, data.PROPAN_1_OL),
    "propan-2-ol": _propanol_entry(data.PROPAN_2_OL_DOUBLE, data.PROPAN_2_OL),
    "acetone": ((5, 50), _acetone),
    "acetone-wei": _fixed_entry(
        _single_relaxation(21.2, 1.9, 3.3e-12, 20e9, "Wei and Sridhar 1989")
    ),
    "acetone-onimisi": ((10, 50), _acetone_onimisi),
    "acetone-npl": _static_entry(data.ACETONE_STATIC, 0.1e9),
    "cyclohexane": _static_entry(data.CYCLOHEXANE_STATIC, 5e9),
    "water-you": _fixed_entry(_single_relaxation(78.6, 4.22, 8.8e-12, 7e9, "You et al.", 0.013)),
    "methanol-you": _fixed_entry(
        _single_relaxation(33.7, 4.45, 4.95e-11, 7e9, "You et al.", 0.036)
    ),
    "water-blackham": _fixed_entry(
        _single_relaxation(78.6, 4.22, 8.8e-12, 20e9, "Blackham and Pollard", 0.013)
    ),
    "methanol-blackham": _fixed_entry(
        _single_relaxation(33.7, 4.45, 4.95e-11, 20e9, "Blackham and Pollard", 0.036)
    ),
    "water-thesis": _fixed_entry(_single_relaxation(78.36, 5.2, 8.27e-12, 20e9, "Tsipogiannis")),
    "ethanol-thesis": _fixed_entry(_single_relaxation(24.4, 4.8, 140e-12, 20e9, "Tsipogiannis")),
    **{name: _fixed_entry(material, None) for name, material in SOLIDS.items()},
}
