"""The measure ds/ρ along lossy metal walls, on a mesh that is stretched to a range of shapes.

Let a and b be the stretches along ρ and z of the strips in which an edge lies (see
`fem.probe.strips`). An edge with the meshed sides Δρ and Δz has the true length √((a·Δρ)² +
(b·Δz)²). That is linear in a or b if the edge is parallel to an axis. For a slanted edge it is
√(ab)·√(t·Δρ² + Δz²/t) with t = a/b, and the second root is fitted by a few powers of t.

A "term" is one fixed matrix Aᵢ of the system Σ θᵢ·Aᵢ, named by the factors of its scalar weight θᵢ
(see `fem.affine`).
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from fem.affine import Term, evaluate_weights
from fem.probe.mesh import Mesh
from fem.probe.strips import Strip
from metrology.base.points import Points

# An edge whose sides differ by more than this factor is parallel to an axis but for rounding.
_PARALLEL = 1e6
# The relative error allowed in a slanted wall's length. The wall's loss is itself a small part of
# the response, and its surface impedance is less accurate than this.
_LENGTH_ERROR = 1e-4
# A slanted wall's strips vary by at most a factor of 30 each, for which this degree is enough.
_MAX_DEGREE = 12


def wall_measures(
    mesh: Mesh, centres: np.ndarray, steps: np.ndarray, radii: np.ndarray, points: Points
) -> Iterator[tuple[Term, np.ndarray, np.ndarray]]:
    """Yield terms, each with its edges and their length/ρ, whose weighted sum is the true one.

    `centres` holds the centre of each edge's cell, and `steps` the edge's Δρ and Δz, both with
    shape (2, edges). `radii` holds the meshed ρ along each edge, as (edges, samples).
    """
    groups: dict[tuple[Strip | None, Strip | None], list[int]] = defaultdict(list)
    radial_strips = [strip for strip in mesh.strips if strip.axis == 0]
    axial_strips = list(dict.fromkeys(region.height for region in mesh.regions if region.height))
    for edge, (rho, z) in enumerate(centres.T):
        radial = next((strip for strip in radial_strips if strip.contains(rho)), None)
        axial = next((strip for strip in axial_strips if strip.contains(z)), None)
        groups[radial, axial].append(edge)
    for (radial, axial), members in groups.items():
        edges = np.array(members)
        reciprocals: list[tuple[Term, np.ndarray]] = [((), 1 / radii[edges])]
        if radial:
            reciprocals = [
                (term, weight(radii[edges]) / radii[edges])
                for term, weight in radial.reciprocal_radius_terms(points)
            ]
        for length_term, lengths in _length_terms(radial, axial, steps[:, edges], points):
            used = lengths != 0
            if used.any():
                for term, reciprocal in reciprocals:
                    yield length_term + term, edges[used], (lengths[:, None] * reciprocal)[used]


def _length_terms(
    radial: Strip | None, axial: Strip | None, steps: np.ndarray, points: Points
) -> Iterator[tuple[Term, np.ndarray]]:
    """Yield terms, each with a coefficient for every edge, whose weighted sum is its length."""

    def stretch(a_power: float, b_power: float) -> tuple[Term, float]:
        """Return a product of powers of the two stretches, as a term and a constant."""
        pairs = (radial, a_power), (axial, b_power)
        parts = [strip.stretch(power) for strip, power in pairs if strip and power]
        return sum((term for term, _ in parts), ()), float(np.prod([each for _, each in parts]))

    lengths = np.sqrt((steps**2).sum(axis=0))
    (a_term, a_scale), (b_term, b_scale) = stretch(1, 0), stretch(0, 1)
    if not a_term and not b_term:
        yield (), lengths
        return
    is_radial, is_axial = abs(steps) > _PARALLEL * abs(steps[::-1])
    yield a_term, a_scale * lengths * is_radial
    yield b_term, b_scale * lengths * is_axial
    is_slanted = ~is_radial & ~is_axial
    if not is_slanted.any():
        return
    # The powers run from -1/2 to 1/2, which are those of the two limits of t.
    ratio_term, ratio_scale = stretch(1, -1)
    ratios = ratio_scale * evaluate_weights([ratio_term], points).real
    t = np.geomspace(ratios.min() / 1.02, ratios.max() * 1.02, 8 * _MAX_DEGREE)[:, None]
    exact = np.sqrt(t * steps[0] ** 2 + steps[1] ** 2 / t)
    for degree in range(1, _MAX_DEGREE + 1):
        powers = np.linspace(-0.5, 0.5, degree + 1)
        coefficients = np.linalg.lstsq(t**powers, exact)[0]
        if abs(t**powers @ coefficients / exact - 1).max() < _LENGTH_ERROR:
            break
    for power, each in zip(powers.tolist(), coefficients, strict=True):
        term, scale = stretch(0.5 + power, 0.5 - power)
        yield term, scale * each * is_slanted
