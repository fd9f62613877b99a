"""Pieces fitted to a quick solver, which is asked wherever the fit is likeliest to be wrong."""

from dataclasses import dataclass, replace

import numpy as np

from metrology.base.points import Points, count_points
from surrogates.dataset import Strictness
from surrogates.domain import Domain
from surrogates.kinds.piecewise.fitter import QuotientFitter
from surrogates.kinds.piecewise.quotient import Quotient
from surrogates.kinds.piecewise.samples import TrainingRows
from surrogates.kinds.piecewise.second_opinion import SecondOpinion
from surrogates.kinds.piecewise.subdivision import ACCEPTED, Piece
from surrogates.kinds.piecewise.zeros import nearest_to_zeros
from surrogates.model import Model
from surrogates.partition import pieces_of
from surrogates.search import Effort, beside_poles, boundary_samples, survey

_ROWS_PER_TERM = 4
_LEAST_ROWS = 240
_WORTH_A_SEARCH = 0.4  # of the tolerance, on the samples
_FAR_OFF = 2.0  # tolerances, in the median error of a piece that has half its terms
_MEMORY = 0.7  # the share of a weight's logarithm that outlasts a step
_STIFFENING = 3.0  # of the ridge, after each fit that has a spurious pole
_MOST_POLES = 3  # such fits, after which the piece is cut
_MOST_OUTLIERS = 48  # rows that miss, up to which the solver is doubted rather than the fit
_POLE_COST = 25  # of the poles along one line, in solves


