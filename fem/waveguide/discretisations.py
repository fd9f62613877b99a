"""The systems that suit a guide at some points: of one shape, or stretched over many."""

from functools import lru_cache

import numpy as np

from fem.accuracy import Discretisations
from fem.guide_modes import require_propagating
from fem.lengths import Length, placed, sums_in, values_of
from fem.system import System
from fem.waveguide.geometry import TOUCHING, Guide
from fem.waveguide.shorted import shorted, with_image
from fem.waveguide.stretched import StretchedSystem
from fem.waveguide.strips import STILL, passing
from fem.waveguide.system import GuideSystem
from metrology.base.errors import InputError
from metrology.base.points import Points

_MAX_ORDER = 10
# As a gap closes, the modes trapped in a lossless sample get narrower without limit.
_MOST_STEEPNESS = 4e3


def guide_discretisations(
    guide: Guide, points: Points, tolerance: float, short: Length | None = None
) -> Discretisations:
    """`short` is how far behind the last face the guide ends, if it does."""
    guide = guide if short is None else with_image(guide, short, points)

    def moves(lengths: object, by: float) -> bool:
        return any(np.ptp(values_of(each, points).real) > by for each in sums_in(lengths))

    if moves((*guide.planes(0), guide.height), TOUCHING) or any(passing(guide, points)):
        raise InputError(
            "no one mesh serves these shapes: the guide's size or a length along its broad wall "
            "varies, or two faces pass each other; give that length a single value"
        )
    typical = placed(guide, points)
    stretches = moves(guide, STILL)
    require_propagating(points["f"], typical.width)

    def system(order: int, is_rough: bool = False) -> System:
        whole: System = (
            StretchedSystem(guide, points, order, is_rough)
            if stretches
            else GuideSystem(typical, points, order, is_rough)
        )
        return whole if short is None else shorted(whole)

    first = int(np.clip(np.round(1 - np.log10(tolerance)), 3, _MAX_ORDER - 1))
    return Discretisations(
        system=lru_cache(2)(system),
        orders=range(first, _MAX_ORDER + 1),
        rough_system=lambda order: system(order, is_rough=True),
        checkpoints=4 if stretches else 2,
        checks=4,
        most_solves=80,
        most_steepness=_MOST_STEEPNESS if moves(tuple(guide.planes(1)), TOUCHING) else np.inf,
    )
