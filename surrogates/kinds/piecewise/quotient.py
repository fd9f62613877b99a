"""One piece of a piecewise table: polynomials over a denominator that all outputs share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import cheb2poly

from metrology.base.errors import InputError
from metrology.base.points import Points
from surrogates.arrays import complex_to_json
from surrogates.kinds.polynomial.model import Series
from surrogates.variables import Variable


@dataclass(frozen=True)
class Quotient:
    """Column c is the series Σ coefficients[k, c]·Π basis(variables[i], degrees[k, i]).

    Column 0 is the denominator, and `numerators` has each output's column.
    """

    variables: tuple[Variable, ...]
    degrees: np.ndarray  # (terms, variables)
    coefficients: np.ndarray  # (terms, columns)
    numerators: tuple[int, ...]

    @property
    def ripples(self) -> int:
        return self.size

    @property
    def size(self) -> int:
        return self.coefficients.size

    def __call__(self, points: Points) -> np.ndarray:
        sums = self.sums(points)
        if len(self.numerators) == 1:
            return sums[self.numerators[0]] / sums[0]
        return np.moveaxis(sums[list(self.numerators)] / sums[0], 0, -1)

    def sums(self, points: Points) -> np.ndarray:
        """Every column's series, along a new first axis."""
        arrays = np.broadcast_arrays(*(points[variable.axis] for variable in self.variables))
        flat = {v.axis: array.ravel() for v, array in zip(self.variables, arrays, strict=True)}
        inner = self.variables[self._innermost]
        functions = inner.expand(flat, self.degrees[:, self._innermost].max())
        sums = (self._by_degree(flat, self._innermost) * functions.T[:, None]).sum(axis=-1)
        return sums.T.reshape(self.coefficients.shape[1], *arrays[0].shape)

    def poles(self, points: Points, axis: str) -> np.ndarray:
        """The denominator's roots along `axis`, with shape (points, degree)."""
        index = [variable.axis for variable in self.variables].index(axis)
        return self._zeros(self.variables[index], self._by_degree(points, index)[:, 0])

    def solutions(self, points: Points, axis: str, response: np.ndarray) -> np.ndarray:
        """Every value of `axis` at which some output equals its column of `response`."""
        index = [variable.axis for variable in self.variables].index(axis)
        sums = self._by_degree(points, index)
        found = []
        for column, output in zip(*np.unique(self.numerators, return_index=True), strict=True):
            series = sums[:, column] - response[:, output, None] * sums[:, 0]
            # An output that was not measured leaves the poles, which do no harm.
            series = np.where(np.isfinite(series), series, np.nan_to_num(sums[:, 0]))
            found.append(self._zeros(self.variables[index], series))
        return np.hstack(found)

    @staticmethod
    def _zeros(variable: Variable, series: np.ndarray) -> np.ndarray:
        if variable.basis == "chebyshev":
            size = series.shape[1]
            powers = [np.pad(cheb2poly(np.eye(size)[n]), (0, size - 1 - n)) for n in range(size)]
            series = series @ np.array(powers)
        return variable.axis_values(_roots(series))

    def _by_degree(self, points: Points, index: int) -> np.ndarray:
        """Summed over all variables but one, with shape (points, columns, that one's degrees)."""
        others, matrix = self._nested[index]
        product = np.ones((len(others), len(points[self.variables[index].axis])))
        for variable, degrees in zip(self.variables, others.T, strict=True):
            if degrees.any():
                product = product * variable.expand(points, degrees.max())[degrees]
        flat = matrix.reshape(len(matrix), -1)
        if np.iscomplexobj(product):
            return (product.T @ flat).reshape(-1, *matrix.shape[1:])
        return (product.T @ flat.view(float)).view(complex).reshape(-1, *matrix.shape[1:])

    @cached_property
    def _innermost(self) -> int:
        """An ε if there is one, which leaves real arithmetic for the rest."""
        is_complex = np.array([variable.basis == "power" for variable in self.variables])
        return int((self.degrees.max(axis=0) * (1 + 100 * is_complex)).argmax())

    @cached_property
    def _nested(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each variable: the distinct degrees of the others, and the coefficients of each."""
        nested = []
        for powers, is_this in zip(
            self.degrees.T, np.eye(len(self.variables), dtype=bool), strict=True
        ):
            others = self.degrees * ~is_this
            keys = np.ravel_multi_index(tuple(others.T), others.max(axis=0) + 1)
            _, first, row = np.unique(keys, return_index=True, return_inverse=True)
            matrix = np.zeros((len(first), self.coefficients.shape[1], powers.max() + 1), complex)
            np.add.at(matrix, (row, slice(None), powers), self.coefficients)  # type: ignore[arg-type]
            nested.append((others[first], matrix))
        return nested

    def to_json(self) -> dict[str, Any]:
        return {
            "type": "quotient",
            "variables": [variable.to_json() for variable in self.variables],
            "degrees": self.degrees.tolist(),
            "coefficients": complex_to_json(self.coefficients),
            "numerators": list(self.numerators),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Quotient":
        series = Series.from_json(stored)
        numerators = tuple(map(int, stored["numerators"]))
        if series.coefficients.ndim != 2 or not all(
            0 < n < series.coefficients.shape[1] for n in numerators
        ):
            raise InputError("a quotient's numerators are not among its coefficients")
        return cls(series.variables, series.degrees, series.coefficients, numerators)


def _roots(series: np.ndarray) -> np.ndarray:
    """Of each row's power series, as the eigenvalues of its companion matrix."""
    degree = series.shape[1] - 1
    if not degree:
        return series[:, :0]
    least = 1e-14 * abs(series).max(axis=1, keepdims=True) + 1e-300
    leading = np.where(abs(series[:, -1:]) < least, least, series[:, -1:])
    companion = np.tile(np.eye(degree, k=-1, dtype=complex), (len(series), 1, 1))
    companion[:, 0] = -series[:, -2::-1] / leading
    return np.linalg.eigvals(companion)
