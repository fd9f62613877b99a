"""The "polynomial" kind of table, whose variables and terms are chosen to suit the data.

model.py evaluates a polynomial, fit.py chooses its variables, selection.py chooses its terms, and
description.py prepares it for export.

A "table" is a fast model that is fitted to simulated responses, and its "axes" are its inputs, such
as f and ε. A "variable" is an axis after a map (log, root or none) and scaling to about ±1.
"""

from surrogates.dataset import Dataset
from surrogates.kinds.polynomial.description import describe_polynomial
from surrogates.kinds.polynomial.fit import POLYNOMIAL_TOLERANCE, fit_polynomial
from surrogates.kinds.polynomial.model import Polynomial
from surrogates.kinds.protocol import (
    FitOptions,
    Kind,
    fit_each_output,
    limit_rows,
    require_a_degree_per_axis,
)
from surrogates.model import Forward, Model


def _fit(options: FitOptions, data: Dataset, solver: Forward | None) -> Model:
    """Fit one polynomial to each output."""
    return fit_each_output(fit_polynomial, options, limit_rows(data), solver)


KIND = Kind(
    _fit,
    Polynomial.from_json,
    export=describe_polynomial,
    require_suitable=require_a_degree_per_axis,
    options=frozenset({"degrees", "max_coefficients"}),
    default_tolerance=POLYNOMIAL_TOLERANCE,
    grows_with_rows=True,
)
