"""How far a real flange makes a probe on a metal-backed sheet differ from an infinite one.

The sheet between the flange and its metal backing is a parallel-plate line. An infinite flange
lets that wave leave for good, but the rim of a real one, of radius R, reflects it. With k the
wavenumber in a sheet of thickness h, a rim that acts as an open end adds to the admittance

    Δy = -π·[J₀(ka) - J₀(kb)]² / (2·k₀·h·√ε_c·ln(b/a)) · (1 - j·Y₁(kR)/J₁(kR)),

where a, b and ε_c are the feed line's radii and permittivity. This is the lowest mode of the
spectral integral for y, with the reflected wave added to its Green's function. The 1 takes the
radiation loss away again. The other term tends to 4/(πk²R²) for a small flange, and has a pole at
each resonance of the sheet under the flange, the first at kR = 3.83.
"""

import numpy as np

from metrology.base.constants import LIGHT_SPEED

# The flange is not known, so its resonances cannot be placed. They are counted as a term that rises
# to this height around this value of kR, which is about the rms of Y₁/J₁ for a laminate's loss.
_RESONANCE_HEIGHT = 3.0
_RESONANCE_ONSET = 3.0
# A real rim fringes and radiates, so it does less than an open end. By the FEM, round flanges of
# 2.5 to 6 outer radii on laminates have up to 0.8 of the effect that Δy gives for 3.5.
# The conductance falls short by that share again, since the rim radiates some of the power.
_RIM_SHARE = 0.6


def rim_admittance(
    frequency: np.ndarray,
    eps: np.ndarray,
    thickness: np.ndarray,
    line: tuple[np.ndarray, np.ndarray, np.ndarray],
    flange_radius: np.ndarray,
) -> np.ndarray:
    """Return the usual size of the real and imaginary parts of Δy, as one complex number.

    `line` holds the inner radius, the outer radius and the insulator's permittivity.
    """
    a, b, insulator = line
    k0 = 2 * np.pi * frequency / LIGHT_SPEED
    k = k0 * np.sqrt(eps + 0j)
    # This is J₀(ka) - J₀(kb) to the fourth order in k, in a form that stays bounded beyond it.
    coupling = abs(k) ** 2 * (b**2 - a**2) / 4 / (1 + abs(k) ** 2 * (a**2 + b**2) / 16)
    scale = np.pi * coupling**2 / (2 * k0 * thickness * np.sqrt(abs(insulator)) * np.log(b / a))
    attenuation = np.exp(-2 * abs(k.imag) * (flange_radius - b))
    x = abs(k) * flange_radius
    resonant = _RESONANCE_HEIGHT * x**4 / (x**4 + _RESONANCE_ONSET**4)
    return (
        _RIM_SHARE
        * scale
        * attenuation
        * (_RIM_SHARE * (1 + resonant) + 1j * (4 / (np.pi * x**2) + resonant))
    )
