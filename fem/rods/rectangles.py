"""The finite-element matrices of the air in a waveguide, outside the square around its rods.

The integrand is ∇u·∇v + (jk₀)²·u·v, for the field u = E_y and a test function v (see
`fem.rods.weak_form`). The "box" is the square that touches the outermost rod, and the "feed" is the
air between the port and the box. The box's sides divide the air into up to 3 × 3 regions. Columns
0, 1 and 2 lie left of, across and right of the box. Rows 0, 1 and 2 are the feed, the air beside
the box, and the air between the box and a short.

One mesh must serve every "point", which is one value of each parameter, such as the rod's radius.
It is built for the mean shape, so the "meshed" value of a length is its mean over the points. Other
shapes are reached by stretching rows 1 and 2, and by shearing the feed, whose port must stay still.

Each integral is therefore yielded as `Integrals`: pairs of a scalar `Weight`, which depends on the
point, and fixed matrices of shape (cells, nodes, nodes), which are computed only once. A cell's
coordinate s runs along x, and t along z. `element.integrals(pair, w)` integrates w times a product
over the unit square: "ss" is ∂u/∂s·∂v/∂s, "tt" and "st" are alike, and "uu" is u·v.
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
from fem.weights import S2, Integrals, Weight, length_weight
from metrology.base.points import Points

# The width in metres that stands for a closed gap. It changes S by about 1e-8.
_MIN_GAP = 3e-11
# The reciprocal of a stretch is fitted at this many stretches, over their range widened by a
# margin.
_STRETCH_SAMPLES = 200
_STRETCH_MARGIN = 1.1


class _Cells(NamedTuple):
    """Rectangles as meshed: their quadrature points and sizes, which broadcast to (cells, s, t)."""

    element: SquareElement  # the basis functions and quadrature of the reference square
    x: np.ndarray  # of the quadrature points, across the guide, in metres from the rods' axis
    z: np.ndarray  # likewise, along the guide
    x_size: np.ndarray  # each rectangle's side across the guide, in metres
    z_size: np.ndarray  # and along it


def integrate_rectangles(
    geometry: RodsInGuide, mesh: Mesh, nodes: Nodes, element: SquareElement, points: Points
) -> Iterator[tuple[np.ndarray, Integrals]]:
    """Yield each region's cells, as indices into `nodes.rectangles`, with their integrals.

    `nodes.rectangles` holds the x index and the z index of every cell outside the box. Cells are
    grouped by region because all those of one region deform alike, and so share their weights.
    """

    def stretch(length: Length) -> Length:
        """Return the true length divided by its meshed value, as a function of the parameters.

        A gap that can close is widened by `_MIN_GAP`, since the integrals divide by this ratio.
        """
        if not isinstance(length, ParameterSum):
            return 1.0
        offset = _MIN_GAP if evaluate_length(length, points).real.min() < _MIN_GAP else 0.0
        return (length + offset) * (1 / cast(float, resolve_lengths(length, points)))

    def shift(length: Length) -> Length:
        """Return the true length minus its meshed value, as a function of the parameters."""
        return length - resolve_lengths(length, points)

    i, j = nodes.rectangles
    x_size = np.diff(mesh.x)[i, None, None]
    z_size = np.diff(mesh.z)[j, None, None]
    x = mesh.x[i, None, None] + x_size * element.points[:, None]
    z = mesh.z[j, None, None] + z_size * element.points
    # Any one quadrature point of a cell tells which column and row the cell is in.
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
            # Each pair is a displacement, and the fraction of it by which each x moves.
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
    """Yield the integrals over rectangles that are stretched by these factors along x and z.

    With the stretches a along x and b along z, the integrand in the meshed coordinates is
    b/a·uₓ·vₓ + a/b·u_z·v_z + (jk₀)²·a·b·u·v. One pair is yielded for each of those three parts.
    """
    integrals = cells.element.integrals
    aspect = cells.z_size / cells.x_size
    yield (
        length_weight(z_stretch).times(length_weight(x_stretch, power=-1)),
        integrals("ss", aspect),
    )
    yield (
        length_weight(x_stretch).times(length_weight(z_stretch, power=-1)),
        integrals("tt", 1 / aspect),
    )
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

    The shear joins the fixed port to a box that has moved or grown. `shifts` pairs each
    displacement of the box with share(x), the fraction of it that applies at each quadrature point.
    The integrand is multiplied out, so that each part is a weight times a fixed matrix.
    """
    integrals = cells.element.integrals
    aspect = cells.z_size / cells.x_size
    tau = (cells.z - mesh.z[0]) / mesh.feed
    area = cells.x_size * cells.z_size
    # The parts that are proportional to J, which is (1 - τ)·1 + τ·x_stretch.
    for weight, share in ((Weight(), 1 - tau), (length_weight(x_stretch), tau)):
        yield weight, integrals("tt", share / aspect)
        yield S2.times(weight), integrals("uu", share * area)
    # The mixed part. σ is the sum of weight·slope over these pairs.
    slopes = [
        (length_weight(shift), share / mesh.feed)
        for shift, share in shifts
        if isinstance(shift, ParameterSum)
    ]
    for weight, slope in slopes:
        mixed = integrals("st", -slope)
        yield weight, mixed + mixed.swapaxes(1, 2)
    # The part in uₓ·vₓ: every summand of 1 + σ², times every summand of 1/J.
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
    """Yield weights and functions of τ whose products sum to 1/J = 1/(1 - τ + τ·x_stretch).

    1/J mixes the position τ with the shape, so it would need a new integral for every shape. It is
    approximated as Σ ℓₖ(τ)/J(τₖ), in which ℓₖ is integrated once and 1/J(τₖ) is a scalar weight.

    1/J is sampled over the stretches and τ, and a pivoted QR picks the few τₖ whose columns
    reproduce all the others (an interpolative decomposition). It stops at an error of about
    10^-(order + 1), since each polynomial order of the elements gains about one digit.
    """
    if not isinstance(x_stretch, ParameterSum):
        yield Weight(), np.ones(1)
        return
    values = evaluate_length(x_stretch, points).real
    samples = np.geomspace(
        values.min() / _STRETCH_MARGIN, values.max() * _STRETCH_MARGIN, _STRETCH_SAMPLES
    )
    distinct_tau, tau_index = np.unique(tau, return_inverse=True)
    reciprocals = 1 / (1 - distinct_tau + np.outer(samples, distinct_tau))
    triangle, pivots = linalg.qr(reciprocals, mode="r", pivoting=True)
    rank = np.count_nonzero(abs(np.diag(triangle)) > 10.0 ** -(order + 1))
    # Row k holds ℓₖ at each distinct τ. It is R₁₁⁻¹·R, with the pivoting of the columns undone.
    shares = linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank])[:, np.argsort(pivots)]
    for node, share in zip(distinct_tau[pivots[:rank]], shares, strict=True):
        local_stretch = x_stretch * float(node) + float(1 - node)
        yield length_weight(local_stretch, power=-1), share[tau_index].reshape(tau.shape)
