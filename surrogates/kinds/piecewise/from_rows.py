"""The fit of one piece of a piecewise table to given rows, when no more can be solved.

The danger is a spurious pole between the rows, which no row reveals. Two rational functions are
therefore grown side by side, each without a different sixth of the rows. A pole that the data do
not call for falls in a different place in each, so the two disagree near it.

A "table" is a fast model that is fitted to simulated responses, and its "axes" are its inputs, such
as f and ε. A "piece" is a model that covers only part of the table's range of inputs, and that part
is its "box". A "row" is one set of values of the axes, with its known response. The "unit cube" has
a coordinate from 0 to 1 for each real quantity that varies.
"""

import numpy as np

from surrogates.domain import Domain
from surrogates.kinds.piecewise.fitter import QuotientFitter
from surrogates.kinds.piecewise.quotient import Quotient
from surrogates.kinds.piecewise.samples import TrainingRows
from surrogates.kinds.piecewise.subdivision import ACCEPTED_SHARE, Piece
from surrogates.kinds.piecewise.zeros import find_denominator_zeros
from surrogates.search import boundary_samples, samples_near_poles

# All of these are judgements.
_FOLDS = 6  # each fit leaves out one row in so many
_PATIENCE = 6  # rounds without a 5 % gain on the rows left out, after which the fit stops
_LEAST_ROWS_PER_TERM = 3  # limits the terms, against overfitting
_MOST_ROWS_PER_TERM = 8  # limits the rows of one step, for speed


def least_rows(domain: Domain) -> int:
    """Return the fewest rows that allow a linear term in each axis, with some rows left out."""
    return _FOLDS * (1 + sum(bool(axis.dimensions) for axis in domain.axes))


def fit_piece_to_rows(fitter: QuotientFitter, box: Domain, rows: TrainingRows) -> Piece:
    """Add terms until the error is acceptable or stops falling, and return the best fit seen.

    A fit's error is the larger of that on the rows and half the disagreement of the pair. A fit
    with a pole in the box is never chosen.
    """
    rng = np.random.default_rng(0)
    fold = np.arange(len(rows)) % _FOLDS
    first_rows = rows[fold != 0]
    second_rows = rows[fold != 1]
    first = second = fitter.initial_quotient(box, rows)
    # A box may be cut in two later only if it has ample rows for both halves.
    best = Piece(box, rows, first, np.inf, is_divisible=len(rows) >= 20 * least_rows(box))
    degrees = first.degrees
    most_terms = min(fitter.most_terms, len(first_rows) // _LEAST_ROWS_PER_TERM)
    least_misfit = np.inf
    idle_rounds = 0
    while True:
        # Limiting the rows keeps a step quick. The extra 300 steady the first, small fits.
        count = _MOST_ROWS_PER_TERM * len(degrees) + 300
        first, new_terms = fitter.refit(first, degrees, first_rows[:count], propose_terms=True)
        second, _ = fitter.refit(second, degrees, second_rows[-count:])
        errors = np.maximum(fitter.errors(first, rows), fitter.errors(second, rows))
        if errors.max() < best.error:
            zeros, has_pole = find_denominator_zeros(first, box, fitter.budget, rng)
            if has_pole:
                first = fitter.fit_from_scratch(first.variables, degrees, first_rows[:count])
                second = fitter.fit_from_scratch(first.variables, degrees, second_rows[:count])
                errors = np.maximum(fitter.errors(first, rows), fitter.errors(second, rows))
                zeros, has_pole = find_denominator_zeros(first, box, fitter.budget, rng)
            if not has_pole:
                error = max(errors.max(), _disagreement(fitter, box, first, second, zeros) / 2)
                if error < best.error:
                    best.model = first
                    best.error = error
        # Folds 0 and 1 are the rows that one of the two fits has not seen.
        misfit = errors[fold < 2].mean()
        idle_rounds += 1
        # Only a fall of at least 5 % counts as progress.
        if misfit < 0.95 * least_misfit:
            least_misfit = misfit
            idle_rounds = 0
        is_finished = best.error < ACCEPTED_SHARE * fitter.tolerance or idle_rounds >= _PATIENCE
        if is_finished or len(degrees) >= most_terms or fitter.budget.left < 0:
            return best
        degrees = np.vstack([degrees, new_terms])[:most_terms]


def _disagreement(
    fitter: QuotientFitter, box: Domain, first: Quotient, second: Quotient, zeros: np.ndarray
) -> float:
    """Return the largest difference between two fits near their poles and on the box's faces.

    `zeros` holds the points of the unit cube at which the first denominator is nearest to zero.
    """
    rng = np.random.default_rng(0)
    # Poles are sought along 200 lines for each fit, and about 1000 points favour the faces. More
    # would miss fewer disagreements, but slow every round.
    near_poles = [samples_near_poles(quotient, box, 200, rng) for quotient in (first, second)]
    fitter.budget.count_pole_search(first.degrees.max())
    points = box.from_unit(np.vstack([*near_poles, zeros, boundary_samples(box, 1000, rng)]))
    return fitter.difference(first, second, points).max()
