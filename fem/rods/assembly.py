"""∫ ∇E·∇v/μ + (jk₀)²·ε·E·v over each cell, as a sum of terms.

A ring has ρ = start + t·width, so its radii enter as factors, and one mesh serves all of them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fem.affine import Term
from fem.lengths import Length, Sum, values_of
from fem.media import permeability_of
from fem.reciprocal import reciprocal_interpolation
from fem.rods.element import Square
from fem.rods.geometry import RodsInGuide
from fem.rods.mesh import Mesh, Nodes
from fem.rods.rectangles import rectangles
from fem.rods.weights import S2, Integrals, Weight, of_length, of_material
from metrology.base.points import Points


class Part(NamedTuple):
    """What some cells add to one term."""

    term: Term
    cells: np.ndarray
    matrices: np.ndarray


def parts_of(
    geometry: RodsInGuide, mesh: Mesh, nodes: Nodes, element: Square, points: Points
) -> list[Part]:
    parts = []
    for cells, integrals in _regions(geometry, mesh, nodes, element, points):
        by_term: dict[Term, np.ndarray] = {}
        for (number, term), matrices in integrals:
            by_term[term] = by_term.get(term, 0) + np.real_if_close(number, 0) * matrices
        parts += [Part(term, cells, total) for term, total in by_term.items()]
    return parts


def _regions(
    geometry: RodsInGuide, mesh: Mesh, nodes: Nodes, element: Square, points: Points
) -> Iterator[tuple[np.ndarray, Integrals]]:
    rays = _Rays(mesh, element)
    first = 0
    start: Length = 0.0
    for rod, shares in zip(geometry.rods[::-1], mesh.rings, strict=True):
        cells = np.arange(first, first := first + len(rays.length) * (len(shares) - 1))
        yield cells, _ring(rays, shares, start, rod.radius - start, rod.medium, points)
        start = rod.radius
    yield np.arange(first, first := first + len(rays.length)), _corners(rays, geometry.radius, mesh)
    for cells, integrals in rectangles(geometry, mesh, nodes, element, points):
        yield first + cells, integrals


class _Rays:
    """Through the quadrature points of the box's outline. Arrays have the shape (cells, s, 1)."""

    def __init__(self, mesh: Mesh, element: Square) -> None:
        i, j = mesh.outline
        corners = (mesh.x[i] + 1j * mesh.z[j])[:, None, None]
        step = np.diff(corners, axis=0)
        ends = corners[:-1] + step * element.points[:, None]
        self.element = element
        self.length = abs(ends)
        self.turning = (step / ends).imag  # ∂θ/∂s
        self.growing = (step / ends).real * self.length  # ∂length/∂s


def _ring(
    rays: _Rays, shares: np.ndarray, start: Length, width: Length, medium: str, points: Points
) -> Integrals:
    step = np.diff(shares)[:, None, None, None]
    t = shares[:-1, None, None, None] + step * rays.element.points
    turning = rays.turning
    integrals = rays.element.integrals
    over_mu = of_material(permeability_of(medium), -1, points)
    s2_eps = S2.times(of_material(medium, 1, points))
    yield over_mu, integrals("tt", t * turning / step)
    yield s2_eps.times(of_length(width, 2)), integrals("uu", t * turning * step)
    if start == 0:
        yield over_mu, integrals("ss", step / (t * turning))
        return
    yield over_mu.times(of_length(start), of_length(width, -1)), integrals("tt", turning / step)
    yield s2_eps.times(of_length(start), of_length(width)), integrals("uu", turning * step)
    if not (isinstance(start, Sum) or isinstance(width, Sum)):
        yield over_mu, integrals("ss", step / ((start / width + t) * turning))
        return
    ratios = (values_of(start, points) / values_of(width, points)).real
    places, shape = reciprocal_interpolation(ratios.min(), ratios.max())
    for index, place in enumerate(places):
        over_rho = of_length(start + width * float(place), -1)
        weight = step * shape(t, index) / turning
        yield over_mu.times(of_length(width), over_rho), integrals("ss", weight)


def _corners(rays: _Rays, true_radius: Length, mesh: Mesh) -> Integrals:
    """ρ = radius + t·gap(s), so s and t are not at right angles. They grow with the rod."""
    radius = mesh.radius
    t = rays.element.points
    integrals = rays.element.integrals
    gap = rays.length - radius
    arc = (radius + t * gap) * rays.turning
    slope = t * rays.growing
    mixed = integrals("st", -slope / arc)
    along = integrals("ss", gap / arc) + integrals("tt", (arc**2 + slope**2) / (gap * arc))
    yield Weight(), along + mixed + mixed.swapaxes(1, 2)
    yield S2.times(of_length(true_radius * (1 / radius), 2)), integrals("uu", gap * arc)
