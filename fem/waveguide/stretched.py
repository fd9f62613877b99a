"""One grid for a range of shapes, stretched strip by strip along y and z.

A strip's stretch multiplies the integrals of H and divides those of L, so the system stays affine.
Of the ports' modes, only those that are uniform along y are indifferent to a stretch of y. The
others are left to die out in a length of empty guide.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import product

import numpy as np

from fem.affine import Factor, Term, varies, wavenumber
from fem.guide_modes import port_terms
from fem.lengths import Length, Sum, placed
from fem.media import permeability_of
from fem.ports import GuidePorts
from fem.waveguide.geometry import Block, Guide
from fem.waveguide.grid import fastest_wave, lines_through
from fem.waveguide.iteration import Iteration
from fem.waveguide.line import Line
from fem.waveguide.space import EdgeSpace, Masses, along_axes, component_masses
from fem.waveguide.strips import Strips
from metrology.base.constants import LIGHT_SPEED
from metrology.base.errors import InputError
from metrology.base.points import Points

_NARROWEST_SHARE = 0.25  # of a strip's largest width: the least that the grading allows for
_NEAREST_CUTOFF = 0.98  # closer to it, a mode takes too long a guide to die out
_LEAST_SQUEEZING = 0.02  # since the other strips have their errors too
_S2 = (Factor("s2"),)


@dataclass(frozen=True)
class _Region:
    """Cells of one medium that stretch alike. Rows are for curl E and E, columns for components."""

    block: int | None
    strips: tuple[list[int], list[int]]  # along y and z
    masses: Masses
    terms: list[list[Term]]
    scales: np.ndarray  # by which the terms' weights are multiplied


class StretchedSystem:
    """Its coordinates are those of the grid at the points' mean widths."""

    def __init__(self, guide: Guide, points: Points, order: int, is_rough: bool = False) -> None:
        self._guide = placed(guide, points)
        self._order = order
        self._is_rough = is_rough
        self._k0 = wavenumber(points["f"]).max()
        self._fastest = fastest_wave(guide, points)
        across, up, along = (
            Strips.of(self._guide if axis == 0 else guide, axis, points) for axis in range(3)
        )
        empty = self._empty_length(across, up, points) if up.stretches else 0.0
        self._strips = across, up, along.between(empty) if empty else along
        *centred, self.is_reversible = (each.is_symmetric(points) for each in self._strips)

        widths = [each.values(points) for each in self._strips]
        self._widths = [each.mean(axis=1) for each in widths]
        widest = [_breaks(each.max(axis=1)) for each in widths]
        narrowest = min(
            np.maximum(each.min(axis=1), _NARROWEST_SHARE * each.max(axis=1)).min()
            for each in widths
        )
        outside = self._k0 if empty else 0.0
        lines = lines_through(widest, narrowest, centred, self._fastest, order, outside)
        self.space = space = self._stretched(lines, widest, self._widths)

        ports = port_terms(space.cutoffs, space.has_tm, self._k0, only_uniform=bool(empty))
        self._regions = self._regions_of(points)
        inside = [term for region in self._regions for row in region.terms for term in row]
        self.terms = tuple(dict.fromkeys([*ports, *inside]))
        self._ports = dict(ports)
        cutoff, self.loads = space.te10()
        self.ports = GuidePorts(cutoff, empty)

    def solve(self, theta: np.ndarray) -> np.ndarray:
        """On the grid of the true shape, where the preconditioner is good."""
        weight = dict(zip(self.terms, theta, strict=True))
        widths = [each.copy() for each in self._widths]
        weights = np.zeros((1 + len(self._guide.blocks), 2), complex)
        weights[0] = 1, weight[_S2]
        for region in self._regions:
            curl, mass = region.scales * [[weight[term] for term in row] for row in region.terms]
            # For stretches a and b, the curl's components have 1/ab, a/b and b/a, and Eₓ has ab.
            stretches = np.sqrt(abs(curl[1:] / curl[0]))
            for axis, strips, stretch in zip((1, 2), region.strips, stretches, strict=True):
                widths[axis][strips] = stretch * self._widths[axis][strips]
            if region.block is not None:
                own = np.array([curl[0] * stretches.prod(), mass[0] / stretches.prod()])
                excess = own - weights[0]
                weights[1 + region.block] = np.where(abs(excess) > 1e-13 * abs(own), excess, 0)
        space = self._stretched(self.space.lines, list(map(_breaks, self._widths)), widths)
        iteration = Iteration(
            space,
            self._blocks(widths),
            self._fastest,
            self._order,
            self._is_rough,
            self.is_reversible,
        )
        admittance = np.sum([weight[term] * each for term, each in self._ports.items()], axis=0)
        fields = iteration.solve(weights, admittance)
        return np.stack([self.space.coordinates_of(space, x).ravel() for x in fields], axis=1)

    def apply_terms(self, vector: np.ndarray) -> np.ndarray:
        space = self.space
        x = vector.reshape(self.space.mass.shape)
        field = space.cartesian(x)
        at_ports = space.at_ports(x)
        vectors = np.cross(space.kappa, field, axis=0), field
        images = np.zeros((len(self.terms), *x.shape), complex)
        for term, factors in self._ports.items():
            images[self.terms.index(term)] = space.from_ports(factors[..., None] * at_ports)
        for region, edge in product(self._regions, (0, 1)):
            for axis, masses in enumerate(component_masses(region.masses, bool(edge))):
                part = region.scales[edge, axis] * along_axes(masses, vectors[edge][axis])
                image = images[self.terms.index(region.terms[edge][axis])]
                image += space.tested_along(axis, part, of_curl=not edge)
        return images.reshape(len(images), -1)

    def squeezing(self, points: Points) -> np.ndarray:
        pairs = zip(self._strips, self._widths, strict=True)
        stretches = np.vstack([strips.values(points) / mean[:, None] for strips, mean in pairs])
        return stretches.min(axis=0).clip(_LEAST_SQUEEZING, 1)

    def _empty_length(self, across: Strips, up: Strips, points: Points) -> float:
        """It grows with the order, so that comparing two orders shows what it leaves out too."""
        guide = self._guide
        cutoff = np.pi * np.hypot(
            across.is_symmetric(points) / guide.width, (1 + up.is_symmetric(points)) / guide.height
        )
        if self._k0 > _NEAREST_CUTOFF * cutoff:
            limit = _NEAREST_CUTOFF * cutoff * LIGHT_SPEED / (2 * np.pi)
            raise InputError(
                f"frequency: a length along the narrow wall can vary only below {limit / 1e9:.4g} "
                "GHz, where the sample starts to radiate a higher mode; lower the frequency, or "
                "give that length a single value"
            )
        return float((self._order + 1) * np.log(10) / (2 * np.sqrt(cutoff**2 - self._k0**2)))

    def _stretched(
        self, lines: list[Line], breaks: list[np.ndarray], widths: list[np.ndarray]
    ) -> EdgeSpace:
        moved = [
            line.stretched(old, _breaks(new)) if strips.stretches else line
            for line, strips, old, new in zip(lines, self._strips, breaks, widths, strict=True)
        ]
        return EdgeSpace(moved, self._k0)

    def _blocks(self, widths: list[np.ndarray]) -> list[Block]:
        spans = [
            _breaks(w)[np.array(each.spans)] for w, each in zip(widths, self._strips, strict=True)
        ]
        return [
            Block(block.medium, tuple(ends[:, 0]), tuple(ends[:, 1] - ends[:, 0]))
            for block, ends in zip(self._guide.blocks, np.stack(spans, axis=1), strict=True)
        ]

    def _regions_of(self, points: Points) -> list[_Region]:
        regions = []
        across = self._strips[0]
        for (in_y, up), (in_z, along) in product(*map(_alike, self._strips[1:])):
            of_block: dict[int | None, list[int]] = defaultdict(list)
            for strip in range(len(across.widths)):
                of_block[min(across.blocks_in(strip) & in_y & in_z, default=None)].append(strip)
            for block, strips in of_block.items():
                masses = [self._masses(axis, s) for axis, s in enumerate((strips, up, along))]
                terms, scales = self._weights(block, up[0], along[0], points)
                regions.append(_Region(block, (up, along), masses, terms, scales))
        return regions

    def _masses(self, axis: int, strips: list[int]) -> tuple[np.ndarray, np.ndarray]:
        breaks = _breaks(self._widths[axis])
        line = self.space.lines[axis]
        phi, psi = np.sum([line.masses(*breaks[strip : strip + 2]) for strip in strips], axis=0)
        return phi, psi

    def _weights(
        self, block: int | None, up: int, along: int, points: Points
    ) -> tuple[list[list[Term]], np.ndarray]:
        medium = "" if block is None else self._guide.blocks[block].medium
        materials = (permeability_of(medium) if medium else "", -1), (medium, 1)
        terms: list[list[Term]] = [[()] * 3, [_S2] * 3]
        scales = np.ones((2, 3), complex)
        for (edge, (name, power)), component in product(enumerate(materials), range(3)):
            if name in points and varies(points[name]):
                terms[edge][component] += (Factor(name, power=power),)
            elif name in points:
                scales[edge, component] *= complex(points[name][0]) ** power
            for axis, strip in ((1, up), (2, along)):
                width = self._strips[axis].widths[strip]
                if isinstance(width, Sum):
                    sign = -1 if (axis == component) == edge else 1
                    terms[edge][component] += (width.factor(sign),)
                    scales[edge, component] /= self._widths[axis][strip] ** sign
        return terms, scales


def _breaks(widths: np.ndarray) -> np.ndarray:
    return np.append(0.0, np.cumsum(widths))


def _alike(strips: Strips) -> list[tuple[frozenset[int], list[int]]]:
    """Groups of strips that stretch alike and cross the same blocks, each with those blocks."""
    groups: dict[tuple[frozenset[int], Length], list[int]] = defaultdict(list)
    for strip, width in enumerate(strips.widths):
        groups[strips.blocks_in(strip), width if isinstance(width, Sum) else 0.0].append(strip)
    return [(blocks, members) for (blocks, _), members in groups.items()]
