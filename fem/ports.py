"""From the port matrix Z = LᵀA⁻¹L of a solved system to what an analyser would read."""

from dataclasses import dataclass

import numpy as np

from fem.affine import wavenumber


@dataclass(frozen=True)
class CoaxPort:
    """A voltage source `length` metres down a line of permittivity `insulator`."""

    log_radius_ratio: float
    insulator: complex
    length: float

    def response(self, z: np.ndarray, frequency: np.ndarray) -> np.ndarray:
        """Γ at the aperture with shape (n,), from z with shape (n, 1, 1)."""
        k0 = wavenumber(frequency)
        index = np.sqrt(self.insulator)
        y = self.termination(frequency) * z[:, 0, 0]
        return (1 - y) / (1 + y) * np.exp(2j * k0 * index * self.length)

    def termination(self, frequency: np.ndarray) -> np.ndarray:
        """c, such that A + c·L·Lᵀ is the system with its port matched."""
        return 1j * wavenumber(frequency) * self.log_radius_ratio / np.sqrt(self.insulator)

    def bounded_distance(
        self, gamma: np.ndarray, exact: np.ndarray, frequency: np.ndarray
    ) -> np.ndarray:
        """`distance`, but finite where a lossless resonance takes y through zero or infinity.

        The floor is below anything that air on the aperture gives.
        """
        floor = np.minimum(0.3, 0.3 * wavenumber(frequency) * self.length)
        return 2 * abs(gamma - exact) / np.clip(abs(1 - exact**2), floor, 2)

    @staticmethod
    def distance(gamma: np.ndarray, exact: np.ndarray) -> np.ndarray:
        """Relative difference in the aperture admittance, which also bounds |ΔΓ|."""
        return 2 * abs(gamma - exact) / abs((1 + gamma) * (1 - exact))


@dataclass(frozen=True)
class GuidePorts:
    """One or two matched ports, each `length` metres beyond an outermost face of the sample."""

    cutoff_wavenumber: float
    length: float = 0.0
    sign: float = 1.0  # of a reflection: -1 if the unknown is H, not E

    def response(self, z: np.ndarray, frequency: np.ndarray) -> np.ndarray:
        """S11, S21, S12, S22 at the faces with shape (n, 4), from z with shape (n, 2, 2).

        With one port, S11 alone with shape (n,).
        """
        beta = np.sqrt(wavenumber(frequency) ** 2 - self.cutoff_wavenumber**2)[:, None, None]
        s = self.sign * (2j * beta * z - np.eye(z.shape[1])) * np.exp(2j * beta * self.length)
        return s.transpose(0, 2, 1).reshape(-1, 4) if z.shape[1] == 2 else s[:, 0, 0]

    def termination(self, frequency: np.ndarray) -> np.ndarray:
        """Zero, since the system holds its matched ports already."""
        return np.zeros(frequency.shape)

    def bounded_distance(
        self, s: np.ndarray, exact: np.ndarray, frequency: np.ndarray
    ) -> np.ndarray:
        return self.distance(s, exact)

    @staticmethod
    def distance(s: np.ndarray, exact: np.ndarray) -> np.ndarray:
        return abs(s - exact).max(axis=-1) if s.ndim > 1 else abs(s - exact)


Ports = CoaxPort | GuidePorts
