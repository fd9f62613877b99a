"""Every flanged probe as one meshed line, so that a range of lines shares a mesh.

Size and insulator scale out exactly. The ratio of the radii is reached by mapping the meshed radius
x to ρ = b·(x/b)^p across the gap, and in proportion across the pin. That keeps dρ/ρ = p·dx/x, so
the port's load stays what it is, and only the gap's radial term needs a series in p.
"""

import math
from dataclasses import dataclass

import numpy as np

from fem.affine import Factor, Term
from metrology.base.points import Points

POWER = "gap_power"
THINNING = "pin_thinning"  # p, and the meshed pin's radius over the true one
_SERIES_ERROR = 2e-7


@dataclass(frozen=True)
class MeshedLine:
    inner_radius: float
    outer_radius: float

    def equivalent(self, points: Points) -> Points:
        """The points at which this line, filled with air, has the same admittance."""
        inner, outer, insulator = (
            points[n].real for n in ("inner_radius", "outer_radius", "insulator")
        )
        size = outer / self.outer_radius
        ratio = self.outer_radius / self.inner_radius
        scaled = {"f": points["f"] * size * np.sqrt(insulator)}
        for name, values in points.items():
            if name.startswith("eps"):
                scaled[name] = values / insulator
            elif name.startswith("thickness"):
                scaled[name] = values / size
            elif name.startswith("mu"):
                scaled[name] = values
        return scaled | {
            POWER: np.log(outer / inner) / np.log(ratio),
            THINNING: outer / inner / ratio,
        }


def stretched_parts(
    points: Points, log_ratio: float
) -> tuple[dict[str, tuple[Term, Term]], list[tuple[Term, np.polynomial.Polynomial]], float]:
    """Factors of the radial and of the other terms in each zone, and the gap's radial series.

    The gap's radial term is the sum over the series of its factors times the integral weighted
    by exp(slope·L)·polynomial(L), where L = ln(x/b). The slope comes last.
    """
    over_p = Factor(POWER, power=-1)
    zones: dict[str, tuple[Term, Term]] = {
        "pin": ((over_p, Factor(THINNING, power=2)), (over_p,)),
        "gap": ((Factor(POWER, power=-2), Factor(THINNING)), ()),
        "outside": ((over_p,), (over_p,)),
    }
    centre = float(points[POWER].max() + points[POWER].min()) / 2
    reach = (float(points[POWER].max()) - centre) * log_ratio
    terms = next(k for k in range(1, 40) if reach**k / math.factorial(k) < _SERIES_ERROR)
    spread = np.polynomial.Polynomial([-log_ratio, -2])
    order = math.exp(-(centre - 1) * log_ratio)
    series: list[tuple[Term, np.polynomial.Polynomial]] = [
        ((Factor(POWER, -centre, k),) if k else (), order * spread**k / math.factorial(k))
        for k in range(terms)
    ]
    return zones, series, -2 * (centre - 1)
