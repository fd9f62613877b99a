"""The adaptive subdivision of a domain into pieces that each have their own rational fit.

The whole domain is fitted first, and piece_tree.py then decides which pieces to cut. This module
chooses where to cut them, and shares the budget between the halves.

The "domain" is the range of the model's inputs, and a "box" is the part of it that one piece
covers. A "row" is one set of inputs with its known response. The "budget" is the computing work
that the fit may spend.
"""

from collections.abc import Callable
from dataclasses import replace

from surrogates.domain import Domain
from surrogates.kinds.budget import Budget
from surrogates.kinds.piece_tree import Halves, Node, cut_until_accurate
from surrogates.kinds.piecewise.fitter import QuotientFitter
from surrogates.kinds.piecewise.quotient import Quotient
from surrogates.kinds.piecewise.samples import TrainingRows
from surrogates.model import Model
from surrogates.partition import Cut, map_pieces, possible_cuts

ACCEPTED_SHARE = 0.6
"""The share of the tolerance that a piece's error may take.

The rest is a margin, chosen by judgement, for the solver's error and for peaks that were missed.
"""

_TRIAL_TERMS = 60  # the size of the quick fits that rank the possible cuts
_MOST_CUTS = 12  # between the whole domain and one piece; it ends the pursuit of a singularity

Piece = Node[TrainingRows, Quotient]
"""One box with its rows, which are in random order, and its rational function."""


def fit_by_subdivision(
    fit_piece: Callable[[QuotientFitter, Domain, TrainingRows], Piece],
    fitter: QuotientFitter,
    domain: Domain,
    rows: TrainingRows,
    numerators: tuple[int, ...],
) -> Model:
    """Return a model of the whole domain, whose pieces are each fitted by `fit_piece`.

    `numerators` says which of the fitted polynomials gives each output of the model.
    """
    budget = fitter.budget

    def halve(piece: Piece) -> Halves | None:
        cut = _best_cut(fitter, piece)
        if cut is None:
            return None
        shares = [Budget(budget.left / 2) for _ in range(2)]
        # The halves are fitted in turn. SciPy's BLAS holds the interpreter's lock, so two threads
        # would gain nothing.
        below, above = (
            fit_piece(replace(fitter, budget=share), *half)
            for share, half in zip(shares, _split_piece(piece, cut), strict=True)
        )
        budget.spent += sum(share.spent for share in shares)
        return cut, below, above

    root = fit_piece(fitter, domain, rows)
    model = cut_until_accurate(root, halve, ACCEPTED_SHARE * fitter.tolerance, budget, _MOST_CUTS)
    return map_pieces(lambda quotient: replace(quotient, numerators=numerators), model)


def _split_piece(piece: Piece, cut: Cut) -> list[tuple[Domain, TrainingRows]]:
    """Return the box and the training rows below the cut, and those above it."""
    is_below = cut.is_below(piece.rows.points)
    below, above = cut.halves(piece.box)
    return [(below, piece.rows[is_below]), (above, piece.rows[~is_below])]


def _best_cut(fitter: QuotientFitter, piece: Piece) -> Cut | None:
    """Return the cut after which quick fits with the piece's leading terms leave the least error.

    Cuts are tried a half and three quarters of the way along each dimension. The result is None
    if each of them leaves too few rows on one side.
    """
    maps = tuple(variable.map for variable in piece.model.variables)
    # Allow about twelve rows for each term, so that each half can still have at least three.
    degrees = piece.model.degrees[: min(_TRIAL_TERMS, len(piece.rows) // 12 + 1)]
    costs = {}
    for cut in possible_cuts(piece.box) + possible_cuts(piece.box, 0.75):
        halves = _split_piece(piece, cut)
        if all(len(rows) >= max(3 * len(degrees), 20) for _, rows in halves):
            # The root favours a cut that makes one half easy over one that helps both a little.
            costs[cut] = sum(
                fitter.trial_error(box, maps, degrees, rows) ** 0.5 for box, rows in halves
            )
    return min(costs, key=costs.__getitem__, default=None)
