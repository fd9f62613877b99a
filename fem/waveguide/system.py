"""The system of a waveguide of one fixed shape (see `fem.waveguide.weak_form` and `fem.system`).

Its matrix is never formed. Each affine term is kept as coefficients of the ports' modes, and of the
integrals ∫ curl E·curl v and ∫ E·v over the whole guide and over each block.

A "point" is one value of every parameter, such as the frequency, a permittivity or a length;
`points` maps each name to an array of them. A "term" is one fixed matrix Aᵢ of the system Σ θᵢ·Aᵢ,
named by the factors of its scalar weight θᵢ (see `fem.affine`).
"""

from collections import defaultdict

import numpy as np

from fem.affine import S2, Factor, Term, varies, wavenumber
from fem.guide_modes import port_terms
from fem.media import permeability_key
from fem.ports import GuidePorts
from fem.waveguide.geometry import Guide
from fem.waveguide.grid import build_axis_bases, largest_wavenumber
from fem.waveguide.iteration import IterativeSolver, apply_block_integrals
from fem.waveguide.space import EdgeSpace
from metrology.base.points import Points


class GuideSystem:
    """The system Σ θᵢ·Aᵢ x = L at one polynomial order, for any frequency and materials.

    A rough system is solved only accurately enough to build a reduced basis.
    """

    def __init__(self, guide: Guide, points: Points, order: int, is_rough: bool = False) -> None:
        k0 = wavenumber(points["f"]).max()
        largest_k = largest_wavenumber(guide, points)
        self.space = space = EdgeSpace(build_axis_bases(guide, largest_k, order), k0)
        self._solver = IterativeSolver(
            space, guide.blocks, largest_k, order, is_rough, guide.is_reversible
        )
        ports = port_terms(space.cutoffs, space.has_tm, k0)

        # Each term's coefficients have a row for the whole guide and one for each block. Their
        # columns belong to the integral of the curls and to that of the fields.
        volumes: dict[Term, np.ndarray] = defaultdict(
            lambda: np.zeros((1 + len(guide.blocks), 2), complex)
        )
        curl = volumes[()][:, 0]
        mass = volumes[(S2,)][:, 1]
        curl[0] = mass[0] = 1  # air fills the whole guide,
        curl[1:] = mass[1:] = -1  # but each block takes it away again, and adds its own ε and 1/μ
        for row, block in enumerate(guide.blocks, 1):
            eps = points[block.medium]
            if varies(eps):
                volumes[S2, Factor(block.medium)][row, 1] = 1
            else:
                mass[row] += eps[0]
        for row, block in enumerate(guide.blocks, 1):
            name = permeability_key(block.medium)
            mu = points.get(name, np.ones(1))
            if varies(mu):
                volumes[(Factor(name, power=-1),)][row, 0] = 1
            else:
                curl[row] += 1 / mu[0]
        self.terms = tuple(ports | volumes)
        self._port_coefficients = np.array([ports[term] for term in self.terms])
        self._volume_coefficients = np.array([volumes[term] for term in self.terms])
        self._masses = [space.masses(block) for block in guide.blocks]
        cutoff, self.loads = space.te10()
        self.ports = GuidePorts(cutoff)

    def solve(self, theta: np.ndarray) -> np.ndarray:
        """Return the solution for one set of weights, with shape (unknowns, ports)."""
        return self.solve_within(theta, 1.0)

    def solve_within(self, theta: np.ndarray, max_residual: float) -> np.ndarray:
        """Return the same as `solve`, with a relative residual of at most `max_residual`."""
        weights = np.tensordot(theta, self._volume_coefficients, 1)
        admittance = np.tensordot(theta, self._port_coefficients, 1)
        return self._solver.solve(weights, admittance, max_residual).reshape(2, -1).T

    def solve_port_matrix(self, theta: np.ndarray) -> np.ndarray:
        """Return LᵀA⁻¹L for one set of weights, with shape (ports, ports)."""
        weights = np.tensordot(theta, self._volume_coefficients, 1)
        admittance = np.tensordot(theta, self._port_coefficients, 1)
        return self._solver.solve_port_matrix(weights, admittance)

    def apply_terms(self, vector: np.ndarray) -> np.ndarray:
        """Return every product Aᵢ·vector, with shape (terms, unknowns)."""
        rows, in_volume, on_traces = self.apply_terms_apart(vector)
        on_modes = on_traces.reshape(len(self.terms), 2, *self.space.cutoffs.shape, 2)
        products = np.array(
            [self.space.from_port_modes(each).ravel() for each in on_modes], complex
        )
        products[rows] += in_volume
        return products

    def port_trace(self, vector: np.ndarray) -> np.ndarray:
        """Return a vector's modes at the ports."""
        return self.space.to_port_modes(vector.reshape(self.space.mass.shape)).ravel()

    def apply_terms_apart(self, vector: np.ndarray) -> tuple[list[int], np.ndarray, np.ndarray]:
        """Return the products Aᵢ·vector in two parts, as `fem.system.HasTraces` defines."""
        space = self.space
        x = vector.reshape(space.mass.shape).astype(complex, copy=False)
        field = space.to_cartesian(x)
        rows = [row for row, each in enumerate(self._volume_coefficients) if each.any()]
        products = np.zeros((len(rows), *x.shape), complex)
        for product, (whole, *blocks) in zip(
            products, self._volume_coefficients[rows], strict=True
        ):
            if whole.any():
                product += (whole[0] * space.stiffness + whole[1] * space.mass) * x
            if np.any(blocks):
                product += apply_block_integrals(space, self._masses, blocks, field)
        on_traces = self._port_coefficients[..., None] * space.to_port_modes(x)
        return rows, products.reshape(len(rows), -1), on_traces.reshape(len(self.terms), -1)
