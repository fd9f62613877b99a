"""Fast assembly of ∫ ∇u·∇v/μ + (jk₀)²·ε·u·v, the form `fem.rods.weak_form.media`.

The cells are those of `fem.rods.mesh`: rings, the air in the corners of the box around them, and
rectangles outside it. Each is an exact image of the unit square. Inside the box, its coordinate s
runs around the rods' axis, and t away from it. A ring has ρ = start + t·width, so its radii enter
only as factors of the affine terms, and one mesh serves all of them.

The "box" is the square that touches the outermost rod, and a "ring" is the annulus that one rod's
material fills. u is the field E_y, and v a test function. A "point" is one value of every
parameter, such as the frequency, a permittivity or a length; `points` maps each name to an array of
them. A "term" is one fixed matrix Aᵢ of the system Σ θᵢ·Aᵢ, named by the factors of its scalar
weight θᵢ (see `fem.affine`).

`Integrals` are pairs of a scalar weight and the cells' matrices that it multiplies. In
`integrals(pair, w)`, "ss" stands for ∂u/∂s·∂v/∂s, "tt" and "st" are alike, and "uu" is u·v.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fem.affine import Term
from fem.lengths import Length, ParameterSum, evaluate_length
from fem.media import permeability_key
from fem.reciprocal import reciprocal_interpolation
from fem.rods.element import SquareElement
from fem.rods.geometry import RodsInGuide
from fem.rods.mesh import Mesh, Nodes
from fem.rods.rectangles import integrate_rectangles
from fem.weights import S2, Integrals, Weight, length_weight, material_weight
from metrology.base.points import Points


class Part(NamedTuple):
    """The matrices, with shape (cells, nodes, nodes), that some cells add to one affine term."""

    term: Term  # the factors of the scalar weight that multiplies the matrices
    cells: np.ndarray  # the mesh's cells that the matrices belong to
    matrices: np.ndarray


def assemble_parts(
    geometry: RodsInGuide, mesh: Mesh, nodes: Nodes, element: SquareElement, points: Points
) -> list[Part]:
    """Return the cells' matrices, with one `Part` for each region of the mesh and each term."""
    parts = []
    for cells, integrals in _integrate_regions(geometry, mesh, nodes, element, points):
        by_term: dict[Term, np.ndarray] = {}
        for (number, term), matrices in integrals:
            # Matrices stay real where the constant is, which halves their memory.
            by_term[term] = by_term.get(term, 0) + np.real_if_close(number, 0) * matrices
        parts += [Part(term, cells, total) for term, total in by_term.items()]
    return parts


def _integrate_regions(
    geometry: RodsInGuide, mesh: Mesh, nodes: Nodes, element: SquareElement, points: Points
) -> Iterator[tuple[np.ndarray, Integrals]]:
    """Yield the cell numbers and the integrals of each region, in the order of `Nodes`."""
    rays = _Rays(mesh, element)
    first = 0
    start: Length = 0.0
    for rod, shares in zip(geometry.rods[::-1], mesh.rings, strict=True):
        cells = first + np.arange(len(rays.length) * (len(shares) - 1))
        yield cells, _integrate_ring(rays, shares, start, rod.radius - start, rod.medium, points)
        start = rod.radius
        first += len(cells)
    yield first + np.arange(len(rays.length)), _integrate_corners(rays, geometry.radius, mesh)
    first += len(rays.length)
    for cells, integrals in integrate_rectangles(geometry, mesh, nodes, element, points):
        yield first + cells, integrals


class _Rays:
    """The rays from the rods' axis to the quadrature points on the outline of the box.

    Each ray has a `length` and an angle θ. The arrays have the shape (cells around, points along s,
    1).
    """

    def __init__(self, mesh: Mesh, element: SquareElement) -> None:
        i, j = mesh.outline
        corners = (mesh.x[i] + 1j * mesh.z[j])[:, None, None]  # as x + jz
        step = np.diff(corners, axis=0)
        ends = corners[:-1] + step * element.points[:, None]
        self.element = element
        self.length = abs(ends)
        self.angle_slope = (step / ends).imag  # ∂θ/∂s
        self.length_slope = (step / ends).real * self.length  # ∂length/∂s


def _integrate_ring(
    rays: _Rays, shares: np.ndarray, start: Length, width: Length, medium: str, points: Points
) -> Integrals:
    """Yield the integrals over one ring, whose cells lie between these shares of its width.

    In polar coordinates with ρ = start + t·width, the integrand over dt·dθ is

        (ρ/width·∂u/∂t·∂v/∂t + width/ρ·∂u/∂θ·∂v/∂θ)/μ + (jk₀)²·ε·ρ·width·u·v.

    The terms in ρ are split into their parts in `start` and in t·width. If the radii vary, 1/ρ is
    interpolated (see `fem.reciprocal`).
    """
    step = np.diff(shares)[:, None, None, None]
    t = shares[:-1, None, None, None] + step * rays.element.points
    angle_slope = rays.angle_slope
    integrals = rays.element.integrals
    over_mu = material_weight(permeability_key(medium), power=-1, points=points)
    s2_eps = S2.times(material_weight(medium, power=1, points=points))
    yield over_mu, integrals("tt", t * angle_slope / step)
    yield s2_eps.times(length_weight(width, power=2)), integrals("uu", t * angle_slope * step)
    if start == 0:  # the innermost rod is a disc
        yield over_mu, integrals("ss", step / (t * angle_slope))
        return
    yield (
        over_mu.times(length_weight(start), length_weight(width, power=-1)),
        integrals("tt", angle_slope / step),
    )
    yield (
        s2_eps.times(length_weight(start), length_weight(width)),
        integrals("uu", angle_slope * step),
    )
    if not (isinstance(start, ParameterSum) or isinstance(width, ParameterSum)):
        yield over_mu, integrals("ss", step / ((start / width + t) * angle_slope))
        return
    ratios = (evaluate_length(start, points) / evaluate_length(width, points)).real
    nodes, cardinal_function = reciprocal_interpolation(ratios.min(), ratios.max())
    for index, node in enumerate(nodes):
        over_rho = length_weight(start + width * float(node), power=-1)
        weight = step * cardinal_function(t, index) / angle_slope
        yield over_mu.times(length_weight(width), over_rho), integrals("ss", weight)


def _integrate_corners(rays: _Rays, true_radius: Length, mesh: Mesh) -> Integrals:
    """Yield the integrals over the air between the outermost rod and the box.

    There ρ = radius + t·gap(s), so s and t are not at right angles, and a mixed term appears. The
    whole region scales with the rod, which changes only its mass integral.

    The gap runs along a ray from the rod to the box. With arc = ρ·∂θ/∂s and slope = ∂ρ/∂s, ∇u·∇v
    over ds·dt is (gap·uₛ·vₛ - slope·(uₛ·vₜ + uₜ·vₛ) + (arc² + slope²)/gap·uₜ·vₜ)/arc. The mass
    integral is that of gap·arc·u·v.
    """
    radius = mesh.radius
    t = rays.element.points
    integrals = rays.element.integrals
    gap = rays.length - radius
    arc = (radius + t * gap) * rays.angle_slope  # ρ·∂θ/∂s
    slope = t * rays.length_slope  # ∂ρ/∂s
    mixed = integrals("st", -slope / arc)
    unmixed = integrals("ss", gap / arc) + integrals("tt", (arc**2 + slope**2) / (gap * arc))
    yield Weight(), unmixed + mixed + mixed.swapaxes(1, 2)
    yield S2.times(length_weight(true_radius * (1 / radius), power=2)), integrals("uu", gap * arc)
