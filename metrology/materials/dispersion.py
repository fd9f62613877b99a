"""Permittivity against frequency: relaxation models and tabulated values."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from metrology.base.constants import VACUUM_PERMITTIVITY
from metrology.base.errors import InputError
from metrology.base.notices import notify


@dataclass(frozen=True)
class Relaxation:
    """ε = ε∞ + Σ Δε/(1 + (jωτ)^(1-α)) - jσ/(ωε₀) - j·loss_slope·f."""

    name: str
    eps_inf: float
    terms: tuple[tuple[float, float, float], ...] = ()  # Δε, τ in seconds, α
    conductivity: float = 0.0
    loss_slope: float = 0.0
    loss: float = 0.0  # a constant ε″
    band: tuple[float, float] | None = None  # in hertz: where its source vouches for it
    source: str = ""

    def __call__(self, frequency: np.ndarray) -> np.ndarray:
        omega = 2 * np.pi * frequency
        loss = self.loss + self.conductivity / (omega * VACUUM_PERMITTIVITY)
        eps = self.eps_inf - 1j * (loss + self.loss_slope * frequency)
        return eps + sum(step / (1 + (1j * omega * tau) ** (1 - a)) for step, tau, a in self.terms)


@dataclass(frozen=True)
class Tabulated:
    """Interpolated linearly in log f, and held constant beyond the ends."""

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


def constant(eps: complex, name: str = "", source: str = "") -> Relaxation:
    return Relaxation(name or str(eps), eps.real, loss=0.0 - eps.imag, source=source)


def raised(material: Material, by: float) -> Material:
    """With that added to its real part."""
    if isinstance(material, Tabulated):
        return replace(material, eps_real=tuple(value + by for value in material.eps_real))
    return replace(material, eps_inf=material.eps_inf + by)


def require_passive(eps: complex, either_sign: bool = False) -> complex:
    """A permeability's real part may have `either_sign`, as a ferrite's has above resonance."""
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
    return asdict(material)


def material_from_json(stored: dict[str, Any]) -> Material:
    return Tabulated(**stored) if "frequency" in stored else Relaxation(**stored)
