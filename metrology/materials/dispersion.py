"""Materials whose permittivity depends on frequency: relaxation models and tabulated spectra.

A material is called with frequencies in hertz, and returns the relative permittivity ε = ε′ - jε″
(time dependence exp(+jωt)). The fields of both classes are stored in files by name.
"""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from metrology.base.constants import VACUUM_PERMITTIVITY
from metrology.base.errors import InputError
from metrology.base.notices import notify


@dataclass(frozen=True)
class Relaxation:
    """A sum of Cole-Cole terms, with conduction and two empirical losses.

        ε = ε∞ + Σ Δε/(1 + (jωτ)^(1-α)) - jσ/(ωε₀) - j·loss_slope·f - j·loss

    Each of `terms` is (Δε, τ in seconds, α), and α = 0 gives a Debye term. `conductivity` is σ in
    S/m, and `loss_slope` is per hertz. `source` cites the publication, and `band` is the range in
    hertz for which it gives the model.
    """

    name: str
    eps_inf: float
    terms: tuple[tuple[float, float, float], ...] = ()
    conductivity: float = 0.0
    loss_slope: float = 0.0
    loss: float = 0.0
    band: tuple[float, float] | None = None
    source: str = ""

    def __call__(self, frequency: np.ndarray) -> np.ndarray:
        omega = 2 * np.pi * frequency
        loss = self.loss + self.conductivity / (omega * VACUUM_PERMITTIVITY)
        eps = self.eps_inf - 1j * (loss + self.loss_slope * frequency)
        return eps + sum(
            strength / (1 + (1j * omega * tau) ** (1 - alpha))
            for strength, tau, alpha in self.terms
        )


@dataclass(frozen=True)
class Tabulated:
    """A spectrum of ε′ and ε″ at ascending frequencies in hertz.

    It is interpolated linearly in log f, and held constant beyond its ends.
    """

    name: str
    frequency: tuple[float, ...]
    eps_real: tuple[float, ...]
    eps_loss: tuple[float, ...]
    source: str = ""

    @property
    def band(self) -> tuple[float, float]:
        return self.frequency[0], self.frequency[-1]

    def __call__(self, frequency: np.ndarray) -> np.ndarray:
        eps = np.array(self.eps_real) - 1j * np.array(self.eps_loss)
        return np.interp(np.log(frequency), np.log(self.frequency), eps)


Material = Relaxation | Tabulated


def constant_material(eps: complex, name: str = "", source: str = "") -> Relaxation:
    """Return a material whose permittivity is `eps` at every frequency."""
    return Relaxation(name or str(eps), eps.real, loss=0.0 - eps.imag, source=source)


def offset_real_part(material: Material, by: float) -> Material:
    """Return a copy of `material` whose ε′ is greater by `by` at every frequency."""
    if isinstance(material, Tabulated):
        return replace(material, eps_real=tuple(value + by for value in material.eps_real))
    return replace(material, eps_inf=material.eps_inf + by)


def require_passive(eps: complex, either_sign: bool = False) -> complex:
    """Return `eps`, or raise InputError if it is not finite or describes a medium with gain.

    The real part must be positive, unless `either_sign` is set. That is for a permeability, whose
    real part is negative above a ferrite's resonance.
    """
    if either_sign and not (np.isfinite(eps) and eps):
        raise InputError(f"{eps:g} must be finite, and not zero")
    if not either_sign and (not np.isfinite(eps) or eps.real <= 0):
        raise InputError(f"the real part of {eps:g} must be positive and finite")
    if eps.imag > 0:
        raise InputError(
            f"{eps:g} is a gain medium; with exp(+jωt) loss has a minus sign, "
            f'as in "{eps.conjugate():g}"'
        )
    return eps


def warn_outside_band(material: Material, frequency: np.ndarray) -> None:
    """Raise a notice if any frequency lies outside the band in which the material is known."""
    if material.band is None:
        return
    low, high = material.band
    if frequency.min() < low * (1 - 1e-9) or frequency.max() > high * (1 + 1e-9):
        notify(
            "reference-extrapolated",
            f"{material.name} is known from {low / 1e9:g} to {high / 1e9:g} GHz only, and is "
            f"extrapolated outside that range ({material.source})",
        )


def material_to_json(material: Material) -> dict[str, Any]:
    """Return a material's fields as a dictionary that can be stored as JSON."""
    return asdict(material)


def material_from_json(stored: dict[str, Any]) -> Material:
    """Rebuild a material from the dictionary that `material_to_json` made."""
    return Tabulated(**stored) if "frequency" in stored else Relaxation(**stored)
