"""The effort of a fit. It is counted, not timed, so that every machine makes the same table."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from surrogates.checkpoints import checkpoint


@dataclass
class Work:
    """In roughly the seconds of one core."""

    allowed: float
    spent: float = 0.0

    @property
    def left(self) -> float:
        return self.allowed - self.spent

    @contextmanager
    def half_reserved(self) -> Iterator[None]:
        """So that one side of a cut leaves something for the other."""
        allowed = self.allowed
        self.allowed -= self.left / 2
        yield
        self.allowed = allowed

    def count_least_squares(self, rows: int, terms: int, columns: int) -> None:
        checkpoint()
        products = rows * terms**2 * (20 + 8 * columns) + 2 * (terms * (columns + 1)) ** 3
        self.spent += 1e-3 + 6e-8 * rows * terms + products / 25e9

    def count_evaluations(self, points: int, coefficients: int) -> None:
        self.spent += 3e-4 + points * (5e-7 + 4e-9 * coefficients)
