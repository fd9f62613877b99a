"""The computing budget of a fit in pieces.

Work is estimated from the sizes of the operations instead of being timed, so that every machine
makes the same table. The constants below only need to give the right order of magnitude.

The fit makes a "table", a fast model of simulated responses, from separate pieces. It stops
refining them when the budget is spent. The constants are in seconds, either for a whole call or for
each element or operation.
"""

from dataclasses import dataclass

import numpy as np

from metrology.base.progress import check_cancelled


def cost_of_solve(sizes: list[int]) -> float:
    """Return the mean cost of solving one point with reduced FEM models of these sizes."""
    n = np.array(sizes)
    # In rough seconds: a fixed overhead, assembly (n²) and factorisation (n³).
    return float(np.mean(5e-6 + 2e-8 * n**2 + 2e-10 * n**3))


@dataclass
class Budget:
    """The work that is allowed and that has been spent, in roughly the seconds of one core."""

    allowed: float
    spent: float = 0.0

    @property
    def left(self) -> float:
        return self.allowed - self.spent

    def count_least_squares(self, rows: int, terms: int, outputs: int) -> None:
        """Add the cost of one least-squares step: overhead, design matrix and factorisations."""
        check_cancelled()
        # The constants here and below are rough seconds: for each call, for each entry, and at 25e9
        # operations a second. Counting work, and not the clock, makes a fit reproducible.
        operations = rows * terms**2 * (20 + 8 * outputs) + 2 * (terms * (outputs + 1)) ** 3
        self.spent += 1e-3 + 6e-8 * rows * terms + operations / 25e9

    def count_evaluations(self, points: int, coefficients: int) -> None:
        """Add the cost of evaluating a rational function at so many points."""
        self.spent += 3e-4 + points * (5e-7 + 4e-9 * coefficients)

    def count_pole_search(self, degree: int) -> None:
        """Add the cost of finding the roots of a denominator of this degree along 400 lines."""
        self.spent += 400 * 1e-6 * degree**2
