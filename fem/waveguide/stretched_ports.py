"""The ports of a waveguide whose grid is stretched along x, as affine terms.

A stretch along x distorts every mode of the ports, so a mode's overlap g with the basis functions
depends on the shape. The system needs fixed matrices and loads. Each of the lowest modes therefore
gets two more unknowns at each port, its amplitude a and its current λ:

    K·x + Σ g·λ = 0,    gᵀx - a = 0,    Y·a - λ = 1 for the incident mode, and 0 for the others.

K holds the integrals over the volume, and Y is the mode's admittance. Eliminating a and λ gives the
ports of `fem.waveguide.weak_form` again. The system is symmetric, its loads are fixed, and g is a
smooth function of the lengths, which a polynomial matches. The other modes are left to die out in a
meshed length of empty guide.

A "term" is one fixed matrix Aᵢ of the system Σ θᵢ·Aᵢ, named by the factors of its scalar weight θᵢ
(see `fem.affine`). A "strip" is a band of the grid that is stretched linearly.
"""

from itertools import count, product

import numpy as np

from fem.affine import Factor, Term
from fem.grading import tensor_points
from fem.guide_modes import port_terms
from fem.lengths import find_length_parameters
from fem.waveguide.axis_basis import AxisBasis
from fem.waveguide.space import EdgeSpace
from fem.waveguide.strips import Strips
from metrology.base.points import Points

# A mode is kept if its cutoff is at most this many times k₀. The others then decay at least as fast
# as exp(-1.1·k₀·z). Keeping more would shorten the empty guide, but add terms.
KEPT_CUTOFF = 1.5
# The polynomials have at least this degree, so that their slopes hold over a narrow range too.
_MIN_DEGREE = 3
# Powers above this lose more digits to rounding than they gain.
_MAX_DEGREE = 20


