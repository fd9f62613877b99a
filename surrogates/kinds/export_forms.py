"""The language-neutral description of one model, from which exported code is generated.

A "form" is a few named matrices of real numbers, so that no text from a table file can get into the
code. A complex number takes two columns, and indices count from zero.
docs/reference/exported-code.md defines each matrix.

A "table" is a fast model that is fitted to simulated responses, and its "axes" are its inputs, such
as f and ε. A "variable" is an axis after a map (log, root or none) and scaling to about ±1. The
"target" t is the quantity that is fitted: the response, or a scaled admittance or impedance.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from metrology.base.errors import InputError
from surrogates.domain import Domain
from surrogates.variables import TARGET_FORMS, Target, Variables

# Stands in place of a denominator's column, for an output that is a plain polynomial.
NO_DENOMINATOR = -1
MAP_CODES = ("identity", "log", "sqrt")  # in the order in which exported code numbers them


@dataclass(frozen=True)
class Form:
    """One undivided model, as the name of a formula and the matrices that it needs.

    The formulas are "sums" for polynomials and their quotients, "kernels" for a Gaussian process,
    and "system" for the small linear system of a reduced FEM model.
    """

    name: Literal["sums", "kernels", "system"]
    matrices: dict[str, np.ndarray]  # by their names in exported code


def series_form(
    domain: Domain,
    target: Target,
    variables: Variables,
    degrees: np.ndarray,
    coefficients: np.ndarray,
    quotients: Sequence[tuple[int, int]],
) -> Form:
    """Return the form of a model whose outputs are polynomials, or quotients of them.

    `degrees` has a row for each term, and `coefficients` a column for each polynomial. `quotients`
    has the columns of each output's numerator and denominator, which may be NO_DENOMINATOR.
    """
    matrices = {
        **transformation_matrices(domain, target, variables),
        "degrees": real_matrix(degrees, len(variables)),
        "coefficients": complex_matrix(coefficients),
        "quotients": real_matrix(quotients, columns=2),
    }
    return Form("sums", matrices)


def transformation_matrices(
    domain: Domain, target: Target, variables: Variables
) -> dict[str, np.ndarray]:
    """Return the matrices that define a fit's input variables and its fitted quantity.

    "variables" has a row for each: the index of its axis, the code of its map, the real and
    imaginary parts of its centre, its scale, and 1 for a Chebyshev basis. "target" is one row: the
    code of its form, and then the power of each axis in its scale.
    """
    rows = [
        (
            domain.names.index(variable.axis),
            MAP_CODES.index(variable.map),
            variable.centre.real,
            variable.centre.imag,
            variable.scale,
            variable.basis == "chebyshev",
        )
        for variable in variables
    ]
    powers = [target.powers.get(name, 0) for name in domain.names]
    return {
        "variables": real_matrix(rows, columns=6),
        "target": real_matrix([TARGET_FORMS.index(target.form), *powers], 1 + len(powers)),
    }


def real_matrix(rows: ArrayLike, columns: int) -> np.ndarray:
    """Return finite numbers as a matrix with so many columns, even if there are no rows."""
    values = np.array(rows, float).reshape(-1, columns)
    if not np.isfinite(values).all():
        raise InputError("it holds a number that is not finite")
    return values


def complex_matrix(values: ArrayLike) -> np.ndarray:
    """Return a real matrix in which each complex column is a real and an imaginary column."""
    parts = np.ascontiguousarray(values, complex).view(float)
    return real_matrix(parts, parts.size // len(np.asarray(values)))
