"""Responses at points of a domain."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from metrology.base.points import Points, join_points, select_points
from surrogates.domain import Domain

Strictness = Callable[[Points], np.ndarray]
"""How many times closer than its tolerance a fit must be at each point: 1 or more."""


def evenly(points: Points) -> np.ndarray:
    return np.ones(len(points["f"]))


@dataclass(frozen=True)
class Dataset:
    domain: Domain
    outputs: tuple[str, ...]
    points: Points
    response: np.ndarray  # (points,) or (points, 4)
    strictness: Strictness = evenly

    def __len__(self) -> int:
        return len(self.response)

    def rows(self, rows: np.ndarray) -> "Dataset":
        return replace(self, points=select_points(self.points, rows), response=self.response[rows])

    def __add__(self, more: "Dataset") -> "Dataset":
        response = np.concatenate([self.response, more.response])
        return replace(self, points=join_points(self.points, more.points), response=response)
