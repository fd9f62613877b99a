"""Conversion of a solved system's port matrix into the S-parameters that an analyser would read.

For the system A·x = L, where L has one load column for each port, the port matrix is Z = LᵀA⁻¹L.
Each kind of port also defines the distance between two responses, in which tolerances are stated.
"""

from dataclasses import dataclass

import numpy as np

from fem.affine import wavenumber


@dataclass(frozen=True)
class CoaxPort:
    """A probe's port: a source in the feed line, `length` metres behind the aperture.

    `log_radius_ratio` is ln(b/a) for the line's radii, and `insulator` its relative permittivity.
    If the unknown is H, the source is a voltage, and the port matrix gives an admittance. If it is
    E, the source is a current. The same formulas then hold for the impedance and for -Γ.
    """

    log_radius_ratio: float
    insulator: complex
    length: float
    sign: float = 1.0  # of a reflection: -1 if the unknown is E, not H

    def response(self, port_matrix: np.ndarray, frequency: np.ndarray) -> np.ndarray:
        """Return Γ at the aperture, with shape (n,), from port matrices with shape (n, 1, 1).

        The normalised admittance y at the port gives Γ there, from which the feed line is
        de-embedded.
        """
        k0 = wavenumber(frequency)
        refractive_index = np.sqrt(self.insulator)
        y = self.termination(frequency) * port_matrix[:, 0, 0]
        return self.sign * (1 - y) / (1 + y) * np.exp(2j * k0 * refractive_index * self.length)

    def differentiate_response(
        self, port_matrix: np.ndarray, frequency: np.ndarray, d_matrix: np.ndarray, d_f: np.ndarray
    ) -> np.ndarray:
        """Return dΓ for the changes `d_matrix` of the port matrix and `d_f` of the frequency.

        With y = c·Z and the line's phase φ = 2k₀·√ε·length, both c and φ are proportional to f, so
        dΓ = (-2·dy/(1 + y)² + jφ·(1 - y)/(1 + y)·df/f)·exp(jφ).
        """
        phase = 2 * wavenumber(frequency) * np.sqrt(self.insulator) * self.length
        termination = self.termination(frequency)
        y = termination * port_matrix[:, 0, 0]
        d_y = termination * d_matrix[:, 0, 0] + y * d_f / frequency
        at_port = -2 * d_y / (1 + y) ** 2 + 1j * phase * (1 - y) / (1 + y) * d_f / frequency
        return self.sign * at_port * np.exp(1j * phase)

    def termination(self, frequency: np.ndarray) -> np.ndarray:
        """Return c = jk₀·ln(b/a)/√ε, for which A + c·L·Lᵀ is the system with its port matched.

        If the unknown is E, the load is a pattern e with ∫ |e|² dS = 1, and c = jk₀·√ε.
        """
        if self.sign < 0:
            return 1j * wavenumber(frequency) * np.sqrt(self.insulator)
        return 1j * wavenumber(frequency) * self.log_radius_ratio / np.sqrt(self.insulator)

    def bounded_distance(
        self, gamma: np.ndarray, exact: np.ndarray, frequency: np.ndarray
    ) -> np.ndarray:
        """Return nearly the same as `distance`, but finite where y passes through zero or infinity.

        A lossless resonance does that. The floor on the denominator is below any value that air on
        the aperture gives.
        """
        # The denominator |1 - Γ²| is 4|y|/|1 + y|². For air it falls with frequency, as the floor
        # does.
        floor = np.minimum(0.3, 0.3 * wavenumber(frequency) * self.length)
        return 2 * abs(gamma - exact) / np.clip(abs(1 - exact**2), floor, 2)

    @staticmethod
    def distance(gamma: np.ndarray, exact: np.ndarray) -> np.ndarray:
        """Return the relative difference between the aperture admittances of two reflections.

        The admittance is y = (1 - Γ)/(1 + Γ). This distance also bounds |ΔΓ|.
        """
        return 2 * abs(gamma - exact) / abs((1 + gamma) * (1 - exact))


@dataclass(frozen=True)
class GuidePorts:
    """One or two matched ports of a waveguide or a coaxial line.

    Each lies `length` metres beyond an outermost face of the sample. `cutoff_wavenumber` is that of
    the incident mode in rad/m, and is zero for a TEM wave.
    """

    cutoff_wavenumber: float
    length: float = 0.0
    sign: float = 1.0  # of a reflection: -1 if the unknown is H, not E

    def response(self, port_matrix: np.ndarray, frequency: np.ndarray) -> np.ndarray:
        """Return S = ±(2jβ·Z - I), de-embedded to the sample's faces.

        Port matrices of shape (n, 2, 2) give S11, S21, S12 and S22, with shape (n, 4). Those of
        shape (n, 1, 1) give S11 alone, with shape (n,).
        """
        beta = np.sqrt(wavenumber(frequency) ** 2 - self.cutoff_wavenumber**2)[:, None, None]
        s = (
            self.sign
            * (2j * beta * port_matrix - np.eye(port_matrix.shape[1]))
            * np.exp(2j * beta * self.length)
        )
        return _list_s_parameters(s)

    def differentiate_response(
        self, port_matrix: np.ndarray, frequency: np.ndarray, d_matrix: np.ndarray, d_f: np.ndarray
    ) -> np.ndarray:
        """Return dS for the changes `d_matrix` of the port matrix and `d_f` of the frequency.

        With dβ = k₀²/β·df/f, it is ±2j·(β·dZ + dβ·(Z + length·(2jβ·Z - I)))·exp(2jβ·length).
        """
        k0 = wavenumber(frequency)[:, None, None]
        beta = np.sqrt(k0**2 - self.cutoff_wavenumber**2)
        d_beta = k0**2 / beta * (d_f / frequency)[:, None, None]
        at_port = 2j * beta * port_matrix - np.eye(port_matrix.shape[1])
        change = beta * d_matrix + d_beta * (port_matrix + self.length * at_port)
        return _list_s_parameters(2j * self.sign * change * np.exp(2j * beta * self.length))

    def termination(self, frequency: np.ndarray) -> np.ndarray:
        """Return zeros, since the system's matrix already includes its matched ports."""
        return np.zeros(frequency.shape)

    def bounded_distance(
        self, s: np.ndarray, exact: np.ndarray, frequency: np.ndarray
    ) -> np.ndarray:
        """Return `distance`, which is already bounded for S-parameters."""
        return self.distance(s, exact)

    @staticmethod
    def distance(s: np.ndarray, exact: np.ndarray) -> np.ndarray:
        """Return the largest absolute difference between the S-parameters at each point."""
        return abs(s - exact).max(axis=-1) if s.ndim > 1 else abs(s - exact)


Ports = CoaxPort | GuidePorts


def _list_s_parameters(s: np.ndarray) -> np.ndarray:
    """Turn matrices into rows of S11, S21, S12 and S22, or for one port into S11 alone."""
    return s.transpose(0, 2, 1).reshape(-1, 4) if s.shape[1] == 2 else s[:, 0, 0]
