"""The mapping of any flanged probe onto one meshed line, so that a range of lines shares a mesh.

The probe's size and its insulator scale out exactly. The ratio of its radii a and b is reached by
mapping the meshed radius x to ρ = b·(x/b)^p across the gap, and in proportion across the pin. That
keeps dρ/ρ = p·dx/x, so the port's load does not change, and only the gap's radial integral needs a
series in p.

The "meshed" line is the one for which the mesh is built, and a "true" line is one that is asked
for. A "point" is one value of every parameter, such as the frequency, a permittivity or a length;
`points` maps each name to an array of them. A "term" is one fixed matrix Aᵢ of the system Σ θᵢ·Aᵢ,
named by the factors of its scalar weight θᵢ (see `fem.affine`).
"""

import math
from dataclasses import dataclass

import numpy as np

from fem.affine import Factor, Term
from metrology.base.points import Points

# The names of two derived parameters: the power p, and the meshed pin's radius over the true one.
GAP_POWER = "gap_power"
PIN_THINNING = "pin_thinning"
# The series in p stops at a term this small, which is well below the usual tolerances.
_SERIES_ERROR = 2e-7


@dataclass(frozen=True)
class MeshedLine:
    """The air line, with its radii in metres, on whose mesh a whole range of lines is solved."""

    inner_radius: float
    outer_radius: float

    def equivalent_points(self, points: Points) -> Points:
        """Return the points at which this line has the true lines' normalised admittances.

        The given points include each true line's radii and insulator. Lengths are scaled to this
        line's outer radius, permittivities are divided by the insulator's, and the frequency is
        scaled to match.
        """
        inner, outer, insulator = (
            points[name].real for name in ("inner_radius", "outer_radius", "insulator")
        )
        size_ratio = outer / self.outer_radius
        meshed_ratio = self.outer_radius / self.inner_radius
        scaled = {"f": points["f"] * size_ratio * np.sqrt(insulator)}
        for name, values in points.items():
            # A calibration standard's layer has the permittivity "standard" and the depth "offset".
            if name.startswith(("eps", "standard")):
                scaled[name] = values / insulator
            elif name.startswith(("thickness", "offset")):
                scaled[name] = values / size_ratio
            elif name.startswith("mu"):
                scaled[name] = values
        return scaled | {
            GAP_POWER: np.log(outer / inner) / np.log(meshed_ratio),
            PIN_THINNING: outer / inner / meshed_ratio,
        }


def line_mapping_terms(
    points: Points, log_ratio: float
) -> tuple[dict[str, tuple[Term, Term]], list[tuple[Term, np.polynomial.Polynomial]], float]:
    """Return how the mapping multiplies the weak form's integrals, as affine terms.

    `log_ratio` is the meshed line's ln(b/a). There are three results:

    - For the pin, the gap and the outside, the term that multiplies the radial integral, and the
      one that multiplies the axial and mass integrals.
    - A Taylor series in p about the middle of its range, as pairs of a term and a polynomial P.
    - A slope s. With L = ln(x/b), the gap's radial integral is the sum over the series of each term
      times that integral weighted by exp(s·L)·P(L).
    """
    over_p = Factor(GAP_POWER, power=-1)
    zones: dict[str, tuple[Term, Term]] = {
        "pin": ((over_p, Factor(PIN_THINNING, power=2)), (over_p,)),
        "gap": ((Factor(GAP_POWER, power=-2), Factor(PIN_THINNING)), ()),
        "outside": ((over_p,), (over_p,)),
    }
    centre = float(points[GAP_POWER].max() + points[GAP_POWER].min()) / 2
    # The series is that of an exponential, so its k-th term is at most largest_exponentᵏ/k!.
    largest_exponent = (float(points[GAP_POWER].max()) - centre) * log_ratio
    term_count = next(
        k for k in range(1, 40) if largest_exponent**k / math.factorial(k) < _SERIES_ERROR
    )
    # The weight is exp((p - 1)·q), where q = -ln(b/a) - 2L is this polynomial in L.
    exponent_slope = np.polynomial.Polynomial([-log_ratio, -2])
    centre_value = math.exp(-(centre - 1) * log_ratio)
    series: list[tuple[Term, np.polynomial.Polynomial]] = [
        (
            (Factor(GAP_POWER, -centre, k),) if k else (),
            centre_value * exponent_slope**k / math.factorial(k),
        )
        for k in range(term_count)
    ]
    return zones, series, -2 * (centre - 1)
