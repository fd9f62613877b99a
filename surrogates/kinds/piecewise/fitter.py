"""The steps of fitting a rational function P/Q to training rows in one box of the domain.

A fit starts by choosing the variables, and then alternates between refitting the coefficients and
adding terms. The callers (from_rows.py and with_solver.py) run that loop and decide when to stop.

The "axes" are the model's inputs, such as f and ε, and a "box" is a range of each. A "row" is one
set of values of the axes, with its known response. A "variable" is an axis after a map (log, root
or none) and scaling to about ±1. A "term" is a product of the variables' basis functions, given by
a row of `degrees`. "Strictness" is a factor of 1 or more on the error at a point, which tightens
the fit where the response is insensitive to ε. The "ridge" is a penalty on Q that discourages
spurious poles.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from metrology.base.points import Points, count_points, join_points
from surrogates.domain import Domain
from surrogates.kinds.budget import Budget
from surrogates.kinds.piecewise.least_squares import solve_step
from surrogates.kinds.piecewise.quotient import Quotient
from surrogates.kinds.piecewise.samples import TrainingRows
from surrogates.kinds.polynomial.model import design_matrix
from surrogates.kinds.terms import next_terms, total_degree_terms
from surrogates.variables import MAPS, Variable, Variables, replace_item

# These are judgements that trade accuracy against time.
_HIGHEST_DEGREE = 40  # in any one variable
_TRIAL_TERMS = 40  # the size of the quick fits that rank the choices of variables
_TRIAL_ROWS_PER_TERM = 6
_GROWTH = 0.25  # the fraction by which one step may enlarge the set of terms
_MOST_TERMS = (1, 30, 200, 330, 450)  # by the number of axes that vary; beyond it, a cut is quicker

# The ridge (see least_squares.py) is the largest of these. It is kept below both the tolerance
# and the present misfit, so that it steadies the denominator without limiting the accuracy.
_RIDGE_PER_TOLERANCE = 0.1
_RIDGE_PER_MISFIT = 0.3
_LEAST_RIDGE = 1e-6


@dataclass(frozen=True)
class QuotientFitter:
    """The settings that all steps of a fit share.

    Attributes
    ----------
    tolerance
        The largest error in the response to aim at.
    highest
        The highest degree that is allowed in each axis.
    budget
        The account to which all work is charged.
    ridge_factor
        A multiplier of the ridge. It is raised when fits keep having spurious poles.
    """

    tolerance: float
    highest: np.ndarray
    budget: Budget
    ridge_factor: float = 1.0

    @property
    def most_terms(self) -> int:
        """The number of terms beyond which two pieces are quicker to fit and evaluate than one."""
        return _MOST_TERMS[min(int(np.count_nonzero(self.highest)), len(_MOST_TERMS) - 1)]

    def evaluate(self, quotient: Quotient, points: Points) -> np.ndarray:
        """Return the fitted outputs, with shape (points, outputs), and 1e9 at a pole."""
        self.budget.count_evaluations(count_points(points), quotient.size)
        with np.errstate(all="ignore"):
            sums = quotient.sum_series(points)
            return np.nan_to_num(sums[1:] / sums[0], nan=1e9, posinf=1e9, neginf=1e9).T

    def errors(self, quotient: Quotient, rows: TrainingRows) -> np.ndarray:
        """Return the largest error of any output in each row, times the row's strictness."""
        return abs(self.evaluate(quotient, rows.points) - rows.values).max(axis=1) * rows.strictness

    def difference(self, first: Quotient, second: Quotient, points: Points) -> np.ndarray:
        """Return the largest difference between two fits in any output, at each point."""
        return abs(self.evaluate(first, points) - self.evaluate(second, points)).max(axis=1)

    def refit(
        self,
        last: Quotient,
        degrees: np.ndarray,
        rows: TrainingRows,
        weights: np.ndarray | float = 1.0,
        propose_terms: bool = False,
    ) -> tuple[Quotient, np.ndarray]:
        """Take one Sanathanan–Koerner step from the fit `last`.

        `degrees` lists the terms to fit, and must start with those of `last`. The result is the
        new fit and the terms that would be best to add next, which are none unless `propose_terms`.

        Such a step makes the fit linear, by minimising |P - F·Q| divided by the last fit's |Q|,
        where F holds the known responses.
        """
        candidates = next_terms(degrees, self.highest) if propose_terms else degrees[:0]
        basis = design_matrix(last.variables, np.vstack([degrees, candidates]), rows.points)
        # The last fit at each row: Q in column 0, and then each P.
        sums = basis[:, : len(last.degrees)] @ last.coefficients
        modulus = abs(sums[:, 0])
        denominator = sums[:, 0] / modulus.max()
        # The step divides by this, so keep it away from zero.
        denominator[abs(denominator) < 1e-12] = 1e-12
        residual = abs(sums[:, 1:] - rows.values * sums[:, :1]).max(axis=1)
        misfit = np.median(residual / modulus.clip(1e-100)) if len(last.degrees) > 1 else 0
        ridge = max(_RIDGE_PER_TOLERANCE * self.tolerance, _RIDGE_PER_MISFIT * misfit, _LEAST_RIDGE)
        ridge *= self.ridge_factor / float(np.median(rows.strictness))
        self.budget.count_least_squares(len(basis), basis.shape[1], rows.values.shape[1])
        step = solve_step(
            basis, len(degrees), rows.values, weights * rows.weights, denominator, ridge
        )
        coefficients = step.coefficients / abs(step.coefficients[:, 0]).max()
        chosen = step.best_candidates(2 + int(_GROWTH * len(degrees)))
        return Quotient(last.variables, degrees, coefficients, last.numerators), candidates[chosen]

    def fit_from_scratch(
        self, variables: Variables, degrees: np.ndarray, rows: TrainingRows, steps: int = 2
    ) -> Quotient:
        """Fit the given terms starting from Q = 1, which has no spurious pole to inherit."""
        quotient = _zero_quotient(variables, rows)
        for _ in range(steps):
            quotient, _ = self.refit(quotient, degrees, rows)
        return quotient

    def trial_error(
        self, box: Domain, maps: tuple[str, ...], degrees: np.ndarray, rows: TrainingRows
    ) -> float:
        """Return the rms error of a quick fit to the first rows, with one named map per axis.

        It ranks choices of variables and of cuts. Errors are capped at 1, so that one pole cannot
        decide the ranking.
        """
        # Even a fit of very few terms gets the rows of twenty, so that its error is representative.
        rows = rows[: _TRIAL_ROWS_PER_TERM * max(len(degrees), 20)]
        quotient = self.fit_from_scratch(_spanning_variables(box, maps), degrees, rows, steps=3)
        return np.mean(self.errors(quotient, rows).clip(0, 1) ** 2) ** 0.5

    def initial_quotient(self, box: Domain, rows: TrainingRows) -> Quotient:
        """Return the function 0/1, in the variables that do best in trial fits.

        The same map (log, root or none) is first tried on all axes, and then changed on one axis
        at a time.
        """
        # A trial is kept to a quarter of the terms allowed, and to five rows for each term.
        term_count = min(_TRIAL_TERMS, self.most_terms // 4 + 1, len(rows) // 5)
        degrees = total_degree_terms(self.highest, term_count)
        error = cache(lambda maps: self.trial_error(box, maps, degrees, rows))
        best = min(((name,) * len(box.axes) for name in MAPS), key=error)
        for index in np.flatnonzero(self.highest).tolist():
            best = min((replace_item(best, index, name) for name in MAPS), key=error)
        return _zero_quotient(_spanning_variables(box, best), rows)


def degree_limits(domain: Domain) -> np.ndarray:
    """Return the highest degree that is allowed in each axis, which is 0 in a fixed one."""
    return np.array([_HIGHEST_DEGREE if axis.dimensions else 0 for axis in domain.axes])


def _spanning_variables(box: Domain, maps: tuple[str, ...]) -> Variables:
    """Return a variable for each axis, with the named map, scaled to the corners of the box."""
    # In many dimensions `unit_corners` is a sample, so the two extreme corners are added.
    extremes = np.outer([0.0, 1.0], np.ones(box.dimensions))
    corners = join_points(box.from_unit(extremes), box.from_unit(box.unit_corners()))
    return tuple(
        Variable.from_values(name, map_name, corners[name])
        for name, map_name in zip(box.names, maps, strict=True)
    )


def _zero_quotient(variables: Variables, rows: TrainingRows) -> Quotient:
    """Return the function 0/1, with one numerator for each output of the rows."""
    columns = 1 + rows.values.shape[1]
    degrees = np.zeros((1, len(variables)), int)
    return Quotient(variables, degrees, np.eye(1, columns) + 0j, tuple(range(1, columns)))
