"""The fit of a smooth kind of model in pieces, where one model cannot meet the tolerance.

A polynomial or a Gaussian process converges slowly near a pole, such as the resonance of a sample
under a finite flange. In a smaller box the pole is relatively further away, and a small model is
enough. The whole domain is fitted first, and is cut only if that fit misses the tolerance.

The "domain" is the range of the model's inputs, and a "box" is the part of it that one piece
covers. A "row" is one set of inputs with its known response. A "quick" solver is a reduced FEM
model or another table, which is cheap enough to sample freely. "Strictness" is a factor of 1 or
more on the error at a point, which tightens the fit where the response is insensitive to ε.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from metrology.base.points import Points, count_points
from metrology.base.progress import check_cancelled
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.kinds.budget import Budget, cost_of_solve
from surrogates.kinds.convergence import Convergence
from surrogates.kinds.piece_tree import Halves, Node, cut_until_accurate
from surrogates.kinds.piecewise.quotient import Quotient
from surrogates.kinds.piecewise.samples import distinct_outputs
from surrogates.kinds.polynomial.model import design_matrix
from surrogates.kinds.terms import total_degree_terms
from surrogates.model import Forward, Model, QuickModel, Stack, evaluate_in_blocks, output_models
from surrogates.partition import Cut, list_pieces, possible_cuts
from surrogates.search import HasPoles, SearchEffort, chebyshev_samples, search_for_maxima
from surrogates.variables import Target, Variable

# The budgets for all the pieces, in roughly the seconds of one core. They are judgements of how
# long a user will wait. A fit to rows gets less, because cross-validation repeats it.
_BUDGET_WITH_SOLVER = 34.0
_BUDGET_FROM_ROWS = 2.0

# The rest are judgements too.
_ACCEPTED_SHARE = 0.7  # of the tolerance; the remainder is for the solver's error and missed peaks
_CLEAR_MISS = 3.0  # in tolerances; a fit that estimates its own error above it is not searched
_TABLE_COST = 1e-5  # of evaluating one point of a fitted table, in the budget's units
_MOST_CUTS = 24  # between the whole domain and one piece
_PIECE_ROWS = 2000  # the most rows of one piece, which bounds the time of its fit
_LEAST_ROWS = 500  # with fewer given rows, a piece's estimate of its own error is unreliable
_TRIAL_TERMS = 60  # the size of the quick fits that rank the possible cuts
_TRIAL_ROWS = 400
_SEARCH = SearchEffort(samples=2000, climbers=8, rounds=6)

FitOutput = Callable[[Dataset, Forward | None, Convergence], Model]
"""A function that fits one output, and tells a `Convergence` its error as it grows."""


@dataclass(frozen=True)
class PieceMethod:
    """The way in which one kind of table fits a piece.

    Attributes
    ----------
    fit
        Fits one output in a box, without a solver, and aims at the tolerance of the `Convergence`.
    cost
        Returns the work of such a fit, in the budget's units, from the size of its model.
    targets
        Returns the quantities that the kind may fit in place of the response of these rows.
    """

    fit: FitOutput
    cost: Callable[[int], float]
    targets: Callable[[Dataset], list[Target]] = lambda rows: [Target()]


def fit_whole_or_in_pieces(
    fit_whole: FitOutput,
    method: PieceMethod | None,
    tolerance: float,
    data: Dataset,
    solver: Forward | None,
) -> Model:
    """Return one model of the whole domain if that meets the tolerance, or else one in pieces.

    Without a `method` the domain is not cut. The result is the best that was found within the
    budget, and may miss the tolerance.
    """
    convergence = Convergence.build_for_whole_domain(tolerance)
    whole = _fit_outputs(fit_whole, data, solver, convergence, merges_equal=False)
    if method is None or not data.domain.dimensions:
        return whole
    quick_solver = cast(Model, solver) if isinstance(solver, QuickModel) else None
    budget = Budget(_BUDGET_WITH_SOLVER if quick_solver else _BUDGET_FROM_ROWS)
    cost = _cost_of_point(quick_solver, data.domain) if quick_solver else 0.0
    fitter = _PieceFitter(method, _ACCEPTED_SHARE * tolerance, quick_solver, cost, budget)
    error = fitter.estimate_error(whole, data, convergence)
    if error <= tolerance:
        return whole
    root = Node(data.domain, fitter.rows_in_box(data, data.domain), whole, error)
    return cut_until_accurate(root, fitter.halve, fitter.accepted, budget, _MOST_CUTS)


def _cost_of_point(solver: Model, domain: Domain) -> float:
    """Return the cost of one point from a quick solver, in the budget's units."""
    pieces = [piece for piece, _ in list_pieces(solver, domain)]
    # Of the fitted models, only a quotient can find its poles as a reduced FEM model does.
    is_reduced = isinstance(pieces[0], HasPoles) and not isinstance(pieces[0], Quotient)
    return cost_of_solve([piece.size for piece in pieces]) if is_reduced else _TABLE_COST


