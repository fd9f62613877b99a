"""The fit of one piece of a piecewise table, when a quick solver can supply any point.

The solver is a reduced FEM model or another table. Terms are added until the rational function fits
the rows that are known. A search then solves the points where the fit is likeliest to be wrong, and
those become rows too. The piece is finished when such a search finds no unacceptable error.

A "table" is a fast model that is fitted to simulated responses, and its "axes" are its inputs, such
as f and ε. A "piece" is a model that covers only part of the table's range of inputs, and that part
is its "box". A "point" is one value of every axis, and a "row" is a point with its solved response.
"Strictness" is a factor of 1 or more on the error at a point, which tightens the fit where the
response is insensitive to ε. The "budget" is the computing work that the fit may spend. The "ridge"
is a penalty on the denominator that discourages spurious poles.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from metrology.base.points import Points, count_points
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.kinds.budget import cost_of_solve
from surrogates.kinds.piecewise.fitter import QuotientFitter
from surrogates.kinds.piecewise.quotient import Quotient
from surrogates.kinds.piecewise.samples import TrainingRows
from surrogates.kinds.piecewise.spurious_poles import SpuriousPoleFilter
from surrogates.kinds.piecewise.subdivision import ACCEPTED_SHARE, Piece
from surrogates.kinds.piecewise.zeros import find_denominator_zeros
from surrogates.model import Model
from surrogates.partition import list_pieces
from surrogates.search import SearchEffort, boundary_samples, samples_near_poles, search_for_maxima

# All of these are judgements that trade the reliability of a fit against its time.
_ROWS_PER_TERM = 4  # in each least-squares step
_LEAST_ROWS = 240  # solved at the start of each piece
_SEARCH_THRESHOLD = 0.4  # the share of the tolerance that the rows must meet before a search
_HOPELESS_ERROR = 2.0  # in tolerances; a piece that stays above it is cut rather than pursued
_MOST_STEPS = 70  # for one piece
_WEIGHT_MEMORY = 0.7  # the share of a weight's logarithm that is carried to the next step
_RIDGE_GROWTH = 3.0  # the factor on the ridge after each fit that has a spurious pole
_MOST_POLE_FAILURES = 3  # such fits, after which the piece is cut
_MOST_OUTLIERS = 48  # the number of worst rows that are checked for the solver's spurious poles
_POLE_LINE_COST = 25  # of finding the solver's poles along one line, in solves


@dataclass(frozen=True)
class SolverFit:
    """What is needed to fit pieces to a solver.

    Attributes
    ----------
    data
        The training data. Only its domain, its outputs and its strictness are used.
    outputs
        The columns of the solver's response that are fitted. The others equal one of them.
    """

    fitter: QuotientFitter  # the tolerance, degrees and budget of the fit
    solver: Model  # a quick model that gives the true response at any point
    data: Dataset
    outputs: list[int]
    pole_filter: SpuriousPoleFilter  # guards against the solver's own spurious poles
    rng: np.random.Generator  # draws the points of the searches

    @cached_property
    def _solve_cost(self) -> float:
        """The cost of one solve, in the budget's units, from the size of the solver's matrices."""
        pieces = list_pieces(self.solver, self.data.domain)
        return cost_of_solve([piece.size for piece, _ in pieces])

    def first_rows(self) -> TrainingRows:
        """Solve the domain's corners, and near the solver's poles, where narrow resonances are."""
        domain = self.data.domain
        line_cost = _POLE_LINE_COST * self._solve_cost * len(list_pieces(self.solver, domain))
        # A line varies one axis with the others fixed. Spend about 0.8 s of the budget on such
        # lines.
        lines = int(np.clip(0.8 / line_cost, 8, 40))
        self.fitter.budget.spent += lines * line_cost
        u = self.rng.permutation(samples_near_poles(self.solver, domain, lines, self.rng))[:1500]
        return self._solve(domain.from_unit(np.vstack([u, domain.unit_corners()])))

    def fit_piece(self, fitter: QuotientFitter, box: Domain, rows: TrainingRows) -> Piece:
        """Fit one box with its own budget and random numbers, so no piece depends on another."""
        own = replace(self, fitter=fitter, rng=np.random.default_rng(len(rows)))
        return own.refine_fit(box, rows)

    def refine_fit(self, box: Domain, rows: TrainingRows) -> Piece:
        """Add terms and rows in turn, until the fit is accepted or is not worth pursuing."""
        fitter = self.fitter
        threshold = _SEARCH_THRESHOLD * fitter.tolerance
        rows = (rows + self._solve_random_points(box, _LEAST_ROWS)).shuffle(self.rng)
        quotient = fitter.initial_quotient(box, rows)
        degrees = quotient.degrees
        weights = np.zeros(len(rows))  # 0 for a row that only checks the fit
        errors = np.zeros(len(rows))
        fits = []
        fit_errors = []  # the largest of each fit, or infinity if it has a pole in the box
        while True:
            wanted = _ROWS_PER_TERM * len(degrees) + _LEAST_ROWS // 2
            # Keep spare rows that are not fitted, since only those can reveal overfitting.
            if len(rows) < 1.2 * wanted:
                rows += self._solve_random_points(box, int(1.3 * wanted) - len(rows))
            if len(errors) < len(rows):
                errors = fitter.errors(quotient, rows)
            weights = _update_weights(weights, errors, wanted)
            active = np.flatnonzero(weights)
            quotient, new_terms = fitter.refit(
                quotient, degrees, rows[active], weights[active], propose_terms=True
            )
            rows, errors = self._correct_outliers(rows, quotient)
            fits.append(quotient)
            fit_errors.append(errors.max())
            if errors.max() < threshold:
                zeros, has_pole = find_denominator_zeros(quotient, box, fitter.budget, self.rng)
                if has_pole:
                    fit_errors[-1] = np.inf
                    fitter = replace(fitter, ridge_factor=_RIDGE_GROWTH * fitter.ridge_factor)
                    quotient = fitter.fit_from_scratch(quotient.variables, degrees, rows[active])
                    degrees = np.vstack([degrees, new_terms])
                    errors = fitter.errors(quotient, rows)
                else:
                    # Compare with the fit of two steps ago, or with the first if there are fewer.
                    rows += self._search_for_errors(box, quotient, fits[-3:][0], zeros)
                    rows, errors = self._correct_outliers(rows, quotient)
                    if errors.max() < ACCEPTED_SHARE * fitter.tolerance:
                        return Piece(box, rows, quotient, errors.max())
            elif errors[active].max() > threshold:
                degrees = np.vstack([degrees, new_terms])
            if self._should_give_up(len(degrees), errors, fit_errors):
                break
        best = fits[np.argmin(fit_errors)]
        refitted = fitter.fit_from_scratch(best.variables, best.degrees, rows[active])
        return self._best_failed_fit(box, rows, [best, refitted])

    def _correct_outliers(
        self, rows: TrainingRows, quotient: Quotient
    ) -> tuple[TrainingRows, np.ndarray]:
        """Return the rows and the fit's errors, with the solver's spurious poles filtered out.

        The solver is only doubted if four rows in five fit well while some do not.
        """
        errors = self.fitter.errors(quotient, rows)
        threshold = _SEARCH_THRESHOLD * self.fitter.tolerance
        if errors.max() < threshold or np.quantile(errors, 0.8) > threshold:
            return rows, errors
        worst = np.argsort(-errors)[:_MOST_OUTLIERS]
        # The filter evaluates the solver and two smaller copies of it.
        self.fitter.budget.spent += 3 * len(worst) * self._solve_cost
        values = rows.values.copy()
        values[worst] = self.pole_filter.correct_response(rows[worst].points)[:, self.outputs]
        rows = replace(rows, values=values)
        errors[worst] = self.fitter.errors(quotient, rows[worst])
        return rows, errors

    def _best_failed_fit(self, box: Domain, rows: TrainingRows, fits: list[Quotient]) -> Piece:
        """Return the piece with the best of several fits, none of which has passed a search."""
        fitter = self.fitter
        errors = []
        for quotient in fits:
            zeros, _ = find_denominator_zeros(quotient, box, fitter.budget, self.rng)
            checks = self._solve(box.from_unit(np.vstack([zeros, box.unit_corners()])))
            errors.append(fitter.errors(quotient, rows + checks).max())
        # Without a search, the piece must not count as meeting the tolerance.
        error = max(min(errors), fitter.tolerance)
        return Piece(box, rows.shuffle(self.rng), fits[np.argmin(errors)], error)

    def _should_give_up(self, terms: int, errors: np.ndarray, fit_errors: list[float]) -> bool:
        """Return whether to stop improving this piece, and leave it to be cut.

        That is so if it has too many terms, steps or fits with poles. It is also so if it is far
        from the tolerance when half of the allowed terms, or all of the budget, are used.
        """
        fitter = self.fitter
        hopeless = _HOPELESS_ERROR * fitter.tolerance
        return (
            terms > fitter.most_terms
            or len(fit_errors) > _MOST_STEPS
            or fit_errors.count(np.inf) >= _MOST_POLE_FAILURES
            or (terms > fitter.most_terms / 2 and float(np.median(errors)) > hopeless)
            or (fitter.budget.left < 0 and errors.max() > hopeless)
        )

    def _search_for_errors(
        self, box: Domain, quotient: Quotient, earlier: Quotient, zeros: np.ndarray
    ) -> TrainingRows:
        """Search for the fit's largest error, and return all the rows that were solved for it.

        A first search, which needs no solves, finds where the fit differs most from an `earlier`
        one. The search for the error starts there, near the fit's poles, and at the points `zeros`
        where its denominator is smallest.
        """
        fitter = self.fitter
        solved = []

        def error(points: Points) -> np.ndarray:
            solved.append(self._solve(points))
            return fitter.errors(quotient, solved[-1])

        # Poles are sought along 400 lines. The search without solves can afford thousands of
        # samples, and the search with solves only hundreds, so it starts from the best seeds.
        near_poles = samples_near_poles(quotient, box, 400, self.rng)
        fitter.budget.count_pole_search(quotient.degrees.max())
        change = partial(fitter.difference, quotient, earlier)
        effort = SearchEffort(samples=4000, climbers=24, rounds=5)
        changes = search_for_maxima(change, box, effort, self.rng, [near_poles, zeros])
        seeds = [self.rng.permutation(near_poles)[:100], zeros, changes.peak_positions(60)]
        effort = SearchEffort(samples=200 + len(quotient.degrees), climbers=10, rounds=5, tries=6)
        search_for_maxima(error, box, effort, self.rng, seeds)
        return sum(solved[1:], solved[0])

    def _solve_random_points(self, box: Domain, count: int) -> TrainingRows:
        """Solve about `count` points, half on the box's boundary and half crowded towards it."""
        u = self.rng.permutation(boundary_samples(box, count, self.rng))
        # Edges soon hold more points than they can use, so every other point has Chebyshev spacing.
        u[::2] = (1 - np.cos(np.pi * self.rng.uniform(-0.1, 1.1, u[::2].shape).clip(0, 1))) / 2
        return self._solve(box.from_unit(u))

    def _solve(self, points: Points) -> TrainingRows:
        """Return the solver's responses as training rows, and charge the budget for them."""
        self.fitter.budget.spent += count_points(points) * self._solve_cost
        values = self.solver(points).reshape(count_points(points), -1)[:, self.outputs]
        return TrainingRows(points, values, self.data.is_reflection, self.data.strictness(points))


def _update_weights(weights: np.ndarray, errors: np.ndarray, wanted: int) -> np.ndarray:
    """Return the least-squares weight of every row for the next step, or 0 if it is not fitted.

    The worst rows that are not yet fitted join first, and then others until `wanted` are fitted.
    Rows with more than the median error gain weight. As in Lawson's algorithm, that moves the fit
    from the least squares towards the least maximum error.
    """
    weights = np.pad(weights, (0, len(errors) - len(weights)))
    unused = np.flatnonzero(weights == 0)
    # Up to a twelfth of `wanted` join for their error, if it is over half the worst fitted row's.
    worst = unused[np.argsort(-errors[unused])[: wanted // 12]]
    worst = worst[errors[worst] > 0.5 * errors[weights > 0].max(initial=0)]
    weights[worst] = 1.0
    shortfall = max(wanted - np.count_nonzero(weights), 0)
    weights[np.flatnonzero(weights == 0)[:shortfall]] = 1.0
    relative_error = errors / (np.median(errors[weights > 0]) + 1e-300)
    # A row's gain is capped at tenfold, so that one outlier cannot take over the fit.
    return weights**_WEIGHT_MEMORY * relative_error.clip(1, 10) ** (1 - _WEIGHT_MEMORY)
