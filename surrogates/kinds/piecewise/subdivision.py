"""The worst piece is halved until all are good enough, or until that is out of reach."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from surrogates.domain import Domain
from surrogates.kinds.piecewise.fitter import QuotientFitter, zero
from surrogates.kinds.piecewise.quotient import Quotient
from surrogates.kinds.piecewise.samples import TrainingRows
from surrogates.model import Model
from surrogates.partition import Cut, Partition, possible_cuts

ACCEPTED = 0.6  # of the tolerance; the rest is for the solver's error and for what a search misses
_TRIAL_TERMS = 60
_DEEPEST = 12  # cuts from the whole domain to a piece


@dataclass(eq=False)
class Piece:
    box: Domain
    samples: TrainingRows  # in no order, so that the first few stand for all
    quotient: Quotient
    error: float
    divisible: bool = True
    depth: int = 0
    halves: "tuple[Cut, Piece, Piece] | None" = None

    def best(self, numerators: tuple[int, ...]) -> tuple[Model, float]:
        """Its model and that model's error. A cut that made things worse is undone."""
        whole = replace(self.quotient, numerators=numerators), self.error
        if self.halves is None:
            return whole
        cut, *sides = self.halves
        (below, first), (above, second) = (side.best(numerators) for side in sides)
        error = max(first, second)
        return (Partition(cut, below, above), error) if error < self.error else whole


def subdivided(
    fit_piece: Callable[[QuotientFitter, Domain, TrainingRows], Piece],
    fitter: QuotientFitter,
    domain: Domain,
    samples: TrainingRows,
) -> Piece:
    whole = fit_piece(fitter, domain, samples)
    pieces = [whole]
    work = fitter.work
    while missing := [p for p in pieces if p.error > ACCEPTED * fitter.tolerance and p.divisible]:
        each = work.spent / (2 * len(pieces) - 1)
        if work.left < each * len(missing):  # though each needs two fits, if not more
            break
        worst = max(missing, key=lambda piece: piece.error)
        cut = _best_cut(fitter, worst) if worst.depth < _DEEPEST else None
        if cut is None:
            worst.divisible = False
            continue
        shares = work.halves()
        # In turn: SciPy's BLAS holds the interpreter's lock, so two threads gain nothing.
        below, above = (
            fit_piece(replace(fitter, work=share), *side)
            for share, side in zip(shares, _sides(cut, worst), strict=True)
        )
        work.spent += sum(share.spent for share in shares)
        below.depth = above.depth = worst.depth + 1
        worst.halves = cut, below, above
        pieces = [piece for piece in pieces if piece is not worst] + [below, above]
    return whole


def _sides(cut: Cut, piece: Piece) -> list[tuple[Domain, TrainingRows]]:
    below = cut.is_below(piece.samples.points)
    return list(
        zip(cut.halves(piece.box), (piece.samples[below], piece.samples[~below]), strict=True)
    )


def _best_cut(fitter: QuotientFitter, piece: Piece) -> Cut | None:
    """The one after which quick fits, with the piece's own leading terms, leave the least error."""
    maps = tuple(variable.map for variable in piece.quotient.variables)
    degrees = piece.quotient.degrees[: min(_TRIAL_TERMS, len(piece.samples) // 12 + 1)]
    errors = {}
    for cut in possible_cuts(piece.box) + possible_cuts(piece.box, 0.75):
        sides = _sides(cut, piece)
        if all(len(inside) >= max(3 * len(degrees), 20) for _, inside in sides):
            each = [fitter.trial(zero(box, maps, inside), degrees, inside) for box, inside in sides]
            errors[cut] = sum(error**0.5 for error in each)
    return min(errors, key=errors.__getitem__, default=None)
