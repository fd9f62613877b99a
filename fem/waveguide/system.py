"""∫ curl E·curl v/μ - k₀²·ε·E·v with exact ports, applied without ever forming its matrix."""

import numpy as np

from fem.affine import Factor, varies, wavenumber
from fem.guide_modes import port_terms
from fem.media import permeability_of
from fem.ports import GuidePorts
from fem.waveguide.geometry import Guide
from fem.waveguide.grid import fastest_wave, lines_of
from fem.waveguide.iteration import Iteration, in_blocks
from fem.waveguide.space import EdgeSpace
from metrology.base.points import Points


class GuideSystem:
    def __init__(self, guide: Guide, points: Points, order: int, is_rough: bool = False) -> None:
        k0 = wavenumber(points["f"]).max()
        fastest = fastest_wave(guide, points)
        self.space = space = EdgeSpace(lines_of(guide, fastest, order), k0)
        self._iteration = Iteration(
            space, guide.blocks, fastest, order, is_rough, guide.is_reversible
        )
        ports = port_terms(space.cutoffs, space.has_tm, k0)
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
        curl = self.terms.index(())
        mass = self.terms.index((Factor("s2"),))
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
        cutoff, self.loads = space.te10()
        self.ports = GuidePorts(cutoff)

    def solve(self, theta: np.ndarray) -> np.ndarray:
        weights, admittance = (
            np.tensordot(theta, terms, 1) for terms in (self._parts, self._port_factors)
        )
        return self._iteration.solve(weights, admittance).reshape(2, -1).T

    def apply_terms(self, vector: np.ndarray) -> np.ndarray:
        space = self.space
        x = vector.reshape(self.space.mass.shape)
        at_ports = space.at_ports(x)
        images = np.empty((len(self.terms), *x.shape), complex)
        field = space.cartesian(x)
        for image, factors, (whole, *blocks) in zip(
            images, self._port_factors, self._parts, strict=True
        ):
            image[:] = space.from_ports(factors[..., None] * at_ports) if factors.any() else 0
            if whole.any():
                image += (whole[0] * space.stiffness + whole[1] * space.mass) * x
            if np.any(blocks):
                image += space.tested(in_blocks(space, self._masses, blocks, field))
        return images.reshape(len(images), -1)