def _fit_outputs(
    fit: FitOutput,
    data: Dataset,
    solver: Forward | None,
    convergence: Convergence,
    merges_equal: bool,
) -> Model:
    """Fit Γ, or each S-parameter in turn. If `merges_equal`, S21 may serve as S12, and so on."""
    if data.is_reflection:
        return fit(data, solver, convergence)
    # Outputs that agree to a hundredth of the tolerance can share a fit at no real cost.
    within = 0.01 * convergence.tolerance if merges_equal else -1.0
    outputs, numbers = distinct_outputs(data.response, within)

    def fit_output(index: int) -> Model:
        solve_output = solver and (lambda points: solver(points)[:, index])
        model = fit(replace(data, response=data.response[:, index]), solve_output, convergence)
        convergence.start_next_output()
        return model

    models = list(map(fit_output, outputs))
    return Stack(tuple(models[number - 1] for number in numbers))


@dataclass(frozen=True)
class _PieceFitter:
    """Cuts boxes and fits their halves, to a quick solver or else to the given rows."""

    method: PieceMethod
    accepted: float  # the largest error that a piece may have
    solver: Model | None
    cost_of_point: float  # of the solver, in the budget's units
    budget: Budget

    def halve(self, node: Node[Dataset, Model]) -> Halves | None:
        """Cut a node where that helps most, and fit both halves."""
        cut = self._choose_cut(node.rows)
        if cut is None:
            return None
        below, above = map(self._fit_piece, _split_rows(node.rows, cut))
        return cut, below, above

    def rows_in_box(self, rows: Dataset, box: Domain) -> Dataset:
        """Return new rows of the box from the solver, or else the given ones in random order."""
        rng = np.random.default_rng(0)
        if not self.solver:
            return rows.select_rows(rng.permutation(len(rows)))
        points = box.from_unit(chebyshev_samples(box, _PIECE_ROWS, rng), linear=True)
        return replace(rows, domain=box, points=points, response=self._solve(points))

    def estimate_error(self, model: Model, rows: Dataset, convergence: Convergence) -> float:
        """Return the largest error that a search of the box finds, or else the fit's estimate."""
        # A search would only confirm the failure of a fit that is far off by its own estimate.
        if not self.solver or convergence.error > _CLEAR_MISS * convergence.tolerance:
            return convergence.error

        def weighted_error(points: Points) -> np.ndarray:
            error = abs(evaluate_in_blocks(model, points) - self._solve(points))
            return error.reshape(len(error), -1).max(axis=1) * rows.strictness(points)

        rng = np.random.default_rng(1)
        return float(search_for_maxima(weighted_error, rows.domain, _SEARCH, rng).scores.max())

    def _solve(self, points: Points) -> np.ndarray:
        """Return the solver's responses, and charge the budget for them."""
        assert self.solver
        check_cancelled()
        self.budget.spent += count_points(points) * self.cost_of_point
        return evaluate_in_blocks(self.solver, points)

    def _fit_piece(self, inherited: Dataset) -> Node[Dataset, Model]:
        """Fit the box of the rows that a piece inherits from the one that was cut."""
        rows = self.rows_in_box(inherited, inherited.domain)
        convergence = Convergence.build_for_piece(self.accepted)
        fitted_rows = rows.select_rows(np.arange(min(len(rows), _PIECE_ROWS)))
        model = _fit_outputs(self.method.fit, fitted_rows, None, convergence, merges_equal=True)
        sizes = {id(part): part.size for part in output_models(model)}
        self.budget.spent += sum(map(self.method.cost, sizes.values()))
        return Node(rows.domain, rows, model, self.estimate_error(model, rows, convergence))

    def _choose_cut(self, rows: Dataset) -> Cut | None:
        """Return the cut after which quick fits err least, if any leaves enough rows."""
        least_rows = _TRIAL_ROWS // 2 if self.solver else _LEAST_ROWS
        costs = {}
        for cut in possible_cuts(rows.domain):
            check_cancelled()
            halves = _split_rows(rows, cut)
            if min(map(len, halves)) >= least_rows:
                costs[cut] = sum(map(self._trial_error, halves))
        return min(costs, key=costs.__getitem__, default=None)

    def _trial_error(self, rows: Dataset) -> float:
        """Return the rms error of a small polynomial in the quantity that suits the rows best."""
        rows = rows.select_rows(np.arange(min(len(rows), _TRIAL_ROWS)))
        points = rows.points
        variables = tuple(Variable.from_values(name, "identity", points[name]) for name in points)
        highest = np.array([min(len(np.unique(values)) - 1, 12) for values in points.values()])
        basis = design_matrix(variables, total_degree_terms(highest, _TRIAL_TERMS), points)
        orthonormal = np.linalg.qr(basis)[0]
        self.budget.count_least_squares(len(basis), basis.shape[1], outputs=1)
        strictness = rows.row_strictness
        errors = []
        for target in self.method.targets(rows):
            t = target.from_response(rows.response, points)
            fitted = target.response(orthonormal @ (orthonormal.conj().T @ t), points)
            error = abs(fitted - rows.response).reshape(len(rows), -1).max(axis=1) * strictness
            errors.append(float(np.sqrt(np.mean(error**2))))
        return min(errors)


def _split_rows(rows: Dataset, cut: Cut) -> list[Dataset]:
    """Return the rows below the cut and those above it, each with its own box as its domain."""
    is_below = cut.is_below(rows.points)
    return [
        replace(rows.select_rows(selected), domain=box)
        for selected, box in zip((is_below, ~is_below), cut.halves(rows.domain), strict=True)
    ]
