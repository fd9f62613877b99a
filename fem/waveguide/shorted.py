"""A guide that ends in a short, as the odd half of the sample and its mirror image."""

from dataclasses import replace
from typing import Any

import numpy as np

from fem.lengths import placed
from fem.system import Squeezable, System
from fem.waveguide.geometry import Guide
from metrology.base.points import Points


def with_image(guide: Guide, short: Any, points: Points) -> Guide:
    """`short` is the distance from the last face to the plane of the mirror."""
    plane = max(guide.planes(2), key=lambda face: placed(face, points)) + short
    images = [
        replace(block, corner=(*block.corner[:2], plane * 2.0 - block.span(2)[1]))
        for block in guide.blocks
    ]
    return replace(guide, blocks=(*guide.blocks, *images))


def shorted(system: System) -> System:
    return _SqueezableOddHalf(system) if isinstance(system, Squeezable) else _OddHalf(system)


class _OddHalf:
    """Both ports driven in opposition, which leaves no tangential E in the middle."""

    def __init__(self, whole: Any) -> None:
        self.whole = whole
        self.terms = whole.terms
        self.ports = whole.ports
        self.space = whole.space
        self.loads = whole.loads @ _ODD

    def solve(self, theta: np.ndarray) -> np.ndarray:
        return self.whole.solve(theta) @ _ODD

    def apply_terms(self, vector: np.ndarray) -> np.ndarray:
        return self.whole.apply_terms(vector)


class _SqueezableOddHalf(_OddHalf):
    is_reversible = False  # it has one port, and its fields are all odd

    def squeezing(self, points: Points) -> np.ndarray:
        return self.whole.squeezing(points)


_ODD = np.array([[1.0], [-1.0]]) / np.sqrt(2)