class StretchedPorts:
    """The terms that join the lowest modes to the field, and the unknowns that they add.

    The added unknowns have the shape (2, modes, ports), with a·√k₀ before λ/√k₀. That scaling makes
    their entries of the matrix about one.
    """

    def __init__(
        self,
        space: EdgeSpace,
        strips: Strips,
        points: Points,
        k0: float,
        order: int,
        only_uniform: bool,
    ) -> None:
        """Fit the overlaps over the points' ranges. `strips` are those along x.

        With `only_uniform`, the modes that vary along y are left out.
        """
        self._space = space
        self._strips = strips
        self._k0 = k0
        cutoffs = space.cutoffs * (space.cutoffs <= KEPT_CUTOFF * k0)
        terms = port_terms(cutoffs, space.has_tm, k0, only_uniform)
        # The coefficients of each term in the modes' admittances, as (TE or TM, nx, ny).
        self.admittances = {term: each for term, each in terms.items() if each.any()}
        self._modes = np.nonzero(np.any(list(self.admittances.values()), axis=0))
        # Each length is scaled to run from -1 to 1.
        self._ranges = {
            name: (float(points[name].real.min()), float(points[name].real.max()))
            for name in find_length_parameters(strips.widths)
        }
        self._overlaps = self._fit_overlaps(strips.values(points).mean(axis=1), order)
        self.terms = tuple(dict.fromkeys([*self.admittances, *self._overlaps]))

    @property
    def loads(self) -> np.ndarray:
        """The added rows of the loads, with shape (added unknowns, ports)."""
        loads = np.zeros((2, len(self._modes[0]), 2, 2))
        loads[0, self._incident] = np.eye(2) / np.sqrt(self._k0)
        return loads.reshape(-1, 2)

    @property
    def _incident(self) -> int:
        """The number of TE10 among the modes, which is the first that is uniform along y."""
        return int(np.argmax(self._modes[2] == 0))

    def recover_widths(self, term_weight: dict[Term, complex]) -> np.ndarray:
        """Return the strips' widths at the point at which the terms have these weights."""
        scaled = [term_weight[(self._scaled_length(name, 1),)].real for name in self._ranges]
        return self._widths_at(np.array(scaled)[:, None])[:, 0]

    def extend_solution(
        self, true_space: EdgeSpace, field: np.ndarray, port: int, admittance: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """Return a sign for the field that one port excites on the true grid, and its a and λ.

        The modes of that grid have arbitrary signs, and those of the added unknowns are fixed.
        """
        basis = true_space.bases[0]
        cosines = np.sqrt(basis.weight)[:, None] * np.cos(np.outer(basis.x, self._wavenumbers))
        signs = np.sign((basis.psi[:, self._modes[1]] * cosines).sum(axis=0))
        sign = signs[self._incident]
        amplitudes = sign * signs[:, None] * true_space.to_port_modes(field)[self._modes]
        currents = admittance[self._modes][:, None] * amplitudes
        currents[self._incident, port] -= 1
        root = np.sqrt(self._k0)
        return sign, np.ravel([amplitudes * root, currents / root])

    def apply_terms(
        self, port_modes: np.ndarray, added: np.ndarray
    ) -> dict[Term, tuple[np.ndarray, np.ndarray]]:
        """Return each term's product with a vector, as loads on the grid's modes and added rows.

        The vector is given by its field's `EdgeSpace.to_port_modes`, and its added unknowns.
        """
        amplitudes, currents = added.reshape(2, -1, 2)
        products = {
            term: (np.zeros_like(port_modes), np.zeros((2, *amplitudes.shape), added.dtype))
            for term in self.terms
        }
        for term, coefficients in self.admittances.items():
            products[term][1][0] += coefficients[self._modes][:, None] / self._k0 * amplitudes
        products[()][1][:] -= [currents, amplitudes]
        for term, overlaps in self._overlaps.items():
            on_modes, rows = products[term]
            for mode, (overlap, along_y) in enumerate(zip(overlaps, self._modes[2], strict=True)):
                on_modes[:, :, along_y] += overlap[..., None] * currents[mode]
                rows[1, mode] += np.tensordot(overlap, port_modes[:, :, along_y])
        return products

    @property
    def _wavenumbers(self) -> np.ndarray:
        """Each mode's exact wavenumber along x."""
        basis = self._space.bases[0]
        lowest = np.pi / basis.weight.sum()
        return lowest * np.round(basis.kappa[self._modes[1]] / lowest)

    def _scaled_length(self, name: str, power: int) -> Factor:
        """Return a power of a length that is scaled to run from -1 to 1."""
        low, high = self._ranges[name]
        return Factor(((name, 2 / (high - low)),), (high + low) / (low - high), power)

    def _widths_at(self, scaled: np.ndarray) -> np.ndarray:
        """Return the widths as (strips, shapes), for scaled lengths given as (lengths, shapes)."""
        lengths = {
            name: (low + high + (high - low) * values) / 2
            for (name, (low, high)), values in zip(self._ranges.items(), scaled, strict=True)
        }
        return self._strips.values({"f": np.zeros(scaled.shape[1]), **lengths})

    def _fit_overlaps(self, meshed_widths: np.ndarray, order: int) -> dict[Term, np.ndarray]:
        """Return √k₀·g as a polynomial in the scaled lengths, with a term for each monomial.

        It is fitted by least squares at Chebyshev points. The degree rises until the error is below
        10^-(order + 1), so that comparing two orders also shows this error.
        """
        nodes = np.cos(np.linspace(0, np.pi, 2 * _MAX_DEGREE))
        scaled = tensor_points(*[nodes] * len(self._ranges)).reshape(len(self._ranges), -1)
        exact = self._integrate_overlaps(meshed_widths, self._widths_at(scaled))
        samples = exact.reshape(len(exact), -1)
        for degree in count(_MIN_DEGREE):
            candidates = product(range(degree + 1), repeat=len(scaled))
            powers = np.array([each for each in candidates if sum(each) <= degree])
            monomials = np.prod(scaled.T[:, None] ** powers, axis=2)
            coefficients = np.linalg.lstsq(monomials, samples)[0]
            error = abs(monomials @ coefficients - samples).max()
            if error < 10.0 ** -(order + 1) or degree == _MAX_DEGREE:
                break
        terms = [
            tuple(
                self._scaled_length(name, power)
                for name, power in zip(self._ranges, each, strict=True)
                if power
            )
            for each in powers.tolist()
        ]
        coefficients = np.sqrt(self._k0) * coefficients.reshape(-1, *exact.shape[1:])
        return dict(zip(terms, coefficients, strict=True))

    def _integrate_overlaps(self, meshed_widths: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """Return each true mode's overlap with the grid's modes, as (shapes, modes, TE or TM, nx).

        Only modes with the same function along y overlap. With x(ξ) the true position of the grid's
        ξ, Eₓ contributes ∫ ψ(ξ)·cos κx dξ, and E_y contributes ∫ φ(ξ)·sin κx·(dx/dξ) dξ.
        """
        x_basis: AxisBasis = self._space.bases[0]
        kind, along_x, along_y = self._modes
        starts = np.cumsum(meshed_widths) - meshed_widths
        strip = np.searchsorted(starts, x_basis.x) - 1
        stretch = (widths / meshed_widths[:, None])[strip].T
        true_starts = (np.cumsum(widths, axis=0) - widths)[strip].T
        positions = true_starts + stretch * (x_basis.x - starts[strip])
        phases = self._wavenumbers[:, None] * positions[:, None]  # (shapes, modes, samples)
        norms = np.where(self._wavenumbers > 0, 2, 1)[:, None] / meshed_widths.sum()
        weights = np.sqrt(norms * x_basis.weight)
        of_x = (weights * np.cos(phases)) @ x_basis.psi
        of_y = (weights * np.sin(phases) * stretch[:, None]) @ x_basis.phi
        # The direction of each mode of the grid, as (TE or TM, Eₓ or E_y, modes, nx).
        kx, ky = np.broadcast_arrays(x_basis.kappa, self._space.bases[1].kappa[along_y, None])
        cutoffs = np.hypot(kx, ky)
        directions = np.array([[-ky, kx], [kx, ky]]) / np.where(cutoffs > 0, cutoffs, 1)
        own = directions[kind, :, np.arange(len(kind)), along_x]
        return np.einsum("mc,csmi,kcmi->smki", own, np.array([of_x, of_y]), directions)
