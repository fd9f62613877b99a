"""A polynomial, or a quotient of two, as exported code takes it."""

from dataclasses import replace

import numpy as np

from surrogates.domain import Domain, RealAxis
from surrogates.export.forms import NO_DENOMINATOR, Form, matrix, sums
from surrogates.kinds.polynomial.model import Polynomial


def describe_polynomial(model: Polynomial, domain: Domain) -> Form:
    if model.groups:
        grouped = Domain(tuple(RealAxis(g.name, "1", *g.limits) for g in model.groups))
        form = describe_polynomial(replace(model, groups=()), grouped)
        rows = [
            [g.factor, g.share, *g.limits, *(g.powers.get(name, 0) for name in domain.names)]
            for g in model.groups
        ]
        return Form(form.name, form.matrices | {"groups": matrix(rows, 4 + len(domain.axes))})
    above = model.numerator
    below = model.denominator
    variables = above.variables
    degrees = above.degrees
    coefficients = above.coefficients[:, None]
    if below is None:
        return sums(domain, model.target, variables, degrees, coefficients, [(0, NO_DENOMINATOR)])
    if below.variables == variables:
        degrees = np.vstack([degrees, below.degrees])
    else:
        variables = variables + below.variables
        degrees = _diagonal(degrees, below.degrees)
    coefficients = _diagonal(coefficients, below.coefficients[:, None])
    return sums(domain, model.target, variables, degrees, coefficients, [(0, 1)])


def _diagonal(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    after = ((0, 0), (0, second.shape[1]))
    before = ((0, 0), (first.shape[1], 0))
    return np.vstack([np.pad(first, after), np.pad(second, before)])
