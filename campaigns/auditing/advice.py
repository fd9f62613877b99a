"""Where a table misses its tolerance, and which range to narrow."""

from collections.abc import Iterator

import numpy as np

from metrology.base.points import Points
from surrogates.axis_names import is_permeability
from surrogates.domain import Domain, RealAxis, point_in_words, value_in_words
from surrogates.partition import KEYS, Cut, possible_cuts

_KEPT = (0.9, 0.8, 0.65, 0.5, 0.35, 0.2)  # shares of a range


def advice_on_miss(domain: Domain, points: Points, errors: np.ndarray, tolerance: float) -> str:
    """The least narrowing that meets the tolerance, or else the halving that gains most."""
    where = f"it is worst at {point_in_words(domain, points, int(errors.argmax()))}"
    for kept in _KEPT:
        error, words = min(_narrowings(domain, points, errors, kept), default=(np.inf, ""))
        if error <= tolerance:
            return f"{where}, and met for {words}: narrow that range"
    error, words = min(_narrowings(domain, points, errors, 0.5), default=(np.inf, ""))
    if not words:
        return where
    return f"{where}; narrow its ranges, first to {words}, where it reaches {error:.2g}"


def _narrowings(
    domain: Domain, points: Points, errors: np.ndarray, kept: float
) -> Iterator[tuple[float, str]]:
    for share, is_below in ((kept, True), (1 - kept, False)):
        for cut in possible_cuts(domain, share):
            inside = cut.is_below(points) == is_below
            if inside.any():
                yield float(errors[inside].max()), _cut_in_words(domain, cut, is_below)


def _cut_in_words(domain: Domain, cut: Cut, is_below: bool) -> str:
    axis = domain[cut.axis]
    side = "up to" if is_below else "from"
    if isinstance(axis, RealAxis):
        name = "frequency" if axis.name == "f" else axis.name
        return f"{name} {side} {value_in_words(axis, cut.value)}"
    key = KEYS[cut.part].replace("eps", "mu" if is_permeability(axis.name) else "eps")
    owner = "" if axis.name in ("eps", key.partition("_")[0]) else f" of {axis.name}"
    unit = " S/m" if cut.part == "conductivity" else ""
    return f"{key}{owner} {side} {cut.value:.3g}{unit}"
