"""Named materials. The liquids' parameters are second-hand: see docs/measuring.md."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from metrology.base.errors import InputError
from metrology.base.notices import notify, withhold_notices
from metrology.materials import liquid_data as data
from metrology.materials.dispersion import Relaxation, constant
from metrology.materials.tissues import TISSUES
from metrology.units import plain, suggestion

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

Recipe = Callable[[float], Relaxation]


def named_material(name: str, temperature: float, other_names: Sequence[str] = ()) -> Relaxation:
    """`temperature` is in °C, with a notice outside a source's range of it.

    `other_names` are what else the caller accepts, to be suggested for a misspelt name.
    """
    key = plain(name)
    key = _ALIASES.get(key, key)
    span: tuple[float, float] | None
    if not -273.15 < temperature < 200:
        raise InputError(f"temperature {temperature:g} is not in °C; 25 °C is written 25")
    match = re.fullmatch(r"(?:saline|nacl):\s*([\d.]+)\s*(?:m|mol/l)", key)
    if match:
        span = (5.0, 35.0)
        material = _saline(temperature, float(match[1]))
    elif key in _CATALOGUE:
        span, recipe = _CATALOGUE[key]
        material = recipe(temperature)
    else:
        names = sorted([*_CATALOGUE, *other_names])
        raise InputError(f"unknown material {name!r}; {suggestion(key, names)}")
    if span and not span[0] <= temperature <= span[1]:
        known = f"at {span[0]:g}" if span[0] == span[1] else f"from {span[0]:g} to {span[1]:g}"
        notify(
            "reference-extrapolated",
            f"{key} is known {known} °C only, and {temperature:g} °C is outside that range "
            f"({material.source})",
        )
    return replace(material, name=key)


def built_in(name: str, temperature: float) -> Relaxation | None:
    """The material of that name if there is one, with no notice of its range."""
    with withhold_notices(), suppress(ValueError):
        return named_material(name, temperature)
    return None


def catalogue() -> dict[str, list[object]]:
    """Every material's range and source, as columns."""
    rows = []
    for name, (span, recipe) in sorted(_CATALOGUE.items()):
        material = recipe(25.0)
        band = (
            f"{material.band[0] / 1e9:g} to {material.band[1] / 1e9:g}" if material.band else "any"
        )
        rows.append(
            (name, f"from {span[0]:g} to {span[1]:g}" if span else "any", band, material.source)
        )
    return dict(
        zip(("name", "celsius", "ghz", "source"), map(list, zip(*rows, strict=True)), strict=True)
    )


def _debye(
    static: float, optical: float, tau: float, top: float, source: str, alpha: float = 0
) -> Relaxation:
    return Relaxation("", optical, ((static - optical, tau, alpha),), band=(0, top), source=source)


def _water(t: float) -> Relaxation:
    tau = 3.745e-15 * (1 + 7e-5 * (t - 27.5) ** 2) * float(np.exp(2295.7 / (t + 273.15)))
    return _debye(10 ** (1.94404 - 1.991e-3 * t), 5.77 - 2.74e-2 * t, tau, 57e9, "Kaatze 1989")


def _saline(t: float, c: float = _SALINE_MOLARITY) -> Relaxation:
    if c > 5:
        raise InputError(f"saline is known up to 5 mol/L, not {c:g}")
    water = _water(t)
    if c < 1:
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
    model = _debye(static, water.eps_inf, tau, 0, "Peyman, Gabriel and Grant 2007", alpha)
    return replace(model, conductivity=sigma, band=(0.13e9, 20e9))


def _tau(gigahertz: float) -> float:
    return 1 / (2e9 * np.pi * gigahertz)


def _npl(single: data.TemperatureRows) -> tuple[tuple[float, float], Recipe]:
    def recipe(t: float) -> Relaxation:
        static, optical, relaxation, *slope = data.at_temperature(single, t)
        model = _debye(static, optical, _tau(relaxation), 5e9, _NPL)
        return replace(model, loss_slope=sum(slope) * 1e-9)

    return (single[0][0], single[-1][0]), recipe


def _npl_propanol(
    cold: data.TemperatureRows, warm: data.TemperatureRows
) -> tuple[tuple[float, float], Recipe]:
    """NPL gives a second Debye term when cold, and a slope when warm; one fades into the other."""
    slow = tuple(row[:4] for row in cold) + tuple((t, s, f, m) for t, s, m, f, _ in warm)

    def recipe(t: float) -> Relaxation:
        static, relaxation, middle = data.at_temperature(slow, t)
        share = float(np.interp(t, [cold[-1][0], warm[0][0]], [1, 0]))
        *_, level, fast, optical = data.at_temperature(cold, t)
        step = share * (level - optical)
        terms = (static - middle, _tau(relaxation), 0.0), (step, _tau(fast), 0.0)
        slope = (1 - share) * data.at_temperature(warm, t)[-1] * 1e-9
        return Relaxation("", middle - step, terms, loss_slope=slope, band=(0, 5e9), source=_NPL)

    return (cold[0][0], warm[-1][0]), recipe


