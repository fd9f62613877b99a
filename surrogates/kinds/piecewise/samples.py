"""The training rows of a piecewise fit: known responses, with the weight that each deserves.

A "row" is one set of inputs, such as f and ε, with its response. A piecewise fit approximates the
rows by a rational function in each part of the inputs' ranges.
"""

from dataclasses import dataclass

import numpy as np

from metrology.base.points import Points, join_points, select_points

# Near an open circuit (Γ = 1), a small error in Γ is a large one in ε, so rows there gain weight.
# Both values are judgements: larger ones favour accuracy in ε there over that in Γ elsewhere.
_NEAR_OPEN = 0.2  # the |1 - Γ| below which the weight rises above 1
_LARGEST_WEIGHT = 30.0


@dataclass(frozen=True)
class TrainingRows:
    """Known responses. They can be indexed like an array, and concatenated with `+`.

    Attributes
    ----------
    points
        The inputs of the rows, as an array for each name.
    values
        The responses, with a row for each point. There is one column for Γ, or one for each
        S-parameter that differs from the others: S12 is left out if it equals S21.
    is_reflection
        Whether the response is a probe's Γ.
    strictness
        The factor, 1 or more, by which each row's error counts against the tolerance.
    """

    points: Points
    values: np.ndarray
    is_reflection: bool
    strictness: np.ndarray

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: np.ndarray | slice) -> "TrainingRows":
        points = select_points(self.points, rows)
        return TrainingRows(points, self.values[rows], self.is_reflection, self.strictness[rows])

    def __add__(self, more: "TrainingRows") -> "TrainingRows":
        return TrainingRows(
            join_points(self.points, more.points),
            np.vstack([self.values, more.values]),
            self.is_reflection,
            np.append(self.strictness, more.strictness),
        )

    def shuffle(self, rng: np.random.Generator) -> "TrainingRows":
        """Return the rows in a random order, so that the first few represent them all."""
        return self[rng.permutation(len(self))]

    @property
    def weights(self) -> np.ndarray:
        """Each row's least-squares weight: its strictness, or more near an open circuit."""
        if not self.is_reflection:
            return self.strictness
        from_open = abs(1 - self.values[:, 0]).clip(_NEAR_OPEN / _LARGEST_WEIGHT, _NEAR_OPEN)
        return np.maximum(_NEAR_OPEN / from_open, self.strictness)


def distinct_outputs(response: np.ndarray, within: float) -> tuple[list[int], tuple[int, ...]]:
    """Find the outputs that differ, so that equal ones such as S21 and S12 are fitted only once.

    `response` has a column for each output, and columns that agree to `within` are equal. The first
    result lists the columns to fit. The second gives, for every output, the number of the fitted
    polynomial that is its numerator. These count from 1, because polynomial 0 is the denominator.
    For S11, S21, S12 and S22 of a symmetric sample, the results are [0, 1] and (1, 2, 2, 1).
    """
    kept: list[int] = []
    numerators = []
    for index, output in enumerate(response.T):
        equals = [other for other in kept if abs(response[:, other] - output).max() <= within]
        if not equals:
            kept.append(index)
        numerators.append(1 + kept.index(equals[0] if equals else index))
    return kept, tuple(numerators)
