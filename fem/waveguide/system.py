"""∫ curl E·curl v/μ - k₀²·ε·E·v with exact ports, applied without ever forming its matrix."""

from functools import lru_cache

import numpy as np

from fem.accuracy import Discretisations
from fem.affine import Factor, Points, varies, wavenumber
from fem.media import permeability_of, squared_index
from fem.ports import GuidePorts
from fem.waveguide.geometry import Guide
from fem.waveguide.modes import port_terms
from fem.waveguide.preconditioner import Operator, Preconditioner
from fem.waveguide.space import EdgeSpace, Masses, along_axes, component_masses

_MAX_ORDER = 10
_MAX_ITERATIONS = 5000
_ROUGH_RESIDUAL = 1e-3  # a reduced model squares the error of the solutions that it is made of


def guide_discretisations(guide: Guide, points: Points, tolerance: float) -> Discretisations:
    if (lowest := points["f"].min()) <= guide.cutoff * (1 + 1e-6):
        raise ValueError(
            f"frequency: {lowest / 1e9:.5g} GHz is below the guide's TE10 cutoff of "
            f"{guide.cutoff / 1e9:.5g} GHz, so nothing propagates; raise it"
        )
    first = int(np.clip(np.round(1 - np.log10(tolerance)), 3, _MAX_ORDER - 1))
    return Discretisations(
        system=lru_cache(2)(lambda order: GuideSystem(guide, points, order)),
        orders=range(first, _MAX_ORDER + 1),
        rough_system=lambda order: GuideSystem(guide, points, order, is_rough=True),
        checkpoints=2,
        checks=4,
        most_solves=80,
    )


