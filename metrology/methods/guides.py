"""Dimensions of standard waveguides and coaxial lines, and propagation along an empty line."""

import re

import numpy as np

from metrology.base.constants import LIGHT_SPEED
from metrology.base.errors import InputError
from metrology.units import normalise_text, parse_quantity

# Inside width and height in inches, by EIA designation.
_WAVEGUIDE_INCHES = {
    "650": (6.5, 3.25), "430": (4.3, 2.15), "340": (3.4, 1.7), "284": (2.84, 1.34),
    "229": (2.29, 1.145), "187": (1.872, 0.872), "159": (1.59, 0.795), "137": (1.372, 0.622),
    "112": (1.122, 0.497), "90": (0.9, 0.4), "75": (0.75, 0.375), "62": (0.622, 0.311),
    "51": (0.51, 0.255), "42": (0.42, 0.17), "34": (0.34, 0.17), "28": (0.28, 0.14),
    "22": (0.224, 0.112), "19": (0.188, 0.094), "15": (0.148, 0.074), "12": (0.122, 0.061),
    "10": (0.1, 0.05),
}  # fmt: skip

# The EIA number of each guide, by its British (WG) and its IEC (R) designation.
_EIA_NUMBERS = {
    "wg6": "650", "wg8": "430", "wg9a": "340", "wg10": "284", "wg11a": "229", "wg12": "187",
    "wg13": "159", "wg14": "137", "wg15": "112", "wg16": "90", "wg17": "75", "wg18": "62",
    "wg19": "51", "wg20": "42", "wg21": "34", "wg22": "28", "wg23": "22", "wg24": "19",
    "wg25": "15", "wg26": "12", "wg27": "10",
    "r14": "650", "r22": "430", "r26": "340", "r32": "284", "r40": "229", "r48": "187",
    "r58": "159", "r70": "137", "r84": "112", "r100": "90", "r120": "75", "r140": "62",
    "r180": "51", "r220": "42", "r260": "34", "r320": "28", "r400": "22", "r500": "19",
    "r620": "15", "r740": "12", "r900": "10",
} | {f"wr{number}": number for number in _WAVEGUIDE_INCHES}  # fmt: skip

# Inner and outer diameters in millimetres of the 50 Ω precision air lines of IEEE 287.
_COAX_DIAMETERS = {
    "14 mm": (6.204, 14.2875),
    "7 mm": (3.04, 7.0),
    "3.5 mm": (1.52, 3.5),
    "2.4 mm": (1.0423, 2.4),
    "type N": (3.04, 7.0),
}


def is_coax_name(name: str) -> bool:
    """Return whether a name has the form of a coaxial line's, whether or not it is a known one."""
    return bool(re.fullmatch(r"[\d.,]+\s*mm|type.*", normalise_text(name)))


def is_free_space_name(name: str) -> bool:
    """Return whether a name is "free-space", in any case and with or without the hyphen."""
    return bool(re.fullmatch(r"free[-_\s]*space", normalise_text(name)))


def coax_radii(name: str) -> tuple[float, float]:
    """Return the inner and outer radius in metres of a line named "7 mm" or "type N"."""
    compact_name = re.sub(r"[-\s]", "", normalise_text(name))
    for known, (inner, outer) in _COAX_DIAMETERS.items():
        if known.lower().replace(" ", "") == compact_name:
            # Convert diameters in millimetres to radii in metres.
            return round(inner / 2000, 12), round(outer / 2000, 12)
    raise InputError(f"unknown coaxial line {name!r}; known: {', '.join(_COAX_DIAMETERS)}")


def guide_size(name: str) -> tuple[float, float]:
    """Return a waveguide's width and height in metres.

    The name is a designation, such as "WR-90", "WG16" or "R100", or is "22.86 mm x 10.16 mm".
    """
    sides = re.split("[x×]", normalise_text(name))
    if len(sides) == 2 and sides[0][:1].isdigit():
        return parse_quantity(sides[0], "length"), parse_quantity(sides[1], "length")
    number = _EIA_NUMBERS.get(re.sub(r"[-_\s]", "", normalise_text(name)))
    if number is None:
        # No similar name is suggested, since it would be that of a guide of another size.
        known = ", ".join(f"wr-{number}" for number in _WAVEGUIDE_INCHES)
        raise InputError(
            f"unknown waveguide {name!r}; give its width and height, as in 22.86mmx10.16mm, or "
            f"one of {known}, or the WG or R name of one"
        )
    width, height = _WAVEGUIDE_INCHES[number]
    return round(width * 0.0254, 9), round(height * 0.0254, 9)


def phase_constant(frequency: np.ndarray, cutoff: float) -> np.ndarray:
    """Return β = 2π·√(f² - cutoff²)/c of an empty line in rad/m. A coaxial line's `cutoff` is 0."""
    if frequency.min() <= cutoff:
        raise InputError(
            f"{frequency.min() / 1e9:.5g} GHz is below the guide's cutoff of "
            f"{cutoff / 1e9:.5g} GHz; check the guide and the frequencies"
        )
    return 2 * np.pi * np.sqrt(frequency**2 - cutoff**2) / LIGHT_SPEED


def move_reference_planes(
    s: np.ndarray, beta: np.ndarray, offsets: tuple[float, float]
) -> np.ndarray:
    """Return S-parameters with each reference plane moved outwards along an empty line.

    `s` is Γ with shape (n,), or S11, S21, S12, S22 with shape (n, 4). `offsets` are the distances
    in metres at ports 1 and 2. A negative one moves its plane towards the sample.
    """
    first, second = offsets
    if s.ndim == 1:
        return s * np.exp(-2j * beta * first)
    return s * np.exp(-1j * np.outer(beta, [2 * first, first + second, first + second, 2 * second]))
