"""The integrals over the air outside the box, whose cells are stretched with the shape."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple, cast

import numpy as np
from scipy import linalg

from fem.lengths import Length, Sum, placed, values_of
from fem.rods.element import Square
from fem.rods.geometry import RodsInGuide
from fem.rods.mesh import Mesh, Nodes
from fem.rods.weights import S2, Integrals, Weight, of_length
from metrology.base.points import Points

_VANISHED = 3e-11  # metres: stands for a closed gap, and changes S by about 1e-8
_SAMPLES = 200
_MARGIN = 1.1  # of a range of stretches


class _Cells(NamedTuple):
    """As meshed: their quadrature points, and their sizes. All broadcast to (cells, s, t)."""

    element: Square
    x: np.ndarray
    z: np.ndarray
    across: np.ndarray
    along: np.ndarray


def rectangles(
    geometry: RodsInGuide, mesh: Mesh, nodes: Nodes, element: Square, points: Points
) -> Iterator[tuple[np.ndarray, Integrals]]:
    """For each of the regions around the box, which of the nodes' `rectangles` it has."""

    def stretch(length: Length) -> Length:
        if not isinstance(length, Sum):
            return 1.0
        more = _VANISHED * (values_of(length, points).real.min() < _VANISHED)
        return (length + more) * (1 / cast(float, placed(length, points)))

    def shift(length: Length) -> Length:
        return length - placed(length, points)

    i, j = nodes.rectangles
    across = np.diff(mesh.x)[i, None, None]
    along = np.diff(mesh.z)[j, None, None]
    x = mesh.x[i, None, None] + across * element.points[:, None]
    z = mesh.z[j, None, None] + along * element.points
    columns, rows = (np.digitize(each[:, 0, 0], [-mesh.radius, mesh.radius]) for each in (x, z))
    (left, right) = geometry.gaps
    radius = geometry.radius
    for column, row in dict.fromkeys(zip(columns, rows, strict=True)):
        chosen = np.flatnonzero((columns == column) & (rows == row))
        cells = _Cells(element, x[chosen], z[chosen], across[chosen], along[chosen])
        wider = stretch((left, radius, right)[column])
        if row:
            yield chosen, _stretched(cells, wider, stretch((radius, geometry.short)[row - 1]))
        elif column == 1:
            shifts = [
                (shift(geometry.position), 1 + 0 * cells.x),
                (shift(radius), cells.x / mesh.radius),
            ]
            yield chosen, _leaning(cells, mesh, points, wider, shifts)
        else:
            wall, moved = (mesh.x[-1], shift(right) * -1) if column else (mesh.x[0], shift(left))
            share = abs(cells.x - wall) / (abs(wall) - mesh.radius)
            yield chosen, _leaning(cells, mesh, points, wider, [(moved, share)])


def _stretched(cells: _Cells, wider: Length, longer: Length) -> Integrals:
    integrals = cells.element.integrals
    aspect = cells.along / cells.across
    yield of_length(longer).times(of_length(wider, -1)), integrals("ss", aspect)
    yield of_length(wider).times(of_length(longer, -1)), integrals("tt", 1 / aspect)
    area = cells.across * cells.along
    yield S2.times(of_length(wider), of_length(longer)), integrals("uu", area)


def _leaning(
    cells: _Cells,
    mesh: Mesh,
    points: Points,
    wider: Length,
    shifts: list[tuple[Length, np.ndarray]],
) -> Integrals:
    """The feed: x moves by τ·Σ shift·share(x), with τ from 0 at the port to 1 at the box."""
    integrals = cells.element.integrals
    aspect = cells.along / cells.across
    tau = (cells.z - mesh.z[0]) / mesh.feed
    area = cells.across * cells.along
    for weight, share in ((Weight(), 1 - tau), (of_length(wider), tau)):
        yield weight, integrals("tt", share / aspect)
        yield S2.times(weight), integrals("uu", share * area)
    slopes = [(of_length(by), share / mesh.feed) for by, share in shifts if isinstance(by, Sum)]
    for weight, slope in slopes:
        mixed = integrals("st", -slope)
        yield weight, mixed + mixed.swapaxes(1, 2)
    squares = [(Weight(), np.ones(1))]
    squares += [(a.times(b), p * q) for (a, p), (b, q) in product(slopes, repeat=2)]
    for narrower, share in _over_stretch(wider, tau, points, cells.element.order):
        for weight, square in squares:
            yield narrower.times(weight), integrals("ss", share * square * aspect)


def _over_stretch(wider: Length, tau: np.ndarray, points: Points, order: int) -> Integrals:
    """1/(1 - τ + τ·wider), from its values at a few τ, which a pivoted QR chooses."""
    if not isinstance(wider, Sum):
        yield Weight(), np.ones(1)
        return
    values = values_of(wider, points).real
    samples = np.geomspace(values.min() / _MARGIN, values.max() * _MARGIN, _SAMPLES)
    places, where = np.unique(tau, return_inverse=True)
    table = 1 / (1 - places + np.outer(samples, places))
    triangle, pivots = linalg.qr(table, mode="r", pivoting=True)
    rank = np.count_nonzero(abs(np.diag(triangle)) > 10.0 ** -(order + 1))
    shares = linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank])[:, np.argsort(pivots)]
    for place, share in zip(places[pivots[:rank]], shares, strict=True):
        yield (
            of_length(wider * float(place) + float(1 - place), -1),
            share[where].reshape(tau.shape),
        )