@dataclass(frozen=True)
class SolverFit:
    fitter: QuotientFitter
    solver: Model
    outputs: list[int]  # those that are fitted
    reflection: bool
    rng: np.random.Generator
    solve_cost: float
    strictness: Strictness
    second_opinion: SecondOpinion

    def first_samples(self, domain: Domain) -> TrainingRows:
        """Beside the solver's poles, since a narrow resonance shows nowhere else."""
        cost = _POLE_COST * self.solve_cost * len(pieces_of(self.solver, domain))
        lines = int(np.clip(0.8 / cost, 8, 40))
        self.fitter.work.spent += lines * cost
        u = self.rng.permutation(beside_poles(self.solver, domain, lines, self.rng))[:1500]
        return self._solved(domain.from_unit(np.vstack([u, domain.unit_corners()])))

    def piece_by(self, fitter: QuotientFitter, box: Domain, known: TrainingRows) -> Piece:
        """With a budget and random numbers of its own, so that no piece depends on another."""
        return replace(self, fitter=fitter, rng=np.random.default_rng(len(known))).piece(box, known)

    def piece(self, box: Domain, known: TrainingRows) -> Piece:
        """Terms are added until the samples fit, and samples until a search finds nothing worse."""
        fitter = self.fitter
        tolerance = self.fitter.tolerance
        known = self._shuffled(known + self._spread(box, _LEAST_ROWS))
        quotient = fitter.start(box, known)
        degrees = quotient.degrees
        weights = np.zeros(len(known))  # 0 where not fitted
        errors = np.zeros(len(known))
        tried = []
        while True:
            wanted = _ROWS_PER_TERM * len(degrees) + _LEAST_ROWS // 2
            if len(known) < 1.2 * wanted:
                known += self._spread(box, int(1.3 * wanted) - len(known))
            if len(errors) < len(known):
                errors = fitter.errors(quotient, known)
            weights = _reweighted(weights, errors, wanted)
            rows = np.flatnonzero(weights)
            quotient, more = fitter.refitted(quotient, degrees, known[rows], weights[rows], True)
            known, errors = self._vetted(known, quotient)
            tried.append((errors.max(), quotient))
            if errors.max() < _WORTH_A_SEARCH * tolerance:
                zeros, has_pole = nearest_to_zeros(quotient, box, fitter.work, self.rng)
                if has_pole:
                    tried[-1] = np.inf, quotient
                    fitter = replace(fitter, stiffness=_STIFFENING * fitter.stiffness)
                    quotient = fitter.afresh(quotient, known[rows])
                    degrees = np.vstack([degrees, more])
                    errors = fitter.errors(quotient, known)
                    poles = sum(np.isinf(error) for error, _ in tried)
                    if poles >= _MOST_POLES or self._is_futile(len(degrees), errors, len(tried)):
                        break
                    continue
                known += self._suspects(box, quotient, tried[max(len(tried) - 3, 0)][1], zeros)
                known, errors = self._vetted(known, quotient)
                if errors.max() < ACCEPTED * tolerance:
                    return Piece(box, known, quotient, errors.max())
            elif errors[rows].max() > _WORTH_A_SEARCH * tolerance:
                degrees = np.vstack([degrees, more])
            if self._is_futile(len(degrees), errors, len(tried)):
                break
        best = min(tried, key=lambda pair: pair[0])[1]
        return self._least_bad(box, known, [best, fitter.afresh(best, known[rows])])

    def _vetted(self, known: TrainingRows, quotient: Quotient) -> tuple[TrainingRows, np.ndarray]:
        """The rows and their errors, once the few that stand out have had a second opinion."""
        errors = self.fitter.errors(quotient, known)
        worst = np.argsort(-errors)[:_MOST_OUTLIERS]
        limit = _WORTH_A_SEARCH * self.fitter.tolerance
        if errors[worst[0]] < limit or np.quantile(errors, 0.8) > limit:
            return known, errors
        self.fitter.work.spent += 3 * len(worst) * self.solve_cost
        values = known.values.copy()
        values[worst] = self.second_opinion.corrected(known[worst].points)[:, self.outputs]
        known = replace(known, values=values)
        errors[worst] = self.fitter.errors(quotient, known[worst])
        return known, errors

    def _least_bad(self, box: Domain, known: TrainingRows, quotients: list[Quotient]) -> Piece:
        fitter = self.fitter
        worst = []
        for quotient in quotients:
            zeros, _ = nearest_to_zeros(quotient, box, fitter.work, self.rng)
            candidates = self._solved(box.from_unit(np.vstack([zeros, box.unit_corners()])))
            worst.append(fitter.errors(quotient, known + candidates).max())
        error = max(min(worst), fitter.tolerance)  # as no search has vouched for it
        return Piece(box, self._shuffled(known), quotients[int(np.argmin(worst))], error)

    def _is_futile(self, terms: int, errors: np.ndarray, steps: int) -> bool:
        share = terms / self.fitter.most_terms
        far_off = share > 0.5 and np.median(errors) > _FAR_OFF * self.fitter.tolerance
        is_spent = self.fitter.work.left < 0 and errors.max() > _FAR_OFF * self.fitter.tolerance
        return bool(share > 1 or far_off or steps > 70 or is_spent)

    def _suspects(
        self, box: Domain, quotient: Quotient, earlier: Quotient, zeros: np.ndarray
    ) -> TrainingRows:
        """Beside the quotient's poles, where it has changed most, and wherever those lead."""
        fitter = self.fitter
        found = []

        def change(points: Points) -> np.ndarray:
            now, before = (fitter.values(q, points) for q in (quotient, earlier))
            return abs(now - before).max(axis=1)

        def error(points: Points) -> np.ndarray:
            found.append(self._solved(points))
            return fitter.errors(quotient, found[-1])

        near_poles = beside_poles(quotient, box, 400, self.rng)
        fitter.work.spent += 400 * 1e-6 * quotient.degrees.max() ** 2
        changes = survey(change, box, Effort(4000, 24, 5), self.rng, [near_poles, zeros])
        seeds = [self.rng.permutation(near_poles)[:100], zeros, changes.u[changes.peaks(60)]]
        effort = Effort(200 + len(quotient.degrees), 10, 5, 6)
        survey(error, box, effort, self.rng, seeds)
        return sum(found[1:], found[0])

    def _spread(self, box: Domain, points: int) -> TrainingRows:
        u = self.rng.permutation(boundary_samples(box, points, self.rng))
        # Edges soon hold more points than they can use; Chebyshev's spacing suits the rest.
        u[::2] = (1 - np.cos(np.pi * self.rng.uniform(-0.1, 1.1, u[::2].shape).clip(0, 1))) / 2
        return self._solved(box.from_unit(u))

    def _shuffled(self, samples: TrainingRows) -> TrainingRows:
        return samples[self.rng.permutation(len(samples))]

    def _solved(self, points: Points) -> TrainingRows:
        self.fitter.work.spent += count_points(points) * self.solve_cost
        values = self.solver(points).reshape(count_points(points), -1)[:, self.outputs]
        return TrainingRows(points, values, self.reflection, self.strictness(points))


def solve_cost(solver: Model, domain: Domain) -> float:
    """Of one point, in the units of `Work`. The solver's size is that of its matrix."""
    sizes = np.array([piece.size for piece, _ in pieces_of(solver, domain)])
    return float(np.mean(5e-6 + 2e-8 * sizes**2 + 2e-10 * sizes**3))


def _reweighted(weights: np.ndarray, errors: np.ndarray, wanted: int) -> np.ndarray:
    """The worst rows join the fitted ones, and weigh more: that lowers the largest error."""
    weights = np.append(weights, np.zeros(len(errors) - len(weights)))
    fitted = weights > 0
    waiting = np.flatnonzero(~fitted)
    worst = waiting[np.argsort(-errors[waiting])[: wanted // 12]]
    worst = worst[errors[worst] > 0.5 * errors[fitted].max(initial=0)]
    weights[worst] = 1.0
    weights[np.flatnonzero(weights == 0)[: max(wanted - np.count_nonzero(weights), 0)]] = 1.0
    relative = errors / (np.median(errors[weights > 0]) + 1e-300)
    return weights**_MEMORY * relative.clip(1, 10) ** (1 - _MEMORY)
