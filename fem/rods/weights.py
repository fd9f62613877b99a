"""Materials and lengths as weights of integrals: a number where fixed, and else a factor."""

from collections.abc import Iterator
from math import prod
from typing import NamedTuple

import numpy as np

from fem.affine import Factor, Term, varies
from fem.lengths import Length, Sum
from metrology.base.points import Points


class Weight(NamedTuple):
    number: complex = 1.0
    term: Term = ()

    def times(self, *others: "Weight") -> "Weight":
        """The factors are sorted, so that equal products are one term."""
        number = self.number * prod(other.number for other in others)
        return Weight(
            number, tuple(sorted((f for each in (self, *others) for f in each.term), key=repr))
        )


S2 = Weight(1.0, (Factor("s2"),))
Integrals = Iterator[tuple[Weight, np.ndarray]]
"""Each with a matrix for every cell of a region."""


def of_material(parameter: str, power: int, points: Points) -> Weight:
    values = points.get(parameter, np.ones(1))
    if varies(values):
        return Weight(1.0, (Factor(parameter, power=power),))
    return Weight(values[0] ** power)


def of_length(length: Length, power: int = 1) -> Weight:
    """The first parameter's multiple is taken out, so that like factors are recognised."""
    if not isinstance(length, Sum):
        return Weight(length**power)
    multiple = length.multiples[0][1]
    rest = Sum(length.constant / multiple, tuple((n, m / multiple) for n, m in length.multiples))
    return Weight(multiple**power, (rest.factor(power),))