def _methanol(t: float) -> Relaxation:
    """Barthel's spectrum is for 25 °C alone, so it is moved as NPL's parameters move."""
    now, then = (np.array(data.at_temperature(data.METHANOL, at)) for at in (t, 25))
    (static, optical, _) = (now - then).tolist()
    (slow, *fast) = _BARTHEL
    slower = float(then[2] / now[2])
    terms = ((slow[0] + static - optical, slow[1] * slower, 0.0), *fast)
    source = "Barthel et al. 1990, with NPL's change with temperature"
    return Relaxation("", 2.79 + optical, terms, band=(0, 293e9), source=source)


def _acetone(t: float) -> Relaxation:
    """Measured acetone agrees with NPL's static value, which is 3 % below Wei's."""
    (static,) = data.at_temperature(data.ACETONE_STATIC + data.ACETONE_STATIC_WARM, t)
    tau = 3.3e-12 * float(np.exp(-0.01 * (t - 25)))
    source = "NPL's static value; Wei and Sridhar's relaxation, assumed 1 % faster per kelvin"
    return _debye(static, 1.9, tau, 20e9, source)


def _static(table: data.TemperatureRows, top: float) -> tuple[tuple[float, float], Recipe]:
    source = f"{_NPL}; the static value alone"
    return (table[0][0], table[-1][0]), lambda t: Relaxation(
        "", data.at_temperature(table, t)[0], band=(0, top), source=source
    )


def _onimisi(t: float) -> Relaxation:
    static, optical, picoseconds = data.at_temperature(data.ACETONE, t)
    model = _debye(static, optical, picoseconds * 1e-12, 0, "Onimisi et al. 2016")
    return replace(model, band=(0.1e9, 10e9))


def _fixed(
    material: Relaxation, temperature: float | None = 25
) -> tuple[tuple[float, float] | None, Recipe]:
    return None if temperature is None else (temperature, temperature), lambda _: material


def _solid(eps: float, loss_tangent: float) -> Relaxation:
    return constant(eps * (1 - 1j * loss_tangent), source="nominal, large-probe paper")


SOLIDS = {
    "ptfe": _solid(2.06, 0.0004),
    "acrylic": _solid(2.75, 0.019),
    "fr-4": _solid(4.4, 0.022),
    "glass": _solid(6.1, 0.0036),
    **TISSUES,
}


_BARTHEL = (26.59, 51.5e-12, 0.0), (1.01, 7.09e-12, 0.0), (2.11, 1.12e-12, 0.0)
_CATALOGUE: dict[str, tuple[tuple[float, float] | None, Recipe]] = {
    "air": _fixed(constant(1 + 0j, source="taken as vacuum"), None),
    "water": ((-4.1, 60), _water),
    "saline": ((5, 35), _saline),
    "methanol": ((10, 50), _methanol),
    "methanol-npl": _npl(data.METHANOL),
    "methanol-barthel": _fixed(
        Relaxation("", 2.79, _BARTHEL, band=(0, 293e9), source="Barthel et al. 1990")
    ),
    "ethanol": _npl(data.ETHANOL),
    "dmso": _npl(data.DMSO),
    "propan-1-ol": _npl_propanol(data.PROPAN_1_OL_DOUBLE, data.PROPAN_1_OL),
    "propan-2-ol": _npl_propanol(data.PROPAN_2_OL_DOUBLE, data.PROPAN_2_OL),
    "acetone": ((5, 50), _acetone),
    "acetone-wei": _fixed(_debye(21.2, 1.9, 3.3e-12, 20e9, "Wei and Sridhar 1989")),
    "acetone-onimisi": ((10, 50), _onimisi),
    "acetone-npl": _static(data.ACETONE_STATIC, 0.1e9),
    "cyclohexane": _static(data.CYCLOHEXANE_STATIC, 5e9),
    "water-you": _fixed(_debye(78.6, 4.22, 8.8e-12, 7e9, "You et al.", 0.013)),
    "methanol-you": _fixed(_debye(33.7, 4.45, 4.95e-11, 7e9, "You et al.", 0.036)),
    "water-blackham": _fixed(_debye(78.6, 4.22, 8.8e-12, 20e9, "Blackham and Pollard", 0.013)),
    "methanol-blackham": _fixed(_debye(33.7, 4.45, 4.95e-11, 20e9, "Blackham and Pollard", 0.036)),
    "water-thesis": _fixed(_debye(78.36, 5.2, 8.27e-12, 20e9, "Tsipogiannis")),
    "ethanol-thesis": _fixed(_debye(24.4, 4.8, 140e-12, 20e9, "Tsipogiannis")),
    **{name: _fixed(material, None) for name, material in SOLIDS.items()},
}
