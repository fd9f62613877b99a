"""The conversion of a polynomial, or a quotient of two, to the matrices of exported code.

An "axis" is an input of the model, such as f or ε. A "variable" is an axis after a map (log, root
or none) and scaling to about ±1. The result is a `Form`: the name of a formula, and the real
matrices that it needs.
"""

from dataclasses import replace

import numpy as np

from surrogates.axes import RealAxis
from surrogates.domain import Domain
from surrogates.kinds.export_forms import NO_DENOMINATOR, Form, real_matrix, series_form
from surrogates.kinds.polynomial.model import Polynomial


def describe_polynomial(model: Polynomial, domain: Domain) -> Form:
    """Return the matrices from which exported code evaluates the model.

    A numerator and a denominator become two columns of coefficients over one list of terms. Each
    column is zero in the rows of the other's terms.
    """
    if model.groups:
        return _describe_with_groups(model, domain)
    variables = model.numerator.variables
    degrees = model.numerator.degrees
    coefficients = model.numerator.coefficients[:, None]
    denominator = model.denominator
    if denominator:
        if denominator.variables == variables:
            degrees = np.vstack([degrees, denominator.degrees])
        else:
            variables += denominator.variables
            degrees = _block_diagonal(degrees, denominator.degrees)
        coefficients = _block_diagonal(coefficients, denominator.coefficients[:, None])
    quotient = (0, 1 if denominator else NO_DENOMINATOR)
    return series_form(domain, model.target, variables, degrees, coefficients, [quotient])


def _describe_with_groups(model: Polynomial, domain: Domain) -> Form:
    """Describe a polynomial in dimensionless groups, with a matrix that defines the groups.

    A group is a product of powers of the axes. Its row holds its constant factor, 1 if it is taken
    as 1/(1 + product), its two limits, and the power of each axis.
    """
    axes = []
    rows = []
    for group in model.groups:
        axes.append(RealAxis(group.name, "1", *group.limits))
        powers = [group.powers.get(name, 0) for name in domain.names]
        rows.append([group.factor, group.share, *group.limits, *powers])
    form = describe_polynomial(replace(model, groups=()), Domain(tuple(axes)))
    form.matrices["groups"] = real_matrix(rows, 4 + len(domain.axes))
    return form


def _block_diagonal(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the matrix [[first, 0], [0, second]], without the cost of importing SciPy."""
    upper = np.pad(first, ((0, 0), (0, second.shape[1])))
    lower = np.pad(second, ((0, 0), (first.shape[1], 0)))
    return np.vstack([upper, lower])
