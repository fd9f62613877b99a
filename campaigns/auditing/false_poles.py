"""The search for a pole that a fit has inside its domain, where no passive fixture has one.

A fit to the admittance y has a pole wherever it strays to y = -1, since Γ = (1 - y)/(1 + y). Its
error then has no bound, and the largest that a search finds says only how near the search came.

A point is one value of the frequency and of each ranged quantity, and the domain is their ranges.
"""

import numpy as np

from metrology.base.points import Points
from surrogates.domain import Domain, format_point
from surrogates.kinds.piecewise.zeros import find_zeros
from surrogates.model import Forward, evaluate_in_blocks

# Both are judgements. A fit that strays to a pole is far out over a wide region around it, so one
# whose error is nowhere near the first limit is spared the search.
_SUSPECT_ERROR = 0.03
_POLE_MAGNITUDE = 10.0  # of a response, which is at most 1 for a passive fixture


def describe_false_pole(model: Forward, domain: Domain, largest_error: float) -> str | None:
    """Return words that say where the model has a pole in or beside its domain, if it has one.

    Newton's method seeks a zero of the reciprocal of the response, or of its outputs' sum.
    """
    if largest_error < _SUSPECT_ERROR or not domain.dimensions:
        return None

    def add_outputs(points: Points) -> np.ndarray:
        return evaluate_in_blocks(model, points).reshape(len(points["f"]), -1).sum(axis=1)

    def reciprocal(points: Points) -> np.ndarray:
        return np.nan_to_num(1 / add_outputs(points), posinf=1e9, neginf=-1e9)

    with np.errstate(all="ignore"):
        u, _ = find_zeros(reciprocal, domain, np.random.default_rng(0))
    points = domain.from_unit(np.nan_to_num(u))
    magnitude = np.nan_to_num(abs(add_outputs(points)))
    if magnitude.max() < _POLE_MAGNITUDE:
        return None
    return f"the fit has a pole near {format_point(domain, points, int(magnitude.argmax()))}"
