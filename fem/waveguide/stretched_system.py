"""The waveguide's system for a range of shapes, on one grid that is stretched along each axis.

The guide is cut at its blocks' faces into strips (see `fem.waveguide.strips`). Stretching a strip
multiplies the integrals of its functions φ, and divides those of its functions ψ (see
`fem.waveguide.axis_basis`). So `fem.waveguide.weak_form` stays an affine sum in the strips' widths
and their reciprocals.

Of the ports' modes, only those that are uniform along y are unchanged by a stretch of y. If y is
stretched, the others are left to die out in a meshed length of empty guide. A stretch of x changes
all the modes, and needs the ports of `fem.waveguide.stretched_ports`.

A "point" is one value of every parameter, such as the frequency, a permittivity or a length;
`points` maps each name to an array of them. A "term" is one fixed matrix Aᵢ of the system Σ θᵢ·Aᵢ,
named by the factors of its scalar weight θᵢ (see `fem.affine`). A strip's "stretch" is its width at
a point divided by its mean width. `is_edge` selects E itself, as opposed to curl E.
"""

from collections import defaultdict
from collections.abc import Iterator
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
from fem.waveguide.space import EdgeSpace
from fem.waveguide.stretched_ports import KEPT_CUTOFF, StretchedPorts
from fem.waveguide.strip_integrals import Box, Integrand, StripIntegrals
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
    strips: tuple[list[int], ...]  # the numbers of its strips along each axis
    terms: list[list[Term]]
    scales: np.ndarray

    def list_integrands(self) -> Iterator[tuple[Integrand, Box]]:
        """Yield each component of curl E and of E, with the region's box of strips."""
        box = tuple(map(tuple, self.strips))
        for is_edge, axis in product((0, 1), range(3)):
            scale = complex(self.scales[is_edge, axis])
            yield Integrand(self.terms[is_edge][axis], bool(is_edge), axis, scale), box


