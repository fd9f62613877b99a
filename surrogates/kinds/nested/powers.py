"""The conversion of a fitted series to plain powers of its axes, as You et al. print it.

A series is fitted in centred and scaled variables. Multiplying those out gives large terms that
nearly cancel, so this module also estimates how much that form magnifies rounding errors.

The "axes" are the inputs, such as f and ε. A `Series` has a row of `degrees` and a coefficient for
each term, in variables u = (axis - centre)/scale.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from surrogates.kinds.polynomial.model import Series
from surrogates.variables import Variable, Variables

UNIT_ROUNDOFF = 2e-16
"""The relative rounding error of double precision, to one digit."""


def plain_powers(series: Series, units: list[float]) -> np.ndarray:
    """Return the coefficients of Π (axis/unit)^power, in an array that is indexed by the powers.

    `units` has the unit of each axis in SI, such as 1e-3 for millimetres.
    """
    plain = np.zeros(series.degrees.max(axis=0) + 1, complex)
    plain[tuple(series.degrees.T)] = series.coefficients
    for variable, unit in zip(series.variables, units, strict=True):
        plain = np.tensordot(plain, _basis_in_powers(variable, len(plain), unit), axes=(0, 0))
    return plain


def move_origin(variables: Variables) -> Variables:
    """Return the variables as functions of axis - origin, where the origin is their real centre.

    The powers of a piece are written in those differences. Its ranges are narrow, so plain powers
    would cancel too heavily to resolve a resonance in double precision.
    """
    return tuple(replace(each, centre=each.centre - each.centre.real) for each in variables)


def rounding_gain(variables: Variables, degrees: np.ndarray) -> np.ndarray:
    """Return the factor by which each term magnifies rounding when it is summed in plain powers.

    It is the sum of the moduli of those powers at the largest value of each axis. The term itself
    has a modulus of at most 1.
    """
    gain = np.ones(len(degrees))
    for variable, column in zip(variables, degrees.T, strict=True):
        largest = abs(variable.centre) + variable.scale
        gain *= abs(_basis_in_powers(variable, column.max() + 1, largest)).sum(axis=1)[column]
    return gain


def _basis_in_powers(variable: Variable, size: int, unit: float) -> np.ndarray:
    """Return a square matrix whose row n holds basis function n in powers of axis/unit."""
    family = Chebyshev if variable.basis == "chebyshev" else Polynomial
    u = Polynomial(np.array([-variable.centre, unit]) / variable.scale)
    # Adding 0·u makes even the constant function a polynomial.
    functions = [family.basis(n)(u) + 0 * u for n in range(size)]
    return np.array([np.pad(function.coef, (0, size))[:size] for function in functions])
