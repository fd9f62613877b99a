"""A series in plain powers of its axes, as You prints it, and what rounding does to that form."""

import numpy as np

from surrogates.kinds.polynomial.model import Series
from surrogates.variables import Variable

ROUNDING = 2e-16


def plain_powers(series: Series, units: list[float]) -> np.ndarray:
    """The coefficients of Π (axis/unit)^degree, as an array indexed by the degrees."""
    plain = np.zeros(series.degrees.max(axis=0) + 1, complex)
    plain[tuple(series.degrees.T)] = series.coefficients
    for variable, unit in zip(series.variables, units, strict=True):
        plain = np.tensordot(plain, _in_powers(variable, len(plain), unit), axes=(0, 0))
    return plain


def cancellation(variables: tuple[Variable, ...], degrees: np.ndarray) -> np.ndarray:
    """For each term, the summed sizes of its plain powers where those are largest.

    The term itself is at most 1, so this is the factor by which it magnifies rounding.
    """
    factors = np.ones(len(degrees))
    for variable, column in zip(variables, degrees.T, strict=True):
        largest = abs(variable.centre) + variable.scale
        factors *= abs(_in_powers(variable, column.max() + 1, largest)).sum(axis=1)[column]
    return factors


def rounding_error(series: Series) -> float:
    """About the most that it loses when its plain powers are summed in double precision."""
    sizes = cancellation(series.variables, series.degrees) * series.coefficients
    return ROUNDING * float(np.linalg.norm(sizes))


def _in_powers(variable: Variable, size: int, unit: float) -> np.ndarray:
    """Row n holds the n-th basis function's coefficients."""
    kind = np.polynomial.Chebyshev if variable.basis == "chebyshev" else np.polynomial.Polynomial
    u = np.polynomial.Polynomial(np.array([-variable.centre, unit]) / variable.scale)
    return np.array(
        [np.pad((kind.basis(n)(u) + 0 * u).coef, (0, size))[:size] for n in range(size)]
    )
