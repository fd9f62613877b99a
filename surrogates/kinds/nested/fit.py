"""Two ways to fit You et al.'s polynomial Γ = Σ c·fⁱ·εʲ·hᵏ to one output.

Both work in centred and scaled variables, but the result is exported in plain powers of the axes.
Those cancel heavily, so the fits also keep the rounding error of that form small.

The "axes" are the inputs f, ε and the thickness h. A "row" is one set of values of the axes, with
its known response. A "term" is one product of powers, given by its degree in each axis.
"Strictness" is a factor of 1 or more on the error at a point, which tightens the fit where the
response is insensitive to ε.
"""

import math
from typing import cast

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points, select_points
from metrology.base.progress import check_cancelled
from surrogates.dataset import Dataset
from surrogates.kinds.convergence import Convergence
from surrogates.kinds.nested.powers import UNIT_ROUNDOFF, move_origin, rounding_gain
from surrogates.kinds.polynomial.model import Polynomial, Series, design_matrix, tensor_degrees
from surrogates.kinds.polynomial.selection import select_terms
from surrogates.kinds.protocol import FitOptions, limit_rows
from surrogates.model import Forward
from surrogates.variables import Target, Variable, Variables

# All of these are judgements.
_MOST_TERMS = 1600  # bounds the time of an adaptive fit
_MOST_TERMS_OF_PIECE = 300  # beyond it, a cut is quicker to fit and to evaluate
_BLOCK_ROWS = 2000  # bounds the memory of the design matrix
_SAFE_ROWS_PER_TERM = 20  # with fewer scattered rows, a fit oscillates between them
_ROUNDING_MARGIN = 30.0  # rounding is kept about this far below the fit's own error
_MOST_ROUNDING = 1e-5  # in Γ; a hundredth of the default tolerance


def fit_whole_domain(data: Dataset, solver: Forward | None, convergence: Convergence) -> Polynomial:
    """Fit the terms that the tolerance needs over the whole domain."""
    return _fit_terms(data, _choose_terms(data, convergence.tolerance, convergence=convergence))


def fit_piece(data: Dataset, solver: Forward | None, convergence: Convergence) -> Polynomial:
    """Fit the terms that the tolerance needs in a part of the domain, if few are enough."""
    terms = _choose_terms(data, convergence.tolerance, None, convergence, _MOST_TERMS_OF_PIECE)
    return _fit_terms(data, terms, is_piece=True)


def cost_of_piece(terms: int) -> float:
    """Return roughly the seconds that one core takes to fit a piece, from timings of such fits."""
    return 0.05 + 5e-4 * terms + 4e-6 * terms**2


def fit_given_degrees(options: FitOptions, data: Dataset, solver: Forward | None) -> Polynomial:
    """Fit all terms up to the degrees in `options` by least squares.

    `solver` is given only if the rows were sampled from it densely enough for those degrees.
    """
    terms = tensor_degrees(cast(list[int], options.degrees), data.points)
    if solver or len(data) >= _SAFE_ROWS_PER_TERM * len(terms) or is_grid(data.points):
        return _fit_terms(data, terms)
    # There are few rows, so fit only the terms that they support, and set the others to zero.
    # A tolerance of zero selects the set of terms with the least leave-one-out error.
    series = _fit_terms(data, _choose_terms(data, 0.0, options.degrees)).numerator
    coefficients = np.zeros(terms.max(axis=0) + 1, complex)
    coefficients[tuple(series.degrees.T)] = series.coefficients
    return Polynomial(Target(), Series(series.variables, terms, coefficients.ravel()))


def fit_five_steps(options: FitOptions, data: Dataset, solver: Forward | None) -> Polynomial:
    """Fit as the paper does: along f, then those coefficients along ε, and then those along h.

    The rows must form a full grid. If the result would suffer from rounding, a single regularised
    solve for the same terms replaces it. On a grid, that is otherwise the same fit.
    """
    points = data.points
    if not is_grid(points):
        raise InputError(
            'the five steps need every combination of the axes\' values; use a "grid" design, '
            'or method = "least-squares"'
        )
    degrees = cast(list[int], options.degrees)
    variables = _linear_variables(points)
    terms = tensor_degrees(degrees, points)
    lines, indices = zip(
        *(np.unique(values, return_inverse=True) for values in points.values()), strict=True
    )
    # This array starts as the response on the grid. Each pass turns one axis into coefficients.
    tensor = np.empty(list(map(len, lines)), complex)
    tensor[indices] = data.response
    for variable, line, degree in zip(variables, lines, degrees, strict=True):
        basis = variable.expand({variable.axis: line}, degree).T
        solution = np.linalg.lstsq(basis, tensor.reshape(len(line), -1))[0]
        tensor = np.moveaxis(solution.reshape(degree + 1, *tensor.shape[1:]), 0, -1)
    coefficients = tensor.ravel()
    rounding = np.linalg.norm(rounding_gain(variables, terms) * coefficients) * UNIT_ROUNDOFF
    if rounding < _MOST_ROUNDING:
        return Polynomial(Target(), Series(variables, terms, coefficients))
    return _fit_terms(limit_rows(data), terms)


def is_grid(points: Points) -> bool:
    """Return whether the points include every combination of the values of their axes."""
    distinct = len(np.unique(np.column_stack(list(points.values())), axis=0))
    return distinct == math.prod(len(np.unique(values)) for values in points.values())


def _linear_variables(points: Points) -> Variables:
    """Return each axis as a variable that is centred and scaled, but not otherwise transformed."""
    return tuple(Variable.from_values(name, "identity", values) for name, values in points.items())


def _choose_terms(
    data: Dataset,
    tolerance: float,
    highest: list[int] | None = None,
    convergence: Convergence | None = None,
    most_terms: int = _MOST_TERMS,
) -> np.ndarray:
    """Return as few terms as meet the tolerance, with at least five rows for each term."""
    limit = min(most_terms, max(len(data) // 5, 1))
    variables = _linear_variables(data.points)
    # The response itself is fitted, so the weighted residual needs no scaling (the factor 1.0).
    return select_terms(
        variables,
        data.points,
        data.response,
        data.row_strictness,
        1.0,
        tolerance,
        limit,
        highest,
        convergence,
    )


def _fit_terms(data: Dataset, terms: np.ndarray, is_piece: bool = False) -> Polynomial:
    """Fit the given terms by least squares with Tikhonov regularisation.

    Each coefficient is penalised by the rounding error that it would cause in plain powers. The
    triangular factor of a QR factorisation starts as that penalty, and absorbs a block of rows at
    a time. The response is carried along as a last column. The powers of a piece are those of the
    distance from its centre.
    """
    from scipy.linalg import lapack, solve_triangular

    variables = _linear_variables(data.points)
    weight = data.row_strictness
    gain = rounding_gain(move_origin(variables) if is_piece else variables, terms)
    penalty = _ROUNDING_MARGIN * UNIT_ROUNDOFF * gain * np.linalg.norm(weight)
    triangle = np.diag(np.append(penalty, 0j))
    for start in range(0, len(data), _BLOCK_ROWS):
        check_cancelled()
        rows = slice(start, start + _BLOCK_ROWS)
        basis = design_matrix(variables, terms, select_points(data.points, rows))
        block = np.c_[basis, data.response[rows]] * weight[rows, None]
        # This is the QR of the triangle stacked on the block, with a LAPACK block size of up to 64.
        triangle = lapack.ztpqrt(0, min(len(triangle), 64), triangle, block)[0]
    coefficients = solve_triangular(triangle[:-1, :-1], triangle[:-1, -1])
    return Polynomial(Target(), Series(variables, terms, coefficients))
