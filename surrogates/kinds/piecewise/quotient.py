"""The rational function that is one piece of a piecewise table.

Each output is a polynomial divided by a denominator that all outputs share, just as all the
S-parameters of a network share its resonances.

A "table" is a fast model that is fitted to simulated responses, and its "axes" are its inputs, such
as f and ε. A "piece" covers only part of their ranges. A "variable" is an axis after a map (log,
root or none) and scaling to about ±1. A "point" is one value of every axis.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import cheb2poly

from metrology.base.errors import InputError
from metrology.base.points import Points
from surrogates.kinds.polynomial.model import Series, multiply_by_complex
from surrogates.model import flatten_points
from surrogates.variables import Variable, Variables


@dataclass(frozen=True)
class Quotient:
    """Several polynomials with the same terms, the first of which divides the others.

    Polynomial c is Σₖ coefficients[k, c]·Πᵢ Bᵢ(degrees[k, i]), where Bᵢ(n) is the basis function of
    degree n in variable i.

    Attributes
    ----------
    degrees
        The terms, with shape (terms, variables).
    coefficients
        Complex, with shape (terms, polynomials). Column 0 is the denominator.
    numerators
        The column of each output. Equal outputs, such as S21 and S12, share one.
    """

    variables: Variables  # the transformed axes, in which the polynomials are written
    degrees: np.ndarray
    coefficients: np.ndarray
    numerators: tuple[int, ...]

    @property
    def size(self) -> int:
        return self.coefficients.size

    ripples = size  # the error has about one ripple for each coefficient

    def __call__(self, points: Points) -> np.ndarray:
        sums = self.sum_series(points)
        if len(self.numerators) == 1:
            return sums[self.numerators[0]] / sums[0]
        return np.moveaxis(sums[list(self.numerators)] / sums[0], 0, -1)

    def sum_series(self, points: Points) -> np.ndarray:
        """Return the value of every polynomial at the points, along a new first axis."""
        flat, shape = flatten_points({axis: points[axis] for axis in self._axes})
        index = self._innermost
        functions = self.variables[index].expand(flat, self.degrees[:, index].max())
        sums = (self._series_along(flat, index) * functions.T[:, None]).sum(axis=-1)
        return sums.T.reshape(self.coefficients.shape[1], *shape)

    def denominator_phase(self, points: Points) -> np.ndarray:
        """Return the denominator, whose phase locates a table's windows."""
        return self.sum_series(points)[0]

    def poles(self, points: Points, axis: str) -> np.ndarray:
        """Return the denominator's roots in `axis` at each point, with shape (points, degree)."""
        index = self._axes.index(axis)
        return _find_roots(self.variables[index], self._series_along(points, index)[:, 0])

    def solutions(self, points: Points, axis: str, response: np.ndarray) -> np.ndarray:
        """Return, for each point, every value of `axis` at which an output equals its `response`.

        `response` has the shape (points, outputs). The values are the roots of P - response·Q.

        They give the candidates when a measurement is inverted.
        """
        index = self._axes.index(axis)
        series = self._series_along(points, index)
        roots = []
        for column, output in zip(*np.unique(self.numerators, return_index=True), strict=True):
            equation = series[:, column] - response[:, output, None] * series[:, 0]
            # An output that was not measured is NaN. It gives the poles instead, which do no harm.
            equation = np.where(np.isfinite(equation), equation, np.nan_to_num(series[:, 0]))
            roots.append(_find_roots(self.variables[index], equation))
        return np.hstack(roots)

    def _series_along(self, points: Points, index: int) -> np.ndarray:
        """Return each polynomial as a series in variable `index`, with the others at the points.

        The coefficients have the shape (points, polynomials, degrees of that variable).
        """
        other_degrees, grouped = self._grouped_coefficients[index]
        product = np.ones((len(other_degrees), len(points[self._axes[index]])))
        for variable, degrees in zip(self.variables, other_degrees.T, strict=True):
            if degrees.any():
                product = product * variable.expand(points, degrees.max())[degrees]
        series = multiply_by_complex(product.T, grouped.reshape(len(grouped), -1))
        return series.reshape(-1, *grouped.shape[1:])

    @property
    def _axes(self) -> list[str]:
        return [variable.axis for variable in self.variables]

    @cached_property
    def _innermost(self) -> int:
        """The variable to sum last. A complex one is preferred, which leaves the rest real."""
        # The weight 101 exceeds any degree, so a complex variable that is used at all wins.
        preference = [101 if variable.basis == "power" else 1 for variable in self.variables]
        return (self.degrees.max(axis=0) * preference).argmax()

    @cached_property
    def _grouped_coefficients(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each variable, the distinct degrees of the others and the coefficients of each.

        The coefficients have the shape (distinct rows, polynomials, degrees of this variable).
        """
        groupings = []
        for index, own in enumerate(self.degrees.T):
            others = self.degrees.copy()
            others[:, index] = 0
            keys = np.ravel_multi_index(tuple(others.T), others.max(axis=0) + 1)
            _, first, rows = np.unique(keys, return_index=True, return_inverse=True)
            grouped = np.zeros((len(first), self.coefficients.shape[1], own.max() + 1), complex)
            np.add.at(grouped, np.s_[rows, :, own], self.coefficients)  # type: ignore[arg-type]
            groupings.append((others[first], grouped))
        return groupings

    def to_json(self) -> dict[str, Any]:
        series = Series(self.variables, self.degrees, self.coefficients)
        return {"type": "quotient", **series.to_json(), "numerators": list(self.numerators)}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Quotient":
        """Return the function that a stored form describes, after checking its numerators."""
        series = Series.from_json(stored)
        numerators = tuple(map(int, stored["numerators"]))
        shape = series.coefficients.shape
        if len(shape) != 2 or not all(0 < column < shape[1] for column in numerators):
            raise InputError("a quotient's numerators are not among its coefficients")
        return cls(series.variables, series.degrees, series.coefficients, numerators)


def _find_roots(variable: Variable, series: np.ndarray) -> np.ndarray:
    """Return the values of the variable's axis at which each row's series vanishes.

    Each row holds coefficients in the variable's basis, from degree 0 upwards. The roots are the
    eigenvalues of the companion matrix of the equivalent power series.
    """
    degree = series.shape[1] - 1
    if not degree:
        return series[:, :0]
    if variable.basis == "chebyshev":
        units = enumerate(np.eye(degree + 1))
        series = series @ np.array([np.pad(cheb2poly(unit), (0, degree - n)) for n, unit in units])
    # A vanishing leading coefficient is raised to rounding level, which sends its root far away.
    floor = 1e-14 * abs(series).max(axis=1, keepdims=True) + 1e-300
    leading = np.where(abs(series[:, -1:]) < floor, floor, series[:, -1:])
    companion = np.tile(np.eye(degree, k=-1, dtype=complex), (len(series), 1, 1))
    companion[:, 0] = -series[:, -2::-1] / leading
    return variable.axis_values(np.linalg.eigvals(companion))
