"""The waveguide's system for a range of shapes, on one grid that is stretched along y and z.

The guide is cut at its blocks' faces into strips (see `fem.waveguide.strips`). Stretching a strip
multiplies the integrals of its functions φ, and divides those of its functions ψ (see
`fem.waveguide.axis_basis`). So `fem.waveguide.weak_form` stays an affine sum in the strips' widths
and their reciprocals.

Of the ports' modes, only those that are uniform along y are unchanged by a stretch of y. If y is
stretched, the others are left to die out in a meshed length of empty guide.

A "point" is one value of every parameter, such as the frequency, a permittivity or a length;
`points` maps each name to an array of them. A "term" is one fixed matrix Aᵢ of the system Σ θᵢ·Aᵢ,
named by the factors of its scalar weight θᵢ (see `fem.affine`). A strip's "stretch" is its width at
a point divided by its mean width. `is_edge` selects E itself, as opposed to curl E.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import product

import numpy as np

from fem.affine import S2, Factor, Term, varies, wavenumber
from fem.guide_modes import port_terms
from fem.lengths import Length, ParameterSum, resolve_lengths
from fem.media import permeability_key
from fem.ports import GuidePorts
from fem.waveguide.axis_basis import AxisBasis
from fem.waveguide.geometry import Block, Guide
from fem.waveguide.grid import bases_through_breaks, largest_wavenumber
from fem.waveguide.iteration import IterativeSolver
from fem.waveguide.space import EdgeSpace, Masses, apply_kronecker, component_factors
from fem.waveguide.strips import Strips
from metrology.base.constants import LIGHT_SPEED
from metrology.base.errors import InputError
from metrology.base.points import Points

# The grading treats a strip as no narrower than this share of its largest width. Otherwise a gap
# that closes would ask for endless grading.
_NARROWEST_SHARE = 0.25
# Above this share of its cutoff frequency, a mode needs too long a guide to die out in.
_NEAREST_CUTOFF = 0.98
# A residual is never discounted further, since the strips that are not compressed have errors too.
_MIN_RESIDUAL_DISCOUNT = 0.02


@dataclass(frozen=True)
class _Region:
    """Cells of one medium that stretch alike.

    `terms` and `scales` have a row for curl E and one for E, and a column for each Cartesian
    component. The integral of that component over the region is multiplied by the term's weight
    times the scale.
    """

    block: int | None  # None for air
    strips: tuple[list[int], list[int]]  # the numbers of its strips along y and along z
    masses: Masses  # the one-dimensional mass matrices over those strips
    terms: list[list[Term]]
    scales: np.ndarray


class StretchedSystem:
    """The system Σ θᵢ·Aᵢ x = L, whose unknowns belong to the grid at the strips' mean widths.

    It is a `Stretchable` system, as defined in `fem.system`. No length along x may vary.
    """

    def __init__(self, guide: Guide, points: Points, order: int, is_rough: bool = False) -> None:
        self._guide = resolve_lengths(guide, points)
        self._order = order
        self._is_rough = is_rough
        self._k0 = wavenumber(points["f"]).max()
        self._largest_k = largest_wavenumber(guide, points)
        x_strips, y_strips, z_strips = (
            Strips.from_guide(self._guide if axis == 0 else guide, axis, points)
            for axis in range(3)
        )
        empty_length = self._empty_length(x_strips, y_strips, points) if y_strips.stretches else 0.0
        if empty_length:
            z_strips = z_strips.add_empty_ends(empty_length)
        self._strips = x_strips, y_strips, z_strips
        *centred, self.is_reversible = (each.is_symmetric(points) for each in self._strips)

        widths = [each.values(points) for each in self._strips]
        self._widths = [each.mean(axis=1) for each in widths]
        # The grid is graded with each strip at its widest, and then compressed to the mean.
        widest = [_breaks(each.max(axis=1)) for each in widths]
        narrowest = min(
            np.maximum(each.min(axis=1), _NARROWEST_SHARE * each.max(axis=1)).min()
            for each in widths
        )
        outside_k = self._k0 if empty_length else 0.0
        bases = bases_through_breaks(widest, narrowest, centred, self._largest_k, order, outside_k)
        self.space = space = self._stretch_space(bases, widest, self._widths)

        ports = port_terms(space.cutoffs, space.has_tm, self._k0, only_uniform=bool(empty_length))
        self._regions = self._find_regions(points)
        region_terms = [term for region in self._regions for row in region.terms for term in row]
        self.terms = tuple(dict.fromkeys([*ports, *region_terms]))
        self._port_terms = ports
        cutoff, self.loads = space.te10()
        self.ports = GuidePorts(cutoff, empty_length)

    def solve(self, theta: np.ndarray) -> np.ndarray:
        """Return the solution for one set of weights, with shape (unknowns, ports)."""
        return self.solve_within(theta, 1.0)

    def solve_within(self, theta: np.ndarray, max_residual: float) -> np.ndarray:
        """Return the same as `solve`, with a relative residual of at most `max_residual`.

        The preconditioner is good only on the grid of the true shape. So the strips' widths and the
        blocks' materials are recovered from the weights, that shape is solved, and its field is
        mapped back.
        """
        term_weight = dict(zip(self.terms, theta, strict=True))
        widths = [each.copy() for each in self._widths]
        # The factors on the integrals of the curls and of the fields: in row 0 for air throughout
        # the guide, and in each further row for what one block adds to that.
        weights = np.zeros((1 + len(self._guide.blocks), 2), complex)
        weights[0] = 1, term_weight[(S2,)]
        for region in self._regions:
            region_weights = [[term_weight[term] for term in row] for row in region.terms]
            curl, mass = region.scales * region_weights
            # For stretches a and b, the curl's components have 1/ab, a/b and b/a, and Eₓ has ab.
            stretches = np.sqrt(abs(curl[1:] / curl[0]))
            for axis, strips, stretch in zip((1, 2), region.strips, stretches, strict=True):
                widths[axis][strips] = stretch * self._widths[axis][strips]
            if region.block is not None:
                # The block's own 1/μ and (jk₀)²·ε. What it adds to air is zeroed if only rounding.
                material = np.array([curl[0] * stretches.prod(), mass[0] / stretches.prod()])
                excess = material - weights[0]
                weights[1 + region.block] = np.where(abs(excess) > 1e-13 * abs(material), excess, 0)
        space = self._stretch_space(self.space.bases, list(map(_breaks, self._widths)), widths)
        solver = IterativeSolver(
            space,
            self._place_blocks(widths),
            self._largest_k,
            self._order,
            self._is_rough,
            self.is_reversible,
        )
        admittance = np.sum(
            [term_weight[term] * each for term, each in self._port_terms.items()], axis=0
        )
        fields = solver.solve(weights, admittance, max_residual)
        return np.stack([self.space.map_from_stretched(space, x).ravel() for x in fields], axis=1)

    def apply_terms(self, vector: np.ndarray) -> np.ndarray:
        """Return every product Aᵢ·vector, with shape (terms, unknowns)."""
        space = self.space
        x = vector.reshape(space.mass.shape)
        field = space.to_cartesian(x)
        port_modes = space.to_port_modes(x)
        vectors = np.cross(space.kappa, field, axis=0), field
        products = np.zeros((len(self.terms), *x.shape), complex)
        for term, factors in self._port_terms.items():
            products[self.terms.index(term)] = space.from_port_modes(
                factors[..., None] * port_modes
            )
        for region, is_edge in product(self._regions, (0, 1)):  # curl E, and then E
            for axis, masses in enumerate(component_factors(region.masses, bool(is_edge))):
                part = region.scales[is_edge, axis] * apply_kronecker(
                    masses, vectors[is_edge][axis]
                )
                index = self.terms.index(region.terms[is_edge][axis])
                products[index] += space.from_component(axis, part, of_curl=not is_edge)
        return products.reshape(len(products), -1)

    def residual_discount(self, points: Points) -> np.ndarray:
        """Return the smallest stretch of any strip at each point, as a factor on its residual.

        The matrix's diagonal grows where a strip is compressed, which inflates the residual but not
        the error. The factor is kept between `_MIN_RESIDUAL_DISCOUNT` and one.
        """
        pairs = zip(self._strips, self._widths, strict=True)
        stretches = np.vstack([strips.values(points) / mean[:, None] for strips, mean in pairs])
        return stretches.min(axis=0).clip(_MIN_RESIDUAL_DISCOUNT, 1)

    def _empty_length(self, x_strips: Strips, y_strips: Strips, points: Points) -> float:
        """Return the length of empty guide in which the modes that vary along y die out.

        The lowest of them that the sample's symmetry allows must decay by 10^-(order + 1), there
        and back. The length grows with the order, so that comparing two orders also shows this
        error.
        """
        guide = self._guide
        x_half_waves = 1 if x_strips.is_symmetric(points) else 0
        y_half_waves = 2 if y_strips.is_symmetric(points) else 1
        cutoff = np.pi * np.hypot(x_half_waves / guide.width, y_half_waves / guide.height)
        if self._k0 > _NEAREST_CUTOFF * cutoff:
            limit = _NEAREST_CUTOFF * cutoff * LIGHT_SPEED / (2 * np.pi)
            raise InputError(
                f"frequency: a length along the narrow wall can vary only below {limit / 1e9:.4g} "
                "GHz, where the sample starts to radiate a higher mode; lower the frequency, or "
                "give that length a single value"
            )
        return float((self._order + 1) * np.log(10) / (2 * np.sqrt(cutoff**2 - self._k0**2)))

    def _stretch_space(
        self, bases: list[AxisBasis], breaks: list[np.ndarray], widths: list[np.ndarray]
    ) -> EdgeSpace:
        """Return the space on these bases, with the strips between `breaks` given new `widths`."""
        moved = [
            basis.stretch(old, _breaks(new)) if strips.stretches else basis
            for basis, strips, old, new in zip(bases, self._strips, breaks, widths, strict=True)
        ]
        return EdgeSpace(moved, self._k0)

    def _place_blocks(self, widths: list[np.ndarray]) -> list[Block]:
        """Return the blocks as they lie when the strips along each axis have these widths."""
        spans = [
            _breaks(axis_widths)[np.array(strips.spans)]
            for axis_widths, strips in zip(widths, self._strips, strict=True)
        ]
        return [
            Block(block.medium, tuple(ends[:, 0]), tuple(ends[:, 1] - ends[:, 0]))
            for block, ends in zip(self._guide.blocks, np.stack(spans, axis=1), strict=True)
        ]

    def _find_regions(self, points: Points) -> list[_Region]:
        """Divide the guide into regions, each of one medium and with one stretch along y and z."""
        regions = []
        x_strips = self._strips[0]
        y_groups, z_groups = map(_group_strips, self._strips[1:])
        for (y_blocks, y_strips), (z_blocks, z_strips) in product(y_groups, z_groups):
            strips_by_block: dict[int | None, list[int]] = defaultdict(list)
            for strip in range(len(x_strips.widths)):
                # Blocks do not overlap, so at most one crosses all three strips.
                blocks = x_strips.blocks_in(strip) & y_blocks & z_blocks
                strips_by_block[min(blocks, default=None)].append(strip)
            for block, strips in strips_by_block.items():
                masses = [
                    self._strip_masses(axis, numbers)
                    for axis, numbers in enumerate((strips, y_strips, z_strips))
                ]
                terms, scales = self._region_terms(block, y_strips[0], z_strips[0], points)
                regions.append(_Region(block, (y_strips, z_strips), masses, terms, scales))
        return regions

    def _strip_masses(self, axis: int, strips: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """Return ∫ φᵢ·φⱼ and ∫ ψᵢ·ψⱼ over some of the strips along one axis."""
        breaks = _breaks(self._widths[axis])
        basis = self.space.bases[axis]
        phi, psi = np.sum([basis.masses(*breaks[strip : strip + 2]) for strip in strips], axis=0)
        return phi, psi

    def _region_terms(
        self, block: int | None, y_strip: int, z_strip: int, points: Points
    ) -> tuple[list[list[Term]], np.ndarray]:
        """Return the `terms` and `scales` of the `_Region` of a block, or air, in these two strips.

        The curl is weighted by 1/μ, and the field by (jk₀)²·ε. Along y and z, each is also
        multiplied by the strip's stretch where the component uses φ, and divided by it where it
        uses ψ.
        """
        medium = "" if block is None else self._guide.blocks[block].medium
        # For curl E and for E: the material's parameter and its power. Air has no parameters.
        materials = (permeability_key(medium) if medium else "", -1), (medium, 1)
        terms: list[list[Term]] = [[()] * 3, [(S2,)] * 3]
        scales = np.ones((2, 3), complex)
        for (is_edge, (name, power)), component in product(enumerate(materials), range(3)):
            if name in points and varies(points[name]):
                terms[is_edge][component] += (Factor(name, power=power),)
            elif name in points:
                scales[is_edge, component] *= complex(points[name][0]) ** power
            for axis, strip in ((1, y_strip), (2, z_strip)):
                width = self._strips[axis].widths[strip]
                if isinstance(width, ParameterSum):
                    sign = -1 if (axis == component) == is_edge else 1
                    terms[is_edge][component] += (width.factor(sign),)
                    scales[is_edge, component] /= self._widths[axis][strip] ** sign
        return terms, scales


def _breaks(widths: np.ndarray) -> np.ndarray:
    """Return the boundaries of strips of these widths, starting from zero."""
    return np.append(0.0, np.cumsum(widths))


def _group_strips(strips: Strips) -> list[tuple[frozenset[int], list[int]]]:
    """Return groups of strips that stretch alike and cross the same blocks, as (blocks, strips)."""
    groups: dict[tuple[frozenset[int], Length], list[int]] = defaultdict(list)
    for strip, width in enumerate(strips.widths):
        groups[strips.blocks_in(strip), width if isinstance(width, ParameterSum) else 0.0].append(
            strip
        )
    return [(blocks, members) for (blocks, _), members in groups.items()]
