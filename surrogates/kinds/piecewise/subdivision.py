"""The adaptive subdivision of a domain into pieces that each have their own rational fit.

The whole domain is fitted first. The piece with the largest error is then cut in two, repeatedly,
until all pieces meet the tolerance or the budget no longer allows that.

The "domain" is the range of the model's inputs, and a "box" is the part of it that one piece
covers. A "row" is one set of inputs with its known response. The "budget" is the computing work
that the fit may spend.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from surrogates.domain import Domain
from surrogates.kinds.piecewise.budget import Budget
from surrogates.kinds.piecewise.fitter import QuotientFitter
from surrogates.kinds.piecewise.quotient import Quotient
from surrogates.kinds.piecewise.samples import TrainingRows
from surrogates.model import Model
from surrogates.partition import Cut, Partition, possible_cuts

ACCEPTED_SHARE = 0.6
"""The share of the tolerance that a piece's error may take.

The rest is a margin, chosen by judgement, for the solver's error and for peaks that were missed.
"""

_TRIAL_TERMS = 60  # the size of the quick fits that rank the possible cuts
_MOST_CUTS = 12  # between the whole domain and one piece; it ends the pursuit of a singularity


@dataclass(eq=False)
class Piece:
    """A node of the tree of cuts: one box of the domain, and its fit.

    Attributes
    ----------
    rows
        The training rows inside the box, in random order.
    error
        The estimated largest error of `quotient` in the box.
    is_divisible
        Whether cutting the box may still be tried.
    depth
        The number of cuts that led to this box.
    halves
        Once the box has been cut: the cut, the piece below it and the piece above it.
    """

    box: Domain  # the ranges of the axes that this piece covers
    rows: TrainingRows
    quotient: Quotient  # the rational function that is fitted in the box
    error: float
    is_divisible: bool = True
    depth: int = 0
    halves: "tuple[Cut, Piece, Piece] | None" = None

    def best_model(self, numerators: tuple[int, ...]) -> tuple[Model, float]:
        """Return the model of this box and its error, leaving out any cut that did not help."""
        if self.halves:
            cut, below, above = self.halves
            below_model, below_error = below.best_model(numerators)
            above_model, above_error = above.best_model(numerators)
            error = max(below_error, above_error)
            if error < self.error:
                return Partition(cut, below_model, above_model), error
        return replace(self.quotient, numerators=numerators), self.error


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
    root = fit_piece(fitter, domain, rows)
    leaves = [root]
    budget = fitter.budget
    accepted = ACCEPTED_SHARE * fitter.tolerance
    while failing := [leaf for leaf in leaves if leaf.error > accepted and leaf.is_divisible]:
        # Stop if the budget cannot pay for even one more fit for each failing piece.
        # A binary tree with n leaves has 2n - 1 nodes, each of which has been fitted once.
        cost_per_fit = budget.spent / (2 * len(leaves) - 1)
        if budget.left < cost_per_fit * len(failing):
            break
        worst = max(failing, key=lambda piece: piece.error)
        cut = _best_cut(fitter, worst) if worst.depth < _MOST_CUTS else None
        if cut is None:
            worst.is_divisible = False
            continue
        shares = [Budget(budget.left / 2) for _ in range(2)]
        # The halves are fitted in turn. SciPy's BLAS holds the interpreter's lock, so two threads
        # would gain nothing.
        below, above = (
            fit_piece(replace(fitter, budget=share), *half)
            for share, half in zip(shares, _split_piece(worst, cut), strict=True)
        )
        budget.spent += sum(share.spent for share in shares)
        below.depth = above.depth = worst.depth + 1
        worst.halves = cut, below, above
        leaves.remove(worst)
        leaves += [below, above]
    return root.best_model(numerators)[0]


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
    maps = tuple(variable.map for variable in piece.quotient.variables)
    # Allow about twelve rows for each term, so that each half can still have at least three.
    degrees = piece.quotient.degrees[: min(_TRIAL_TERMS, len(piece.rows) // 12 + 1)]
    costs = {}
    for cut in possible_cuts(piece.box) + possible_cuts(piece.box, 0.75):
        halves = _split_piece(piece, cut)
        if all(len(rows) >= max(3 * len(degrees), 20) for _, rows in halves):
            # The root favours a cut that makes one half easy over one that helps both a little.
            costs[cut] = sum(
                fitter.trial_error(box, maps, degrees, rows) ** 0.5 for box, rows in halves
            )
    return min(costs, key=costs.__getitem__, default=None)
