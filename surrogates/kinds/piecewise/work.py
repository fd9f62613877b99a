"""The effort of a fit. It is counted, not timed, so that every machine makes the same table."""

from dataclasses import dataclass

from metrology.base.progress import check_cancelled


@dataclass
class Work:
    """In roughly the seconds of one core."""

    allowed: float
    spent: float = 0.0

    @property
    def left(self) -> float:
        return self.allowed - self.spent

    def halves(self) -> tuple["Work", "Work"]:
        """What is left, for the two sides of a cut."""
        return Work(self.left / 2), Work(self.left / 2)

    def count_least_squares(self, rows: int, terms: int, columns: int) -> None:
        check_cancelled()
        products = rows * terms**2 * (20 + 8 * columns) + 2 * (terms * (columns + 1)) ** 3
        self.spent += 1e-3 + 6e-8 * rows * terms + products / 25e9

    def count_evaluations(self, points: int, coefficients: int) -> None:
        self.spent += 3e-4 + points * (5e-7 + 4e-9 * coefficients)