class GuideSystem:
    def __init__(self, guide: Guide, points: Points, order: int, is_rough: bool = False) -> None:
        k0 = wavenumber(points["f"])
        inside = [k0 * abs(squared_index(points, b.medium)) ** 0.5 for b in guide.blocks]
        fastest = np.max([k0, *inside])
        self.space = space = EdgeSpace(guide, k0.max(), fastest, order)
        self._preconditioner = Preconditioner(space, guide.blocks, fastest)
        self._residual = _ROUGH_RESIDUAL if is_rough else max(10.0 ** (-2 - 0.7 * order), 1e-10)
        ports = port_terms(space.cutoffs, (space.kappa[0] * space.kappa[1])[:, :, 0] > 0, k0.max())
        ranged = [
            (Factor("s2"), Factor(b.medium)) for b in guide.blocks if varies(points[b.medium])
        ]
        mu = [points.get(permeability_of(b.medium), np.ones(1)) for b in guide.blocks]
        over_mu = [(Factor(permeability_of(b.medium), power=-1),) for b in guide.blocks]
        magnetic = [term for term, values in zip(over_mu, mu, strict=True) if varies(values)]
        self.terms = tuple(dict.fromkeys([*ports, *ranged, *magnetic]))
        self._port_factors = np.array([ports[term] for term in self.terms])

        # Per term: the weights of the whole guide's two integrals, then of each block's.
        self._parts = np.zeros((len(self.terms), 1 + len(guide.blocks), 2), complex)
        curl, mass = self.terms.index(()), self.terms.index((Factor("s2"),))
        self._parts[curl, 0, 0] = self._parts[mass, 0, 1] = 1
        for index, block in enumerate(guide.blocks, 1):
            self._parts[curl, index, 0] = self._parts[mass, index, 1] = -1
            if varies(mu[index - 1]):
                self._parts[self.terms.index(over_mu[index - 1]), index, 0] = 1
            else:
                self._parts[curl, index, 0] += 1 / mu[index - 1][0]
            if varies(points[block.medium]):
                self._parts[self.terms.index((Factor("s2"), Factor(block.medium))), index, 1] = 1
            else:
                self._parts[mass, index, 1] += points[block.medium][0]
        self._masses = [space.masses(block) for block in guide.blocks]
        self._working = space.in_single_precision() if is_rough else space  # of the iteration
        self._working_masses = [self._working.masses(block) for block in guide.blocks]

        self._mirror = space.lines[2].mirror() if guide.is_reversible else None
        te10 = int(space.lines[0].kappa[0] == 0)
        self.ports = GuidePorts(float(space.cutoffs[te10, 0]))
        incident = np.zeros((2, 2, *space.cutoffs.shape, 2))
        incident[:, 0, te10, 0] = np.eye(2)
        self.loads = np.stack([space.from_ports(wave).ravel() for wave in incident], axis=1)

    def solve(self, theta: np.ndarray) -> np.ndarray:
        kind = np.result_type(self._working.mass, np.complex64)
        weights, admittance = (
            np.tensordot(theta, terms, 1) for terms in (self._parts, self._port_factors)
        )
        operator = self._operator(weights.astype(kind), admittance.astype(kind))
        inverse = self._preconditioner.inverse(weights, admittance, self._working)
        loads = self.loads.T.reshape(2, *self.space.mass.shape).astype(kind, order="C")
        first = _cocg(operator, inverse, loads[0], self._residual)
        if self._mirror is None:
            second = _cocg(operator, inverse, loads[1], self._residual)
        else:
            second = first @ self._mirror
        return np.stack([first.ravel(), second.ravel()], axis=1, dtype=complex)

    def apply_terms(self, vector: np.ndarray) -> np.ndarray:
        space, x = self.space, vector.reshape(self.space.mass.shape)
        at_ports, images = space.at_ports(x), np.empty((len(self.terms), *x.shape), complex)
        field = space.cartesian(x)
        for image, factors, (whole, *blocks) in zip(
            images, self._port_factors, self._parts, strict=True
        ):
            image[:] = space.from_ports(factors[..., None] * at_ports) if factors.any() else 0
            if whole.any():
                image += (whole[0] * space.stiffness + whole[1] * space.mass) * x
            if np.any(blocks):
                image += space.tested(_in_blocks(space, self._masses, blocks, field))
        return images.reshape(len(images), -1)

    def _operator(self, weights: np.ndarray, admittance: np.ndarray) -> Operator:
        space, (whole, *blocks) = self._working, weights
        diagonal = whole[0] * space.stiffness + whole[1] * space.mass

        def apply(x: np.ndarray) -> np.ndarray:
            result = diagonal * x + space.from_ports(admittance[..., None] * space.at_ports(x))
            if np.any(blocks):
                result += space.tested(
                    _in_blocks(space, self._working_masses, blocks, space.cartesian(x))
                )
            return result

        return apply


def _in_blocks(
    space: EdgeSpace, of_blocks: list[Masses], weights: list[np.ndarray], field: np.ndarray
) -> np.ndarray:
    def integrated(masses: Masses, vector: np.ndarray, edge: bool) -> np.ndarray:
        return np.array(list(map(along_axes, component_masses(masses, edge), vector)))

    total, kappa = np.zeros_like(field), space.kappa
    for (of_curl, of_mass), masses in zip(weights, of_blocks, strict=True):
        if of_mass:
            total += of_mass * integrated(masses, field, edge=True)
        if of_curl:
            curl = np.cross(kappa, field, axis=0)
            total -= of_curl * np.cross(kappa, integrated(masses, curl, edge=False), axis=0)
    return total


def _cocg(operator: Operator, inverse: Operator, load: np.ndarray, tolerance: float) -> np.ndarray:
    """Conjugate gradients for complex symmetric systems, which SciPy lacks."""
    x, residual = np.zeros_like(load), load.copy()
    direction = inverse(residual)
    product, goal = residual.ravel() @ direction.ravel(), tolerance * np.linalg.norm(load)
    for _ in range(_MAX_ITERATIONS):
        image = operator(direction)
        step = product / (direction.ravel() @ image.ravel())
        x += step * direction
        residual -= step * image
        if np.vdot(residual, residual).real < goal**2:
            return x
        preconditioned, previous = inverse(residual), product
        product = residual.ravel() @ preconditioned.ravel()
        direction = preconditioned + product / previous * direction
    raise ValueError(
        "the waveguide solver did not converge; the sample is too large or too resonant"
    )
