"""The forms of formula that every language's template evaluates.

A form is a few named matrices of real numbers, so no text of a table gets into its code. A complex
number takes two columns, and indices count from zero. docs/exporting.md defines each matrix.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from metrology.base.errors import InputError
from surrogates.domain import Domain
from surrogates.variables import Target, Variable

NO_DENOMINATOR = -1
_MAPS = ("identity", "log", "sqrt")
_TARGETS = ("response", "admittance", "impedance")


@dataclass(frozen=True)
class Form:
    """One undivided model, in no particular language."""

    name: Literal["sums", "kernels", "system"]
    matrices: dict[str, np.ndarray]


def sums(
    domain: Domain,
    target: Target,
    variables: Sequence[Variable],
    degrees: np.ndarray,
    coefficients: np.ndarray,
    quotients: Sequence[tuple[int, int]],
) -> Form:
    """Each column of `coefficients` is a series, and each output a quotient of two of them."""
    particulars = {
        "degrees": matrix(degrees, len(variables)),
        "coefficients": pairs(coefficients),
        "quotients": matrix(quotients, 2),
    }
    return Form("sums", fitted_quantity(domain, target, variables) | particulars)


def fitted_quantity(
    domain: Domain, target: Target, variables: Sequence[Variable]
) -> dict[str, np.ndarray]:
    """What is fitted, and in which variables."""
    rows = [
        (
            domain.names.index(v.axis),
            _MAPS.index(v.map),
            v.centre.real,
            v.centre.imag,
            v.scale,
            v.basis == "chebyshev",
        )
        for v in variables
    ]
    powers = [target.powers.get(name, 0) for name in domain.names]
    return {
        "variables": matrix(rows, 6),
        "target": matrix([_TARGETS.index(target.form), *powers], 1 + len(powers)),
    }


def matrix(rows: ArrayLike, columns: int) -> np.ndarray:
    values = np.array(rows, float).reshape(-1, columns)
    if not np.isfinite(values).all():
        raise InputError("it holds a number that is not finite")
    return values


def pairs(values: ArrayLike) -> np.ndarray:
    """Each complex column as its real and its imaginary part."""
    parts = np.stack([np.real(np.asarray(values)), np.imag(np.asarray(values))], axis=-1)
    return matrix(parts, parts[0].size)
