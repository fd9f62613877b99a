"""The integrals of `fem.rods.weak_form.media` over the air outside the box around the rods.

The box's sides divide that air into a table of regions (see `fem.rods.mesh`). Its columns lie left
of, across and right of the box. Its rows are the feed between the port and the box, the row beside
the box, and the row behind it. As the rod moves or grows, the last two rows are stretched, and the
feed is sheared. A cell's coordinate s runs along x, and t along z.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple, cast

import numpy as np
from scipy import linalg

from fem.lengths import Length, ParameterSum, evaluate_length, resolve_lengths
from fem.rods.element import SquareElement
from fem.rods.geometry import RodsInGuide
from fem.rods.mesh import Mesh, Nodes
from fem.rods.weights import S2, Integrals, Weight, length_weight
from metrology.base.points import Points

# The width in metres that stands for a closed gap. It changes S by about 1e-8.
_MIN_GAP = 3e-11
# The reciprocal of a stretch is fitted at this many stretches, over their range widened by a
# margin.
_STRETCH_SAMPLES = 200
_STRETCH_MARGIN = 1.1


class _Cells(NamedTuple):
    """Rectangles as meshed: their quadrature points and sizes, which broadcast to (cells, s, t)."""

    element: SquareElement
    x: np.ndarray
    z: np.ndarray
    x_size: np.ndarray
    z_size: np.ndarray


def integrate_rectangles(
    geometry: RodsInGuide, mesh: Mesh, nodes: Nodes, element: SquareElement, points: Points
) -> Iterator[tuple[np.ndarray, Integrals]]:
    """Yield each region's cells, as indices into `nodes.rectangles`, with their integrals."""

    def stretch(length: Length) -> Length:
        """Return a length over its meshed value."""
        if not isinstance(length, ParameterSum):
            return 1.0
        offset = _MIN_GAP if evaluate_length(length, points).real.min() < _MIN_GAP else 0.0
        return (length + offset) * (1 / cast(float, resolve_lengths(length, points)))

    def shift(length: Length) -> Length:
        """Return a length less its meshed value."""
        return length - resolve_lengths(length, points)

    i, j = nodes.rectangles
    x_size = np.diff(mesh.x)[i, None, None]
    z_size = np.diff(mesh.z)[j, None, None]
    x = mesh.x[i, None, None] + x_size * element.points[:, None]
    z = mesh.z[j, None, None] + z_size * element.points
    columns, rows = (np.digitize(each[:, 0, 0], [-mesh.radius, mesh.radius]) for each in (x, z))
    left, right = geometry.gaps
    radius = geometry.radius
    for column, row in dict.fromkeys(zip(columns, rows, strict=True)):
        chosen = np.flatnonzero((columns == column) & (rows == row))
        cells = _Cells(element, x[chosen], z[chosen], x_size[chosen], z_size[chosen])
        x_stretch = stretch((left, radius, right)[column])
        if row > 0:
            z_stretch = stretch(radius if row == 1 else geometry.short)
            yield chosen, _integrate_stretched(cells, x_stretch, z_stretch)
        elif column == 1:  # the feed before the box follows both its position and its size
            shifts = [
                (shift(geometry.position), np.ones_like(cells.x)),
                (shift(radius), cells.x / mesh.radius),
            ]
            yield chosen, _integrate_sheared(cells, mesh, points, x_stretch, shifts)
        else:  # the feed before a gap moves at the box, and not at all at the wall
            wall = mesh.x[-1 if column else 0]
            moved = shift(right) * -1 if column else shift(left)
            share = abs(cells.x - wall) / (abs(wall) - mesh.radius)
            yield chosen, _integrate_sheared(cells, mesh, points, x_stretch, [(moved, share)])


def _integrate_stretched(cells: _Cells, x_stretch: Length, z_stretch: Length) -> Integrals:
    """Yield the integrals over rectangles that are stretched by these factors along x and z."""
    integrals = cells.element.integrals
    aspect = cells.z_size / cells.x_size
    yield length_weight(z_stretch).times(length_weight(x_stretch, -1)), integrals("ss", aspect)
    yield length_weight(x_stretch).times(length_weight(z_stretch, -1)), integrals("tt", 1 / aspect)
    area = cells.x_size * cells.z_size
    yield S2.times(length_weight(x_stretch), length_weight(z_stretch)), integrals("uu", area)


def _integrate_sheared(
    cells: _Cells,
    mesh: Mesh,
    points: Points,
    x_stretch: Length,
    shifts: list[tuple[Length, np.ndarray]],
) -> Integrals:
    """Yield the integrals over cells of the feed, in which x moves by τ·Σ shift·share(x).

    τ runs from 0 at the port to 1 at the box. The local stretch along x is then J = 1 - τ +
    τ·x_stretch, and the slope of the shear is σ = Σ shift·share/feed. In the meshed coordinates,
    the integrand is

        (1 + σ²)/J·uₓ·vₓ - σ·(uₓ·v_z + u_z·vₓ) + J·u_z·v_z + (jk₀)²·J·u·v.
    """
    integrals = cells.element.integrals
    aspect = cells.z_size / cells.x_size
    tau = (cells.z - mesh.z[0]) / mesh.feed
    area = cells.x_size * cells.z_size
    for weight, share in ((Weight(), 1 - tau), (length_weight(x_stretch), tau)):
        yield weight, integrals("tt", share / aspect)
        yield S2.times(weight), integrals("uu", share * area)
    slopes = [
        (length_weight(shift), share / mesh.feed)
        for shift, share in shifts
        if isinstance(shift, ParameterSum)
    ]
    for weight, slope in slopes:
        mixed = integrals("st", -slope)
        yield weight, mixed + mixed.swapaxes(1, 2)
    # The terms of 1 + σ².
    squares = [(Weight(), np.ones(1))]
    squares += [(a.times(b), p * q) for (a, p), (b, q) in product(slopes, repeat=2)]
    for reciprocal, share in _interpolate_reciprocal_stretch(
        x_stretch, tau, points, cells.element.order
    ):
        for weight, square in squares:
            yield reciprocal.times(weight), integrals("ss", share * square * aspect)


def _interpolate_reciprocal_stretch(
    x_stretch: Length, tau: np.ndarray, points: Points, order: int
) -> Integrals:
    """Yield weights and functions of τ whose products sum to 1/(1 - τ + τ·x_stretch).

    Each weight is that reciprocal at one value of τ. This is an interpolative decomposition: a
    pivoted QR chooses the values, until the error is about 10^-(order + 1).
    """
    if not isinstance(x_stretch, ParameterSum):
        yield Weight(), np.ones(1)
        return
    values = evaluate_length(x_stretch, points).real
    samples = np.geomspace(
        values.min() / _STRETCH_MARGIN, values.max() * _STRETCH_MARGIN, _STRETCH_SAMPLES
    )
    distinct_tau, tau_index = np.unique(tau, return_inverse=True)
    table = 1 / (1 - distinct_tau + np.outer(samples, distinct_tau))
    triangle, pivots = linalg.qr(table, mode="r", pivoting=True)
    rank = np.count_nonzero(abs(np.diag(triangle)) > 10.0 ** -(order + 1))
    shares = linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank])[:, np.argsort(pivots)]
    for node, share in zip(distinct_tau[pivots[:rank]], shares, strict=True):
        local_stretch = x_stretch * float(node) + float(1 - node)
        yield length_weight(local_stretch, -1), share[tau_index].reshape(tau.shape)
