"""You et al.'s polynomial: Γ = Σ c·fⁱ·εʲ·hᵏ, by their five steps or in one solve."""

from dataclasses import replace
from functools import partial

import numpy as np

from surrogates.axis_names import is_material
from surrogates.dataset import Dataset
from surrogates.domain import Domain, Points
from surrogates.kinds.polynomial.description import describe_polynomial
from surrogates.kinds.polynomial.model import Polynomial, Series, design_matrix, tensor_degrees
from surrogates.kinds.protocol import (
    FitOptions,
    Kind,
    affordable_rows,
    each_output,
    require_a_degree_per_axis,
)
from surrogates.model import Forward, Model
from surrogates.variables import Target, Variable


def default_degrees(domain: Domain) -> list[int]:
    """The paper's: 4 in a material and 5 in anything else that varies."""
    return [(4 if is_material(a.name) else 5) * bool(a.dimensions) for a in domain.axes]


def fit_least_squares(
    points: Points, response: np.ndarray, degrees: list[int], weight: np.ndarray | float = 1.0
) -> Polynomial:
    variables, terms = _variables(points), tensor_degrees(degrees, points)
    matrix = design_matrix(variables, terms, points) * np.reshape(weight, (-1, 1))
    coefficients = np.linalg.lstsq(matrix, response * weight)[0]
    return Polynomial(Target(), Series(variables, terms, coefficients))


def fit_five_steps(points: Points, response: np.ndarray, degrees: list[int]) -> Polynomial:
    """Fit along f, fit those coefficients along ε, and those along h. Needs a full grid."""
    if not is_grid(points):
        raise ValueError(
            'the five steps need every combination of the axes\' values; use a "grid" design, '
            'or method = "least-squares"'
        )
    variables, terms = _variables(points), tensor_degrees(degrees, points)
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


def plain_powers(series: Series, units: list[float]) -> np.ndarray:
    """The coefficients of Π (axis/unit)^degree, as an array indexed by the degrees."""
    plain = np.zeros(series.degrees.max(axis=0) + 1, complex)
    plain[tuple(series.degrees.T)] = series.coefficients
    for variable, unit in zip(series.variables, units, strict=True):
        size = len(plain)
        kind = (
            np.polynomial.Chebyshev if variable.basis == "chebyshev" else np.polynomial.Polynomial
        )
        u = np.polynomial.Polynomial(np.array([-variable.centre, unit]) / variable.scale)
        rows = [(kind.basis(n)(u) + 0 * u).coef for n in range(size)]
        change = np.array([np.pad(row, (0, size))[:size] for row in rows])
        plain = np.tensordot(plain, change, axes=(0, 0))
    return plain


def _variables(points: Points) -> tuple[Variable, ...]:
    return tuple(Variable.spanning(name, "identity", values) for name, values in points.items())


def _fit(options: FitOptions, data: Dataset, solver: Forward | None) -> Model:
    degrees, five_steps = (
        options.degrees or default_degrees(data.domain),
        options.method == "five-step",
    )
    if not five_steps:
        data = affordable_rows(data)
    elif solver and not is_grid(data.points):
        points = _grid_for(data.domain, degrees, max(options.degrees or [5]) + 1)
        data = replace(data, points=points, response=solver(points))
    weighted = partial(fit_least_squares, weight=data.strictness(data.points))
    fit = fit_five_steps if five_steps else weighted
    return each_output(lambda one, _: fit(one.points, one.response, degrees), data, solver)


def _grid_for(domain: Domain, degrees: list[int], fewest_lines: int) -> Points:
    """About thirty points to a coefficient."""
    wanted = 30 * np.prod([n + 1.0 for n in degrees])
    lines = max(fewest_lines, round(wanted ** (1 / max(domain.dimensions, 1))))
    return domain.grid([lines] * domain.dimensions)


def _require_suitable(
    options: FitOptions, domain: Domain, reflection: bool, reducible: bool
) -> None:
    require_a_degree_per_axis(options, domain, reflection, reducible)
    if options.method == "five-step" and domain.has_conductivity and domain["f"].dimensions:
        raise ValueError(
            "the five steps need the same ε at every frequency, which a range of conductivity "
            'does not give; use method = "least-squares"'
        )


KIND = Kind(
    _fit,
    Polynomial.from_json,
    export=describe_polynomial,
    require_suitable=_require_suitable,
    options=frozenset({"degrees", "method"}),
)
