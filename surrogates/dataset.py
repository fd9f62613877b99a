"""The training data of a fit: a fixture's known responses at points of a parameter domain.

A "fixture" is the probe or sample holder that was simulated. A "point" is one value of each
parameter, and `Points` maps each parameter's name to an array of them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from metrology.base.points import Points, count_points, join_points, select_points
from surrogates.domain import Domain
from surrogates.model import REFLECTION

Strictness = Callable[[Points], np.ndarray]
"""A function of points that gives the factor, 1 or more, by which a fit must beat its tolerance.

It exceeds 1 where the response is insensitive to ε and the user has set a tolerance in ε.
"""


def unit_weights(points: Points) -> np.ndarray:
    """Return 1 for every point."""
    return np.ones(count_points(points))


@dataclass(frozen=True)
class Dataset:
    """Known responses, one row for each point. Adding two datasets concatenates their rows.

    Attributes
    ----------
    domain
        The ranges of the parameters, over which a fit must hold.
    outputs
        The names of the responses: a reflection, or four S-parameters.
    points
        The parameter values of each row.
    response
        Complex values, with shape (points,) for a reflection and (points, 4) for S-parameters.
    strictness
        The factor by which a fit's error is multiplied before it is compared with the tolerance.
    """

    domain: Domain
    outputs: tuple[str, ...]
    points: Points
    response: np.ndarray
    strictness: Strictness = unit_weights

    def __len__(self) -> int:
        return len(self.response)

    @property
    def is_reflection(self) -> bool:
        """Whether the response is a single reflection coefficient."""
        return self.outputs == REFLECTION

    @property
    def row_strictness(self) -> np.ndarray:
        """The strictness at the dataset's own points."""
        return self.strictness(self.points)

    def select_rows(self, rows: np.ndarray) -> "Dataset":
        """Return a dataset of the rows that an array of indices or a boolean mask selects."""
        return replace(self, points=select_points(self.points, rows), response=self.response[rows])

    def __add__(self, more: "Dataset") -> "Dataset":
        response = np.concatenate([self.response, more.response])
        return replace(self, points=join_points(self.points, more.points), response=response)
