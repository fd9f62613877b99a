"""Responses at points of a domain."""

from dataclasses import dataclass

import numpy as np

from surrogates.domain import Domain, Points, select


@dataclass(frozen=True)
class Dataset:
    domain: Domain
    outputs: tuple[str, ...]
    points: Points
    response: np.ndarray  # (points,) or (points, 4)

    def __len__(self) -> int:
        return len(self.response)

    def rows(self, rows: np.ndarray) -> "Dataset":
        return Dataset(self.domain, self.outputs, select(self.points, rows), self.response[rows])
