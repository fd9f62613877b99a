"""Choice between a waveguide's system of fixed shape and one whose grid is stretched.

A guide that ends in a short is solved by the method of images. The sample and its mirror image are
driven in opposition from both ports, which leaves no tangential E in the plane of the short.

A "point" is one value of every parameter, such as the frequency, a permittivity or a length;
`points` maps each name to an array of them. A "rough" system is solved only accurately enough to
build a reduced model's basis. `fem.accuracy` picks among the orders, and builds that model. Larger
counts of checks make both safer, but cost more solves.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from fem.accuracy import Discretisations
from fem.guide_modes import require_propagating
from fem.lengths import Length, evaluate_length, find_variable_lengths, resolve_lengths
from fem.system import System
from fem.waveguide.geometry import TOUCHING, Guide
from fem.waveguide.stretched_system import StretchedSystem
from fem.waveguide.strips import FIXED_LENGTH_TOLERANCE, find_crossing_distances
from fem.waveguide.system import GuideSystem
from metrology.base.errors import InputError
from metrology.base.points import Points

_MAX_ORDER = 10  # the polynomial order at which the search for a sufficient one ends
_ODD_DRIVE = np.array([[1.0], [-1.0]]) / np.sqrt(2)  # the two ports in opposition
# As a gap closes, the resonances trapped in a lossless sample get narrower without limit. One whose
# |dS/d ln f| exceeds this is reported, since no polynomial order would resolve it.
_MAX_STEEPNESS = 4e3


def guide_discretisations(
    guide: Guide, points: Points, tolerance: float, short: Length | None = None
) -> Discretisations:
    """Return the systems of rising order that serve this guide at all the points.

    `short` is the distance from the sample's last face to a short, or None for two ports. Raise
    `InputError` if no single grid can be stretched to all the shapes.
    """
    if short is not None:
        guide = _add_mirror_image(guide, short, points)

    def moves(lengths: object, tolerance: float) -> bool:
        """Return whether any of these lengths varies by more than `tolerance` metres."""
        return any(
            np.ptp(evaluate_length(each, points).real) > tolerance
            for each in find_variable_lengths(lengths)
        )

    if moves((guide.width, guide.height), TOUCHING) or any(find_crossing_distances(guide, points)):
        raise InputError(
            "no one mesh serves these shapes: the guide's size varies, or two faces pass each "
            "other; give that length a single value"
        )
    mean_guide = resolve_lengths(guide, points)
    stretches = moves(guide, FIXED_LENGTH_TOLERANCE)
    require_propagating(points["f"], mean_guide.width)
    if not stretches and np.ptp(mean_guide.faces) <= TOUCHING:
        raise InputError(
            f"the sample is no longer than {TOUCHING * 1e9:g} nm, which is too thin to mesh; "
            "check the unit of the blocks' size"
        )

    def system(order: int, is_rough: bool = False) -> System:
        """Assemble the fixed or the stretched system, and take its odd half if there is a short."""
        if stretches:
            stretched = StretchedSystem(guide, points, order, is_rough)
            return stretched if short is None else _StretchedOddHalf(stretched)
        fixed = GuideSystem(mean_guide, points, order, is_rough)
        return fixed if short is None else _OddHalf(fixed)

    # Each order gains about one digit.
    lowest_order = int(np.clip(np.round(1 - np.log10(tolerance)), 3, _MAX_ORDER - 1))
    return Discretisations(
        system=lru_cache(2)(system),
        orders=range(lowest_order, _MAX_ORDER + 1),
        rough_system=lambda order: system(order, is_rough=True),
        # Two orders are compared at this many points, which is more if the shape varies.
        checkpoints=4 if stretches else 2,
        # The reduced model must be accurate at this many new points in succession.
        checks=4,
        # If it needs more full solves than this, the ranges are better split in two.
        most_solves=80,
        most_steepness=_MAX_STEEPNESS if moves(tuple(guide.planes(1)), TOUCHING) else np.inf,
    )


def _add_mirror_image(guide: Guide, short: Any, points: Points) -> Guide:
    """Return the guide with each block mirrored in the plane `short` behind the last face."""
    plane = max(guide.planes(2), key=lambda face: resolve_lengths(face, points)) + short
    images = [
        replace(block, corner=(*block.corner[:2], plane * 2.0 - block.span(2)[1]))
        for block in guide.blocks
    ]
    return replace(guide, blocks=(*guide.blocks, *images))


class _OddHalf:
    """The one-port `System` that results from driving a symmetric two-port in opposition."""

    def __init__(self, whole: Any) -> None:
        self.whole = whole
        self.terms = whole.terms
        self.ports = whole.ports
        self.space = whole.space
        self.loads = whole.loads @ _ODD_DRIVE
        self.apply_terms = whole.apply_terms
        self.apply_terms_apart = whole.apply_terms_apart
        self.port_trace = whole.port_trace

    def solve(self, theta: np.ndarray) -> np.ndarray:
        return self.whole.solve(theta) @ _ODD_DRIVE

    def solve_within(self, theta: np.ndarray, max_residual: float) -> np.ndarray:
        return self.whole.solve_within(theta, max_residual) @ _ODD_DRIVE

    def solve_port_matrix(self, theta: np.ndarray) -> np.ndarray:
        return _ODD_DRIVE.T @ self.whole.solve_port_matrix(theta) @ _ODD_DRIVE


class _StretchedOddHalf(_OddHalf):
    """The odd half of a stretched system, which is `fem.system.Stretchable` in its turn."""

    is_reversible = False  # it has one port, and its fields are all odd

    def residual_discount(self, points: Points) -> np.ndarray:
        return self.whole.residual_discount(points)
