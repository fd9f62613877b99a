"""Pieces fitted to given rows alone.

Two quotients grow side by side, and each is kept from a sixth of the rows. A pole that the data do
not ask for falls in a different place in each, so they disagree beside it.
"""

import numpy as np

from surrogates.domain import Domain
from surrogates.kinds.piecewise.fitter import QuotientFitter
from surrogates.kinds.piecewise.quotient import Quotient
from surrogates.kinds.piecewise.samples import TrainingRows
from surrogates.kinds.piecewise.subdivision import ACCEPTED, Piece
from surrogates.kinds.piecewise.zeros import nearest_to_zeros
from surrogates.search import beside_poles, boundary_samples

_FOLDS = 6
_PATIENCE = 6  # rounds without improvement
_LEAST_ROWS_PER_TERM = 3
_MOST_ROWS_PER_TERM = 8


def least_rows(domain: Domain) -> int:
    """Enough for a linear term in each axis, and for some rows to be held out."""
    return _FOLDS * (1 + sum(bool(axis.dimensions) for axis in domain.axes))


def piece_from_rows(fitter: QuotientFitter, box: Domain, rows: TrainingRows) -> Piece:
    rng = np.random.default_rng(0)
    fold = np.arange(len(rows)) % _FOLDS
    training = [rows[fold != held] for held in range(2)]
    pair = [fitter.start(box, rows)] * 2
    degrees = pair[0].degrees
    best = (np.inf, pair[0])
    least_misfit = np.inf
    waited = 0
    most_terms = min(fitter.most_terms, len(training[0]) // _LEAST_ROWS_PER_TERM)
    while True:
        wanted = _MOST_ROWS_PER_TERM * len(degrees) + 300
        pair[0], more = fitter.refitted(pair[0], degrees, training[0][:wanted], growing=True)
        pair[1], _ = fitter.refitted(pair[1], degrees, training[1][-wanted:])
        errors = np.maximum(*(fitter.errors(quotient, rows) for quotient in pair))
        if errors.max() < best[0]:
            zeros, has_pole = nearest_to_zeros(pair[0], box, fitter.work, rng)
            if has_pole:
                pair = [fitter.afresh(q, t[:wanted]) for q, t in zip(pair, training, strict=True)]
                errors = np.maximum(*(fitter.errors(quotient, rows) for quotient in pair))
                zeros, has_pole = nearest_to_zeros(pair[0], box, fitter.work, rng)
            if not has_pole:
                error = max(errors.max(), _disagreement(fitter, box, pair[0], pair[1], zeros) / 2)
                best = min(best, (error, pair[0]), key=lambda scored: scored[0])
        misfit = errors[fold < 2].mean()
        least_misfit, waited = (
            (misfit, 0) if misfit < 0.95 * least_misfit else (least_misfit, waited + 1)
        )
        settled = best[0] < ACCEPTED * fitter.tolerance or waited >= _PATIENCE
        if settled or len(degrees) >= most_terms or fitter.work.left < 0:
            return Piece(box, rows, best[1], best[0], len(rows) >= 20 * least_rows(box))
        degrees = np.vstack([degrees, more])[:most_terms]


def _disagreement(
    fitter: QuotientFitter, box: Domain, first: Quotient, second: Quotient, zeros: np.ndarray
) -> float:
    rng = np.random.default_rng(0)
    near_poles = [beside_poles(quotient, box, 200, rng) for quotient in (first, second)]
    fitter.work.spent += 400 * 1e-6 * first.degrees.max() ** 2
    points = box.from_unit(np.vstack([*near_poles, zeros, boundary_samples(box, 1000, rng)]))
    return float(abs(fitter.values(first, points) - fitter.values(second, points)).max())
