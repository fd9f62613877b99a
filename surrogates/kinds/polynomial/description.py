"""A polynomial, or a quotient of two, as exported code takes it."""

import numpy as np

from surrogates.domain import Domain
from surrogates.export.forms import NO_DENOMINATOR, Form, sums
from surrogates.kinds.polynomial.model import Polynomial


def describe_polynomial(model: Polynomial, domain: Domain) -> Form:
    above, below = model.numerator, model.denominator
    variables, degrees, coefficients = above.variables, above.degrees, above.coefficients[:, None]
    if below is None:
        return sums(domain, model.target, variables, degrees, coefficients, [(0, NO_DENOMINATOR)])
    if below.variables == variables:
        degrees = np.vstack([degrees, below.degrees])
    else:
        variables, degrees = variables + below.variables, _diagonal(degrees, below.degrees)
    coefficients = _diagonal(coefficients, below.coefficients[:, None])
    return sums(domain, model.target, variables, degrees, coefficients, [(0, 1)])


def _diagonal(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    after, before = ((0, 0), (0, second.shape[1])), ((0, 0), (first.shape[1], 0))
    return np.vstack([np.pad(first, after), np.pad(second, before)])
