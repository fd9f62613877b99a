"""Fits of Γ = Σ c·fⁱ·εʲ·hᵏ whose plain powers can still be summed in double precision."""

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points, select_points
from metrology.base.progress import check_cancelled
from surrogates.dataset import Dataset
from surrogates.kinds.nested.powers import ROUNDING, cancellation
from surrogates.kinds.polynomial.model import Polynomial, Series, design_matrix, tensor_degrees
from surrogates.kinds.polynomial.selection import fewest_terms
from surrogates.variables import Target, Variable

_MOST_CHOSEN = 1600  # terms
_ROWS_AT_ONCE = 2000
_CAUTION = 30.0  # so that rounding stays that far below the fit's own error


def plain_variables(points: Points) -> tuple[Variable, ...]:
    return tuple(Variable.spanning(name, "identity", values) for name, values in points.items())


def chosen_terms(data: Dataset, tolerance: float, highest: list[int] | None = None) -> np.ndarray:
    """As few as meet the tolerance on rows left out, or else those that come nearest."""
    weight = data.strictness(data.points)
    limit = min(_MOST_CHOSEN, max(len(data) // 5, 1))
    variables = plain_variables(data.points)
    return fewest_terms(
        variables, data.points, data.response, weight, 1.0, tolerance, limit, highest
    )


def fit_terms(data: Dataset, terms: np.ndarray) -> Polynomial:
    """Least squares, in which each coefficient also costs the rounding that it would cause."""
    from scipy.linalg import lapack, solve_triangular

    variables = plain_variables(data.points)
    weight = data.strictness(data.points)
    cost = _CAUTION * ROUNDING * cancellation(variables, terms) * np.linalg.norm(weight)
    triangle = np.diag(np.append(cost, 0) + 0j)  # the response is a last column
    for start in range(0, len(data), _ROWS_AT_ONCE):
        check_cancelled()
        rows = slice(start, start + _ROWS_AT_ONCE)
        block = np.c_[
            design_matrix(variables, terms, select_points(data.points, rows)), data.response[rows]
        ]
        triangle = lapack.ztpqrt(0, min(len(triangle), 64), triangle, block * weight[rows, None])[0]
    coefficients = solve_triangular(triangle[:-1, :-1], triangle[:-1, -1])
    return Polynomial(Target(), Series(variables, terms, coefficients))


def with_every_term(model: Polynomial, terms: np.ndarray) -> Polynomial:
    """With zeros for those of a whole tensor of `terms` that it lacks."""
    series = model.numerator
    whole = np.zeros(terms.max(axis=0) + 1, complex)
    whole[tuple(series.degrees.T)] = series.coefficients
    return Polynomial(Target(), Series(series.variables, terms, whole.ravel()))


def fit_five_steps(points: Points, response: np.ndarray, degrees: list[int]) -> Polynomial:
    """Fit along f, fit those coefficients along ε, and those along h. Needs a full grid."""
    if not is_grid(points):
        raise InputError(
            'the five steps need every combination of the axes\' values; use a "grid" design, '
            'or method = "least-squares"'
        )
    variables = plain_variables(points)
    terms = tensor_degrees(degrees, points)
    lines, places = zip(*(np.unique(v, return_inverse=True) for v in points.values()), strict=True)
    values = np.empty([len(line) for line in lines], complex)
    values[places] = response
    for variable, line, degree in zip(variables, lines, degrees, strict=True):
        basis = variable.expand({variable.axis: line}, degree).T
        fitted = np.linalg.lstsq(basis, values.reshape(len(line), -1))[0]
        values = np.moveaxis(fitted.reshape(degree + 1, *values.shape[1:]), 0, -1)
    return Polynomial(Target(), Series(variables, terms, values.ravel()))


def is_grid(points: Points) -> bool:
    distinct = len(np.unique(np.stack(list(points.values()), axis=1), axis=0))
    return distinct == np.prod([float(len(np.unique(values))) for values in points.values()])
