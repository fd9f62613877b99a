"""∫ ∇E·∇v/μ + (jk₀)²·ε·E·v over each cell, as a sum of terms.

A ring has ρ = start + t·width, so its radii enter as factors, and one mesh serves all of them. So
does the distance to a short.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fem.affine import Factor, Points, Term, varies
from fem.lengths import Length, Sum, values_of
from fem.media import permeability_of
from fem.reciprocal import reciprocal_interpolation
from fem.rods.element import Square
from fem.rods.geometry import RodsInGuide
from fem.rods.mesh import Mesh, Nodes

_VANISHED = 3e-11  # metres: stands for no distance to the short, and changes S by about 1e-8


class Weight(NamedTuple):
    """A number times a product of factors."""

    number: complex = 1.0
    term: Term = ()

    def times(self, *others: "Weight") -> "Weight":
        number = self.number * np.prod([other.number for other in others])
        return Weight(number, self.term + tuple(f for other in others for f in other.term))


class Part(NamedTuple):
    """What a run of cells adds to one term."""

    term: Term
    cells: slice
    matrices: np.ndarray


_S2 = Weight(1.0, (Factor("s2"),))
_Integrals = Iterator[tuple[Weight, np.ndarray]]


def parts_of(
    geometry: RodsInGuide, mesh: Mesh, nodes: Nodes, element: Square, points: Points
) -> list[Part]:
    inside_out, rays = geometry.rods[::-1], _Rays(mesh, element)
    starts = [0.0, *(rod.radius for rod in inside_out[:-1])]
    # The outermost radius is the mesh's own, even where a parameter gives it.
    ends = [*starts[1:], mesh.radius]
    runs = [
        _ring(rays, shares, start, end - start, rod.medium, points)
        for rod, shares, start, end in zip(inside_out, mesh.rings, starts, ends, strict=True)
    ]
    runs.append(_corners(rays, mesh.radius))
    if len(nodes.rectangles[0]):
        runs.append(_rectangles(mesh, nodes, element, geometry.short, points))
    parts, first = [], 0
    for run in runs:
        by_term: dict[Term, np.ndarray] = {}
        for (number, term), matrices in run:
            by_term[term] = by_term.get(term, 0) + np.real_if_close(number, 0) * matrices
        cells = slice(first, first := first + len(matrices))
        parts += [Part(term, cells, total) for term, total in by_term.items()]
    return parts


class _Rays:
    """Through the quadrature points of the box's outline. Arrays have the shape (cells, s, 1)."""

    def __init__(self, mesh: Mesh, element: Square) -> None:
        i, j = mesh.outline
        corners = (mesh.x[i] + 1j * mesh.z[j])[:, None, None]
        step = np.diff(corners, axis=0)
        ends = corners[:-1] + step * element.points[:, None]
        self.element, self.length = element, abs(ends)
        self.turning = (step / ends).imag  # ∂θ/∂s
        self.growing = (step / ends).real * self.length  # ∂length/∂s


def _ring(
    rays: _Rays, shares: np.ndarray, start: Length, width: Length, medium: str, points: Points
) -> _Integrals:
    step = np.diff(shares)[:, None, None, None]
    t, turning = shares[:-1, None, None, None] + step * rays.element.points, rays.turning
    integrals = rays.element.integrals
    over_mu = _material(permeability_of(medium), -1, points)
    s2_eps = _S2.times(_material(medium, 1, points))
    yield over_mu, integrals("tt", t * turning / step)
    yield s2_eps.times(_length(width, 2)), integrals("uu", t * turning * step)
    if start == 0:
        yield over_mu, integrals("ss", step / (t * turning))
        return
    yield over_mu.times(_length(start), _length(width, -1)), integrals("tt", turning / step)
    yield s2_eps.times(_length(start), _length(width)), integrals("uu", turning * step)
    if not (isinstance(start, Sum) or isinstance(width, Sum)):
        yield over_mu, integrals("ss", step / ((start / width + t) * turning))
        return
    ratios = (values_of(start, points) / values_of(width, points)).real
    places, shape = reciprocal_interpolation(ratios.min(), ratios.max())
    for index, place in enumerate(places):
        over_rho = _length(start + width * float(place), -1)
        weight = step * shape(t, index) / turning
        yield over_mu.times(_length(width), over_rho), integrals("ss", weight)


def _corners(rays: _Rays, radius: float) -> _Integrals:
    """ρ = radius + t·gap(s), so the cells' coordinates are not at right angles."""
    t, integrals, gap = rays.element.points, rays.element.integrals, rays.length - radius
    arc, slope = (radius + t * gap) * rays.turning, t * rays.growing
    mixed = integrals("st", -slope / arc)
    along = integrals("ss", gap / arc) + integrals("tt", (arc**2 + slope**2) / (gap * arc))
    yield Weight(), along + mixed + mixed.swapaxes(1, 2)
    yield _S2, integrals("uu", gap * arc)


def _rectangles(
    mesh: Mesh, nodes: Nodes, element: Square, short: Length | None, points: Points
) -> _Integrals:
    i, j = nodes.rectangles
    across, along = np.diff(mesh.x)[i, None, None], np.diff(mesh.z)[j, None, None]
    stretched = (mesh.z[j] >= mesh.radius)[:, None, None] & isinstance(short, Sum)
    for pair, weight, size, power in (
        ("ss", Weight(), along / across, 1),
        ("tt", Weight(), across / along, -1),
        ("uu", _S2, across * along, 1),
    ):
        matrices = size * element.integrals(pair, np.ones(1))
        yield weight, matrices * ~stretched
        if short is not None and stretched.any():
            more = _VANISHED * (values_of(short, points).real.min() < _VANISHED)
            stretch = _length((short + more) * (1 / (mesh.z[-1] - mesh.radius)), power)
            yield weight.times(stretch), matrices * stretched


def _material(parameter: str, power: int, points: Points) -> Weight:
    values = points.get(parameter, np.ones(1))
    return (
        Weight(1.0, (Factor(parameter, power=power),))
        if varies(values)
        else Weight(values[0] ** power)
    )


def _length(length: Length, power: int = 1) -> Weight:
    """The first parameter's multiple is taken out, so that like factors are recognised."""
    if not isinstance(length, Sum):
        return Weight(length**power)
    multiple = length.multiples[0][1]
    rest = Sum(length.constant / multiple, tuple((n, m / multiple) for n, m in length.multiples))
    return Weight(multiple**power, (rest.factor(power),))
