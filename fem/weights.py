"""The scalar weights that multiply the integrals of a weak form.

A material or a length that is the same at all points gives a plain number, which is folded into the
matrix. One that varies gives a factor of an affine term (see `fem.affine`).

A "point" is one value of every parameter, such as the frequency, a permittivity or a length;
`points` maps each name to an array of them. A "term" is one fixed matrix Aᵢ of the system Σ θᵢ·Aᵢ,
named by the factors of its scalar weight θᵢ (see `fem.affine`).
"""

from collections.abc import Iterator
from math import prod
from typing import NamedTuple

import numpy as np

from fem.affine import Factor, Term, varies
from fem.lengths import Length, ParameterSum
from metrology.base.points import Points


class Weight(NamedTuple):
    """The product of a constant `number` and an affine `term`."""

    number: complex = 1.0
    term: Term = ()

    def times(self, *others: "Weight") -> "Weight":
        """Return the product, with its factors sorted so that equal products are the same term."""
        number = self.number * prod(other.number for other in others)
        factors = sum((other.term for other in others), self.term)
        return Weight(number, tuple(sorted(factors, key=repr)))


S2 = Weight(1.0, (Factor("s2"),))  # (jk₀)²
Integrals = Iterator[tuple[Weight, np.ndarray]]
"""Weights, each with the matrices that it multiplies, one for every cell of a region."""


def material_weight(parameter: str, power: int, points: Points) -> Weight:
    """Return a material parameter raised to `power`, or 1 if the points lack that parameter."""
    values = points.get(parameter, np.ones(1))
    if varies(values):
        return Weight(1.0, (Factor(parameter, power=power),))
    return Weight(values[0] ** power)


def length_weight(length: Length, power: int = 1) -> Weight:
    """Return a length raised to `power`.

    Its first parameter's coefficient moves into the number, so that proportional lengths share a
    factor.
    """
    if not isinstance(length, ParameterSum):
        return Weight(length**power)
    scale = length.multiples[0][1]
    normalised = ParameterSum(
        length.constant / scale,
        tuple((name, multiple / scale) for name, multiple in length.multiples),
    )
    return Weight(scale**power, (normalised.factor(power),))
