"""A polynomial whose variables and terms are chosen to suit the data."""

from surrogates.dataset import Dataset
from surrogates.kinds.polynomial.description import describe_polynomial
from surrogates.kinds.polynomial.fit import fit_polynomial
from surrogates.kinds.polynomial.model import Polynomial
from surrogates.kinds.protocol import (
    FitOptions,
    Kind,
    affordable_rows,
    each_output,
    require_a_degree_per_axis,
)
from surrogates.model import REFLECTION, Forward, Model

_TOLERANCE = 1e-4


def _fit(options: FitOptions, data: Dataset, solver: Forward | None) -> Model:
    def fit_one(one: Dataset, _: Forward | None) -> Model:
        return fit_polynomial(
            one.points,
            one.response,
            one.outputs == REFLECTION,
            options.tolerance or _TOLERANCE,
            options.max_coefficients,
            options.degrees,
            one.strictness(one.points),
        )

    return each_output(fit_one, affordable_rows(data), solver)


KIND = Kind(
    _fit,
    Polynomial.from_json,
    export=describe_polynomial,
    require_suitable=require_a_degree_per_axis,
    options=frozenset({"degrees", "max_coefficients"}),
    default_tolerance=_TOLERANCE,
    grows_with_rows=True,
)
