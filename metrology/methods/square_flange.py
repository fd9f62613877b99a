"""How far a square flange of side L makes a probe differ from the round flange of equal area.

A sheet between the flange and a metal backing is a flat cavity whose rim is nearly an open end. As
in flange.py, the rim adds C·g to the admittance. For a sheet of thickness h and wavenumber k,

    C = π·[J₀(ka) - J₀(kb)]² / (2·k₀·μ·h·√ε_c·ln(b/a)),    g = (4/L²)·Σ wₙ/(kₙ² - k²) + constant,

where the sum is over the cavity's modes, and wₙ is the square of a mode's field at the centre over
its mean square. The static mode, with kₙ = 0 and wₙ = 1, depends on the area alone, which is why
equal areas are chosen. Two differences remain:

- The other modes differ. The square's first is at kL = 2π, and the circle's at kL = 6.79.
- The square's rim is 13 % longer, so its fringing field adds more area. With x = kL/√π, a change
  ΔA of the area A changes g by (ΔA/A)/(π·J₁²(x)).

Their moduli are added, so that they cannot cancel by chance. No constant in them is fitted. Bessel
functions are replaced by short formulas, since inverting with a table does not import SciPy.
"""

from typing import NamedTuple

import numpy as np

from metrology.base.constants import LIGHT_SPEED

RADIUS_PER_SIDE = float(1 / np.sqrt(np.pi))
"""The radius of the circle that has the area of a unit square."""

# The lowest modes that a central probe excites, as ((kₙL)², wₙ). The square's are products of
# cosines. The circle's have kₙR at the zeros of J₁, and wₙ = 1/J₀²(kₙR).
_SQUARE_MODES = tuple((n * 4 * np.pi**2, w) for n, w in ((1, 4), (2, 4), (4, 4), (5, 8)))
_CIRCLE_MODES = ((np.pi * 3.8317**2, 6.165), (np.pi * 7.0156**2, 11.10))
# The regular part of the static Green's function at the centre, with open rims: that of the square,
# -0.20858, less that of the circle, (ln(1/√π) - 3/4)/2π.
_STATIC_DIFFERENCE = 0.00188
# From this share of the square's first resonance, the real rim's shift of that resonance matters
# too much for the modal sum. Only the size of the echoes is then bounded. It is a judgement.
_MODAL_LIMIT = 0.8
# The mean square of r(φ)/R - 1, for a square's rim r(φ) about the circle's radius R.
_RIM_VARIANCE = 0.0114
# Without metal behind the sample, the rim reflects less than an open end. These two were chosen
# with the FEM, from the mean over φ of round flanges of radius r(φ), on six half-spaces from 0.5
# to 9 GHz. The estimate is at least twice that mean's difference from the flange of equal area.
_OPEN_RIM_SHARE = 0.4
_PIN_MOMENT = 3.0


class Feed(NamedTuple):
    """The feed line, with lengths in metres. `pin_length` is how far its pin protrudes."""

    inner_radius: np.ndarray
    outer_radius: np.ndarray
    insulator: np.ndarray
    pin_length: np.ndarray


class Medium(NamedTuple):
    """A material at each of some frequencies, which are in hertz."""

    frequency: np.ndarray
    eps: np.ndarray
    mu: np.ndarray

    @property
    def free_wavenumber(self) -> np.ndarray:
        return 2 * np.pi * self.frequency / LIGHT_SPEED

    @property
    def wavenumber(self) -> np.ndarray:
        return self.free_wavenumber * np.sqrt(self.eps * self.mu + 0j)

    def resonance_share(self, side: np.ndarray) -> np.ndarray:
        """Return the frequency over that of the square's first resonance, c/(L·√(εμ))."""
        return self.wavenumber.real * side / (2 * np.pi)

    def echo(self, distance: np.ndarray) -> np.ndarray:
        """Return the amplitude that is left of a wave that has gone this far and come back."""
        return np.exp(-2 * abs(self.wavenumber.imag) * distance)


