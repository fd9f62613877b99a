"""Known responses, in the form in which they are fitted."""

from dataclasses import dataclass

import numpy as np

from metrology.base.points import Points, join_points, select_points

_NEAR_OPEN = 0.2  # |1 - Γ| below which a row gains weight
_MOST_EMPHASIS = 30.0  # the largest such weight


@dataclass(frozen=True)
class TrainingRows:
    points: Points
    values: np.ndarray  # (points, distinct outputs)
    reflection: bool
    strictness: np.ndarray  # the factor on each row's error

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: np.ndarray | slice) -> "TrainingRows":
        return TrainingRows(
            select_points(self.points, rows),
            self.values[rows],
            self.reflection,
            self.strictness[rows],
        )

    def __add__(self, more: "TrainingRows") -> "TrainingRows":
        values = np.vstack([self.values, more.values])
        strictness = np.append(self.strictness, more.strictness)
        return TrainingRows(
            join_points(self.points, more.points), values, self.reflection, strictness
        )

    @property
    def emphasis(self) -> np.ndarray:
        """Near an open circuit, Γ hides errors that inversion would show."""
        if not self.reflection:
            return self.strictness
        from_open = abs(1 - self.values[:, 0]).clip(_NEAR_OPEN / _MOST_EMPHASIS, _NEAR_OPEN)
        return np.maximum(_NEAR_OPEN / from_open, self.strictness)


def distinct_outputs(response: np.ndarray, within: float) -> tuple[list[int], tuple[int, ...]]:
    """The outputs to fit, and for every output the one of those that equals it, counted from 1."""
    kept: list[int] = []
    numerators = []
    for index, output in enumerate(response.T):
        equal = [k for k in kept if abs(response[:, k] - output).max() <= within]
        kept += [] if equal else [index]
        numerators.append(1 + kept.index(equal[0] if equal else index))
    return kept, tuple(numerators)