class StretchedSystem:
    """The system Σ θᵢ·Aᵢ x = L, whose unknowns belong to the grid at the strips' mean widths.

    It is a `Stretchable` system, as defined in `fem.system`. If x is stretched, the
    unknowns of its `StretchedPorts` follow those of the grid.
    """

    def __init__(self, guide: Guide, points: Points, order: int, is_rough: bool = False) -> None:
        self._guide = resolve_lengths(guide, points)
        self._order = order
        self._is_rough = is_rough
        self._k0 = wavenumber(points["f"]).max()
        self._largest_k = largest_wavenumber(guide, points)
        x_strips, y_strips, z_strips = (Strips.from_guide(guide, axis, points) for axis in range(3))
        empty_length = self._empty_length(x_strips, y_strips, points) if y_strips.stretches else 0.0
        if x_strips.stretches:
            empty_length = max(empty_length, self._decay_length(KEPT_CUTOFF * self._k0))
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

        cutoff, self.loads = space.te10()
        self.ports = GuidePorts(cutoff, empty_length)
        self._x_ports = None
        if x_strips.stretches:
            ports = StretchedPorts(space, x_strips, points, self._k0, order, y_strips.stretches)
            self._x_ports = ports
            self._port_terms = ports.admittances
            self.loads = np.vstack([np.zeros_like(self.loads), ports.loads])
        else:
            self._port_terms = port_terms(space.cutoffs, space.has_tm, self._k0, y_strips.stretches)
        self._regions = self._find_regions(points)
        parts = (part for region in self._regions for part in region.list_integrands())
        self._integrals = StripIntegrals(space, list(map(_breaks, self._widths)), parts)
        own_terms = self._x_ports.terms if self._x_ports else self._port_terms
        self.terms = tuple(dict.fromkeys([*own_terms, (S2,), *self._integrals.terms]))

    def solve(self, theta: np.ndarray) -> np.ndarray:
        """Return the solution for one set of weights, with shape (unknowns, ports)."""
        return self.solve_within(theta, 1.0)

    def solve_within(self, theta: np.ndarray, max_residual: float) -> np.ndarray:
        """Return the same as `solve`, with a relative residual of at most `max_residual`."""
        space, solver, weights, admittance = self._prepare_true_shape(theta)
        columns = []
        for port, field in enumerate(solver.solve(weights, admittance, max_residual)):
            column = self.space.map_from_stretched(space, field).ravel()
            if self._x_ports:
                sign, added = self._x_ports.extend_solution(space, field, port, admittance)
                column = np.append(sign * column, added)
            columns.append(column)
        return np.stack(columns, axis=1)

    def solve_port_matrix(self, theta: np.ndarray) -> np.ndarray:
        """Return LᵀA⁻¹L for one set of weights, with shape (ports, ports)."""
        _, solver, weights, admittance = self._prepare_true_shape(theta)
        return solver.solve_port_matrix(weights, admittance)

    def _prepare_true_shape(
        self, theta: np.ndarray
    ) -> tuple[EdgeSpace, IterativeSolver, np.ndarray, np.ndarray]:
        """Return the space of the shape that has these weights, its solver, and what that takes.

        The preconditioner is good only on the grid of the true shape. So the strips' widths and the
        blocks' materials are recovered from the weights, and that shape is solved.
        """
        term_weight = dict(zip(self.terms, theta, strict=True))
        widths = [each.copy() for each in self._widths]
        if self._x_ports:
            widths[0] = self._x_ports.recover_widths(term_weight)
        # The factors on the integrals of the curls and of the fields: in row 0 for air throughout
        # the guide, and in each further row for what one block adds to that.
        weights = np.zeros((1 + len(self._guide.blocks), 2), complex)
        weights[0] = 1, term_weight[(S2,)]
        for region in self._regions:
            region_weights = [[term_weight[term] for term in row] for row in region.terms]
            curl, mass = region.scales * region_weights
            # For stretches a, b and c, the curl's components have a/bc, b/ac and c/ab, and Eₓ has
            # bc/a.
            along_x = (widths[0] / self._widths[0])[region.strips[0][0]]
            stretches = along_x * np.sqrt(abs(curl[1:] / curl[0]))
            for axis, strips, stretch in zip((1, 2), region.strips[1:], stretches, strict=True):
                if self._strips[axis].stretches:
                    widths[axis][strips] = stretch * self._widths[axis][strips]
            if region.block is not None:
                # The block's own 1/μ and (jk₀)²·ε. What it adds to air is zeroed if only rounding.
                factor = stretches.prod() / along_x
                material = np.array([curl[0] * factor, mass[0] / factor])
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
        return space, solver, weights, admittance

    def apply_terms(self, vector: np.ndarray) -> np.ndarray:
        """Return every product Aᵢ·vector, with shape (terms, unknowns)."""
        space = self.space
        rows, in_volume, on_traces = self.apply_terms_apart(vector)
        products = np.zeros((len(self.terms), len(vector)), complex)
        products[rows, : space.mass.size] = in_volume
        for row, on_trace in zip(products, on_traces, strict=True):
            on_modes, added = np.split(on_trace, [4 * space.cutoffs.size])
            row[space.mass.size :] = added
            if on_modes.any():
                load = space.from_port_modes(on_modes.reshape(2, *space.cutoffs.shape, 2))
                row[: space.mass.size] += load.ravel()
        return products

    def port_trace(self, vector: np.ndarray) -> np.ndarray:
        """Return a vector's modes at the ports, followed by any unknowns that the ports add."""
        x, added = np.split(vector, [self.space.mass.size])
        return np.append(self.space.to_port_modes(x.reshape(self.space.mass.shape)), added)

    def apply_terms_apart(self, vector: np.ndarray) -> tuple[list[int], np.ndarray, np.ndarray]:
        """Return the products Aᵢ·vector in two parts, as `fem.system.HasTraces` defines."""
        x, added = np.split(vector, [self.space.mass.size])
        x = x.reshape(self.space.mass.shape)
        port_modes = self.space.to_port_modes(x)
        on_traces = np.zeros((len(self.terms), port_modes.size + len(added)), vector.dtype)
        if self._x_ports:
            for term, parts in self._x_ports.apply_terms(port_modes, added).items():
                on_traces[self.terms.index(term)] = np.append(*parts)
        else:
            for term, factors in self._port_terms.items():
                on_traces[self.terms.index(term)] = np.ravel(factors[..., None] * port_modes)
        rows = [self.terms.index(term) for term in self._integrals.terms]
        return rows, self._integrals.apply(x).reshape(len(rows), -1), on_traces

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
        return self._decay_length(cutoff)

    def _decay_length(self, cutoff: float) -> float:
        """Return the length over which a mode decays by 10^-(order + 1), there and back."""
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
        """Divide the guide into regions, each of one medium and one stretch along each axis."""
        regions = []
        x_strips = self._strips[0]
        y_groups, z_groups = map(_group_strips, self._strips[1:])
        for (y_blocks, y_strips), (z_blocks, z_strips) in product(y_groups, z_groups):
            x_groups: dict[tuple[int | None, Length], list[int]] = defaultdict(list)
            for strip, width in enumerate(x_strips.widths):
                # Blocks do not overlap, so at most one crosses all three strips.
                block = min(x_strips.blocks_in(strip) & y_blocks & z_blocks, default=None)
                x_groups[block, width if isinstance(width, ParameterSum) else 0.0].append(strip)
            for (block, _), in_group in x_groups.items():
                strips = in_group, y_strips, z_strips
                terms, scales = self._region_terms(block, [each[0] for each in strips], points)
                regions.append(_Region(block, strips, terms, scales))
        return regions

    def _region_terms(
        self, block: int | None, strips: list[int], points: Points
    ) -> tuple[list[list[Term]], np.ndarray]:
        """Return the `terms` and `scales` of the `_Region` of a block, or air, in these strips.

        The curl is weighted by 1/μ, and the field by (jk₀)²·ε. Along each axis, it is also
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
            for axis, strip in enumerate(strips):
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