def bound_on_backed_sheet(
    feed: Feed, sheet: Medium, thickness: np.ndarray, side: np.ndarray
) -> np.ndarray:
    """Return an estimated bound on |Δy| for a sheet on metal. It may be infinite."""
    size = sheet.wavenumber * side
    # The fringing field widens the flange by 2·ln(2)/π thicknesses through the sheet. Through the
    # air it is that of a right-angled wedge, whose imaginary part is the radiation.
    through_air = 2 / np.pi * np.hypot(np.log1p(side / thickness), np.pi / 2)
    widening = thickness * (2 * np.log(2) / np.pi + through_air / abs(sheet.eps))
    added_area = (4 - 2 * np.sqrt(np.pi)) * widening / side
    with np.errstate(all="ignore"):
        modes = _sum_modes(_SQUARE_MODES, size) - _sum_modes(_CIRCLE_MODES, size)
        from_shape = 4 * abs(_STATIC_DIFFERENCE + modes)
        from_rim = added_area / (np.pi * abs(_bessel_j1(size * RADIUS_PER_SIDE)) ** 2)
        # The echoes from each of the two rims add up to at most 2ρ/(1 - ρ).
        echoes = 4 * sheet.echo(side / 2 - feed.outer_radius) / (1 - sheet.echo(side / 2))
    is_modal = abs(size) < _MODAL_LIMIT * 2 * np.pi
    difference = np.where(is_modal, from_shape + from_rim, echoes)
    return _coupling(feed, sheet, thickness) * difference


def bound_on_open_layer(
    feed: Feed, layer: Medium, thickness: np.ndarray, side: np.ndarray
) -> np.ndarray:
    """Return an estimated bound on |Δy| for a layer with no metal close behind, or a half-space.

    The field spreads, so the rim's whole effect is about that on a sheet as thick as the flange's
    radius R, without resonances: g ≈ 4/(πx²) + 1, with x = kR. A layer of over a quarter of a
    wavelength guides the wave, and so keeps it within its own thickness. A thinner one
    holds only its share of the field. The square differs by the
    second order in r(φ) - R, of an effect that falls as 1/r³ and has the phase 2kr.
    """
    radius = side * RADIUS_PER_SIDE
    k = abs(layer.wavenumber)
    x = k * radius
    depth = np.minimum(radius, np.maximum(thickness, np.pi / (2 * k)))
    filling = np.minimum(1, thickness / depth)
    whole = (4 / (np.pi * x**2) + 1) * layer.echo(side / 2 - feed.outer_radius)
    share = np.minimum(1, _RIM_VARIANCE * (6 + 2 * x**2))
    return _OPEN_RIM_SHARE * _coupling(feed, layer, depth) * filling * whole * share


def _coupling(feed: Feed, medium: Medium, thickness: np.ndarray) -> np.ndarray:
    """Return |C|, less the growth of J₀ in a lossy sheet, which the echo's shorter path counts."""
    a, b, insulator, pin = feed
    k = abs(medium.wavenumber)
    # This is J₀(ka) - J₀(kb) to the fourth order in k, in a form that stays bounded beyond it. A
    # pin adds the dipole moment of its charge, which is taken as that of a length of the line.
    moment = b**2 - a**2 + _PIN_MOMENT * pin * (pin + b)
    source = k**2 * moment / 4 / (1 + k**2 * (a**2 + b**2) / 16)
    line = np.sqrt(insulator) * np.log(b / a)
    return np.pi * source**2 / (2 * medium.free_wavenumber * abs(medium.mu) * thickness * line)


def _sum_modes(modes: tuple[tuple[float, float], ...], size: np.ndarray) -> np.ndarray:
    """Return Σ wₙ/((kₙL)² - (kL)²) less its static value, for `size` = kL."""
    return np.sum([w * size**2 / (pole * (pole - size**2)) for pole, w in modes], axis=0)


def _bessel_j1(x: np.ndarray) -> np.ndarray:
    """Return J₁(x) for |x| < 3, as a product over its zeros. The exponential holds all but two."""
    return x / 2 * (1 - (x / 3.8317) ** 2) * (1 - (x / 7.0156) ** 2) * np.exp(-0.0366 * x**2)
