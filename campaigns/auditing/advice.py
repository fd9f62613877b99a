"""The advice given when a table misses its tolerance: where it is worst, and what to narrow.

A table is a model fitted over a domain, which is the ranges of frequency, ε and dimensions. A point
is one value of each. A `Cut` divides one range in two at a value; narrower ranges are easier to
fit.
"""

import numpy as np

from metrology.base.points import Points
from surrogates.axes import RealAxis, format_axis_value
from surrogates.axis_names import is_permeability
from surrogates.domain import Domain, format_point
from surrogates.partition import RANGE_BY_PART, Cut, possible_cuts


def narrowing_advice(domain: Domain, points: Points, errors: np.ndarray, tolerance: float) -> str:
    """Return a sentence that names the worst point and a range to narrow, given errors at points.

    It suggests the least narrowing of one range after which the remaining points meet the
    tolerance. If there is none, it suggests the halving that lowers the error most.
    """

    def best_narrowing(kept: float) -> tuple[float, str]:
        """Return the least error left by keeping this fraction of one range, and that range."""
        options = []
        # Keep either the lower end of a range or its upper end.
        for position, keeps_below in (kept, True), (1 - kept, False):
            for cut in possible_cuts(domain, position):
                inside = cut.is_below(points) == keeps_below
                if inside.any():
                    options.append(
                        (errors[inside].max(), _describe_range(domain, cut, keeps_below))
                    )
        return min(options, default=(np.inf, ""))

    where = f"it is worst at {format_point(domain, points, int(errors.argmax()))}"
    # The fraction of a range that is kept, from the mildest narrowing to the most severe.
    for kept in 0.9, 0.8, 0.65, 0.5, 0.35, 0.2:
        error, narrowed = best_narrowing(kept)
        if error <= tolerance:
            return f"{where}, and met for {narrowed}: narrow that range"
    error, narrowed = best_narrowing(0.5)
    if not narrowed:
        return where
    return f"{where}; narrow its ranges, first to {narrowed}, where it reaches {error:.2g}"


def _describe_range(domain: Domain, cut: Cut, is_below: bool) -> str:
    """Return one side of a cut in the words of a campaign file, such as "eps_real up to 12"."""
    axis = domain[cut.axis]
    side = "up to" if is_below else "from"
    if isinstance(axis, RealAxis):
        name = "frequency" if axis.name == "f" else axis.name
        return f"{name} {side} {format_axis_value(axis, cut.value)}"
    key = RANGE_BY_PART[cut.part]
    if is_permeability(axis.name):
        key = key.replace("eps", "mu")
    owner = "" if axis.name in ("eps", key.partition("_")[0]) else f" of {axis.name}"
    unit = " S/m" if cut.part == "conductivity" else ""
    return f"{key}{owner} {side} {cut.value:.3g}{unit}"
