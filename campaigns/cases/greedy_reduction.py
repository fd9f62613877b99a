"""Build a reduced FEM model for a box of a domain, by the greedy reduced-basis method.

The full system is projected onto a basis of its own solutions. The basis grows by a full solve
wherever the reduced model's error is estimated to be largest. Since that error peaks at narrow
resonances, the searches also look beside the model's poles. The mesh's own error is checked where
the response is steepest, and the elements' order is raised if need be.

The domain is the ranges of frequency, materials and lengths of a fixture (a probe, line or guide),
and a box is a part of those ranges. A point is one value of each. A table is a stored model that
users evaluate anywhere in the box. A spurious pole belongs to the projection and not to the
fixture. The journal is a record on disk of costly steps, which `run_or_replay` reads back when a
run resumes.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from campaigns.cases.binding import ReducedForwardModel
from campaigns.cases.fixtures.protocol import Fixture
from fem.accuracy import (
    REDUCTION_SHARE,
    Discretisations,
    Solver,
    choose_order,
    refine_order,
    steepness,
)
from fem.affine import evaluate_weights
from fem.journal import run_or_replay
from fem.reduced import ReducedModel
from fem.reduction import Reduction, exploring_tolerance, least_loss_tangent
from fem.system import solve_each
from fem.threads import evaluate_in_halves, map_in_threads
from metrology.base.points import Points, join_points, select_points
from metrology.base.progress import report_progress
from surrogates.domain import Domain
from surrogates.partition import Cut, possible_cuts
from surrogates.search import (
    Score,
    ScoredPoints,
    SearchEffort,
    boundary_samples,
    samples_near_poles,
    search_for_maxima,
)

PREPARING_STAGE = "preparing the solver"
# The counts below are judgements. Larger ones miss fewer narrow peaks, and take longer.
_TRAINING_POINTS = 800  # from which the greedy method picks its full solves
_DIAGONAL_POINTS = 200  # along the box's lossless diagonal
# Poles are sought along this many random lines through the box. Each line costs the cube of the
# basis's size, so a large basis gets fewer.
_POLE_LINES = 32
_POLE_LINES_IF_LARGE = 12
_LARGE_BASIS = 80
_FINAL_POLE_SEARCHES = 2  # before a truncated basis is accepted
# A loss tangent that limits the Q of any resonance to about 50, which sampling can resolve.
_DAMPING_LOSS_TANGENT = 0.02
_MAX_SEARCHES = 8  # for the worst point, after which the error counts as not established
_CHECKS_PER_SEARCH = 4  # full solves at the highest peaks
_ROUGH_TOLERANCE = 3e-3  # of a first, cheap model
# A rough model that takes more than this share of the allowed solves leaves too few for the final
# one.
_ROUGH_SHARE = 0.7
# The random starts, the peaks climbed and the rounds of a search: for errors, and for steepness.
_EFFORT = SearchEffort(samples=600, climbers=6, rounds=5)
_QUICK_EFFORT = SearchEffort(samples=200, climbers=3, rounds=3)


class BasisTooLargeError(Exception):
    """One basis is not enough for the box, which should be halved at `cut`."""

    def __init__(self, cut: Cut) -> None:
        self.cut = cut


def may_resonate(fixture: Fixture, box: Domain) -> bool:
    """Return whether the losses in the box allow a resonance too narrow for sampling to find."""
    corners = dict(fixture.parameters(box.from_unit(box.unit_corners())))
    corners.pop("insulator", None)  # It fills the feed line, which traps no energy.
    return least_loss_tangent(corners) < _DAMPING_LOSS_TANGENT * (1 - 1e-9)


def reduce_box(
    fixture: Fixture, box: Domain, tolerance: float, seed: int, divisible: bool, as_table: bool
) -> Solver:
    """Return a reduced model for the box, whose mesh and reduction together aim at `tolerance`.

    The steps are to choose the elements' order, train a basis, search for its worst points, and
    truncate it. If the basis outgrows its limit, a `divisible` box raises BasisTooLargeError; any
    other returns the best model found, with the error that it reached.

    Where nothing can resonate, the model's poles are all spurious and too narrow to affect a
    dataset. They are then sought only if the model will be used `as_table`.
    """
    rng = np.random.default_rng(seed)
    training = box.from_unit(boundary_samples(box, _TRAINING_POINTS, rng))
    meshes, values = fixture.discretisations(training, tolerance)
    order, mesh_error = choose_order(meshes, values, tolerance)
    if meshes.may_stall(meshes.system(order)):  # Rounding then limits the reduction as well.
        tolerance = max(tolerance, mesh_error / 3)
    final_target = REDUCTION_SHARE * tolerance
    max_solves = meshes.most_solves if divisible else np.inf

    def new_reduction() -> Reduction:
        return Reduction(
            meshes.system(order), seed=seed, watch=partial(_report_growth, final_target)
        )

    resonates = may_resonate(fixture, box)
    search = GreedySearch(fixture, box, new_reduction(), rng, resonates or as_table)
    checked_slope = 0.0
    # A rough model shows cheaply whether the mesh will do. The final one may show steeper places,
    # and is trained again each time that they call for a higher order.
    rough_targets = [_ROUGH_TOLERANCE] if final_target < _ROUGH_TOLERANCE / 30 else []
    for target in rough_targets + [final_target] * len(meshes.orders):
        is_final = target == final_target
        allowed_solves = max_solves if is_final else _ROUGH_SHARE * max_solves
        training_error = search.reduction.train(values, target, meshes.checks // 2, allowed_solves)
        if training_error > target and divisible:
            raise BasisTooLargeError(search.best_cut())
        if is_final and resonates:
            search.train_on_diagonal(exploring_tolerance(values, tolerance))
        points, slope = search.steepest_points(meshes.checkpoints // 2)
        if slope > meshes.most_steepness:
            return _unresolved_solver(search, meshes, values, order, tolerance, points)
        needed_order = order
        # Checking the mesh costs full solves, so it is repeated only at a much steeper place.
        if slope >= 1.5 * checked_slope:
            needed_order, error = refine_order(meshes, fixture.parameters(points), tolerance, order)
            mesh_error = error if needed_order > order else max(mesh_error, error)
            steepest = points
            checked_slope = slope
        if needed_order > order:
            order = needed_order
            search = replace(search, reduction=new_reduction())
        elif is_final:
            break
    # What the mesh leaves of the tolerance is shared between the reduction and its truncation.
    budget = max(tolerance - mesh_error, final_target)
    reduction_error, worst_reduced = search.until_settled(0.6 * budget)
    if reduction_error > budget and divisible:
        raise BasisTooLargeError(search.best_cut())
    model, truncation_error, worst_truncated = search.truncate_basis(
        max(budget - reduction_error, final_target / 2) / 2
    )
    worst = worst_reduced if reduction_error > truncation_error else worst_truncated
    return Solver(
        model,
        order,
        mesh_error,
        reduction_error + truncation_error,
        len(search.reduction.system.loads),
        len(search.reduction.errors_found),
        hard_points=join_points(worst, steepest),
        is_settled=reduction_error <= tolerance,
    )


def _report_growth(target: float, errors: list[float]) -> None:
    """Report progress, by the fraction of the `target`'s digits that the `errors` have reached.

    Each solve is assumed to gain the same number of digits, which predicts the total.
    """
    # The worst of the last four errors steadies the estimate. The limits keep the predicted total
    # finite, and above the count so far.
    share = np.clip(np.log(max(*errors[-4:], target)) / np.log(target), 0.05, 0.95)
    report_progress(PREPARING_STAGE, len(errors), int(np.ceil(len(errors) / share)))


def _unresolved_solver(
    search: "GreedySearch",
    meshes: Discretisations,
    training: Points,
    order: int,
    tolerance: float,
    resonances: Points,
) -> Solver:
    """Return a solver for a box whose `resonances` are too sharp for any mesh to resolve.

    It is good away from them, and is marked as unsettled. Its mesh error is its difference there
    from a full solve of the next order.
    """
    reduction = search.reduction
    reduction_error = reduction.train(training, tolerance, meshes.checks)
    model = reduction.model
    values = search.fixture.parameters(resonances)
    finer = solve_each(meshes.system(order + 1), values)
    errors = model.ports.distance(model(values), finer)
    unknowns = len(reduction.system.loads)
    solves = len(reduction.errors_found)
    worst = select_points(resonances, np.argsort(-errors))
    return Solver(
        model,
        order,
        float(errors.max()),
        reduction_error,
        unknowns,
        solves,
        hard_points=worst,
        is_settled=False,
    )


@dataclass(frozen=True)
class GreedySearch:
    """Finds the points of a box at which a growing reduced basis needs a full solve.

    Arrays of points are rows of coordinates in the box's unit cube. If `seeks_poles`, every search
    also starts beside the model's poles.
    """

    fixture: Fixture  # the probe, line or guide, with its sample
    box: Domain  # the ranges of the parameters that this basis must serve
    reduction: Reduction  # the growing basis, and the model that it gives
    rng: np.random.Generator  # draws the points of the searches
    seeks_poles: bool

    def _parameters_at(self, unit_points: np.ndarray) -> Points:
        """Return the solver's parameters at points of the unit cube."""
        return self.fixture.parameters(self.box.from_unit(unit_points))

    def train_on_diagonal(self, tolerance: float) -> None:
        """Bring every resonance into the basis, however weakly it is coupled.

        Resonant frequencies only fall as ε or a thickness grows, so each resonance crosses the
        box's lossless diagonal. Along one line, a few solves gain many digits.
        """
        # All coordinates rise together from 0 to 1, except those of loss, which stay at 0.
        diagonal = np.linspace(0, 1, _DIAGONAL_POINTS)[:, None] * ~self.box.is_loss
        max_solves = 6 + len(self.reduction.errors_found) // 2
        self.reduction.train(self._parameters_at(diagonal), tolerance, 2, max_solves)

    def steepest_points(self, count: int) -> tuple[Points, float]:
        """Return the `count` points of steepest response against ln f, and the largest slope.

        A mesh's error shifts resonances, so it shows most at these points.
        """
        model = self.reduction.model
        score = partial(evaluate_in_halves, partial(steepness, model))
        found = self._maximise(score, model, _QUICK_EFFORT)
        return self.box.from_unit(found.u[found.peaks(count)]), float(found.scores.max())

    def until_settled(self, tolerance: float) -> tuple[float, Points]:
        """Add full solves at the peaks of the residual until the errors there meet `tolerance`.

        Return the last round's largest error, and its two worst points.
        """
        for _ in range(_MAX_SEARCHES):
            found = self._maximise(self.reduction.error_indicator, self.reduction.model, _EFFORT)
            points = self.box.from_unit(found.u[found.peaks(_CHECKS_PER_SEARCH)])
            errors = self.reduction.add_solutions(self.fixture.parameters(points))
            if errors.max() <= tolerance or self.reduction.is_full:
                break
            self.reduction.train(self._parameters_at(found.u), tolerance, 2)
        return float(errors.max()), select_points(points, np.argsort(-errors)[:2])

    def truncate_basis(self, tolerance: float) -> tuple[ReducedModel, float, Points]:
        """Keep the fewest basis vectors that reproduce the whole model within `tolerance`.

        A smaller model is quicker to evaluate and to store. The vectors are ranked by importance.

        Return the smaller model, its largest difference from the whole one, and where that lies.
        """
        whole = self.reduction.model
        vectors = self.reduction.ranked_vectors()
        useful_solves = np.count_nonzero(np.greater(self.reduction.errors_found, tolerance))
        # Sizes are tried in about sixteen steps. Finer steps would save few vectors for their cost.
        step = 2 + whole.size // 16
        suspects = self._points_near_poles(whole)

        def difference(model: ReducedModel, values: Points) -> np.ndarray:
            return whole.ports.bounded_distance(model(values), whole(values), values["f"])

        # Start from one vector per port for each solve that corrected an error above tolerance.
        for size in range(useful_solves * whole.loads.shape[1] + step, whole.size - step + 1, step):
            truncated = whole.project(vectors[:, :size])
            score = partial(difference, truncated)
            # Most sizes fail where a smaller one did, which saves a search.
            if len(suspects) and score(self._parameters_at(suspects)).max() > tolerance:
                continue
            found = self._maximise(partial(evaluate_in_halves, score), truncated, _EFFORT, suspects)
            if (
                found.scores.max() <= tolerance
            ):  # A spurious pole may lie between the lines searched.
                near_poles = np.vstack(
                    [self._points_near_poles(truncated) for _ in range(_FINAL_POLE_SEARCHES)]
                    + [found.u[:1]]
                )
                scores = score(self._parameters_at(near_poles))
                found = ScoredPoints(
                    np.vstack([found.u, near_poles]), np.append(found.scores, scores)
                )
            if found.scores.max() <= tolerance:
                worst = self.box.from_unit(found.u[found.peaks(wanted=2)])
                return truncated, float(found.scores.max()), worst
            # The eight worst peaks join the points at which the next, larger size is tried first.
            suspects = np.vstack([suspects, found.u[found.peaks(wanted=8)]])
        return whole, 0.0, self.box.from_unit(suspects[:0])

    def best_cut(self) -> Cut:
        """Return the cut of the box whose two halves should need the fewest basis vectors."""
        model = self.reduction.model
        # Each dimension is tried at its middle, and at 0.8 of the way up, since resonances crowd
        # towards the upper ends of the ranges.
        cuts = [cut for share in (0.5, 0.8) for cut in possible_cuts(self.box, share)]
        # The resonances are on the lossless face, which a cut across the loss leaves whole.
        cuts = [cut for cut in cuts if cut.part == "real"] or cuts
        samples = boundary_samples(self.box, model.size, self.rng)

        def cost(half: Domain) -> float:
            """Return the square of ln det(I + 100·XXᴴ), a smooth measure of the solutions' rank.

            The columns of X are the normalised reduced solutions at trial points in this half.
            Each singular value well above 0.1 adds to the logarithm. Squaring favours halves of
            equal size.
            """
            theta = evaluate_weights(model.terms, self.fixture.parameters(half.from_unit(samples)))
            solutions = np.hstack(list(model.solve(theta)))
            solutions /= np.linalg.norm(solutions, axis=0)
            gram = np.eye(model.size) + 100 * solutions @ solutions.conj().T
            return float(np.linalg.slogdet(gram)[1]) ** 2

        costs = run_or_replay(
            lambda: map_in_threads(lambda cut: sum(map(cost, cut.halves(self.box))), cuts)
        )
        return cuts[int(np.argmin(costs))]

    def _points_near_poles(self, model: ReducedModel) -> np.ndarray:
        """Return points of the unit cube that lie beside the model's poles, if those are sought."""
        if not self.seeks_poles:
            return np.empty((0, self.box.dimensions))
        lines = _POLE_LINES if model.size < _LARGE_BASIS else _POLE_LINES_IF_LARGE
        forward = ReducedForwardModel.from_reduced(
            model, self.fixture.sources, self.fixture.meshed_line
        )
        return run_or_replay(
            lambda: [samples_near_poles(forward, self.box, lines, self.rng)], self.rng
        )[0]

    def _maximise(
        self, score: Score, model: ReducedModel, effort: SearchEffort, *seeds: np.ndarray
    ) -> ScoredPoints:
        """Search the box for peaks of `score`, starting also from `seeds` and the model's poles.

        The result is recorded in the journal, so that a resumed run need not search again.
        """
        starts = [self._points_near_poles(model), *seeds]

        def search() -> tuple[np.ndarray, np.ndarray]:
            found = search_for_maxima(
                lambda points: score(self.fixture.parameters(points)),
                self.box,
                effort,
                self.rng,
                starts,
            )
            return found.u, found.scores

        return ScoredPoints(*run_or_replay(search, self.rng))
