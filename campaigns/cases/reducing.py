"""A reduced model for a box of a domain, by a greedy search for its largest errors."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from campaigns.cases.binding import ReducedForwardModel
from campaigns.cases.fixtures.protocol import Fixture
from fem.accuracy import REDUCTION_SHARE, Discretisations, Solver, first_order, refine, steepness
from fem.affine import weights
from fem.journal import journaled
from fem.reduced import ReducedModel
from fem.reduction import Reduction, exploring_tolerance, least_loss_tangent
from fem.system import solve_each
from fem.threads import in_halves, in_threads
from metrology.base.points import Points, join_points, select_points
from metrology.base.progress import report_progress
from surrogates.domain import Domain
from surrogates.partition import Cut, possible_cuts
from surrogates.search import Effort, Score, Survey, beside_poles, boundary_samples, survey

PREPARING = "preparing the solver"
_TRAINING_POINTS = 800
_DIAGONAL_POINTS = 200
_POLE_LINES = 32
_DEAR_POLE_LINES = 12
_DEAR_SIZE = 80  # a line costs the cube of the basis's size
_LAST_LOOKS = 2
_DAMPED = 0.02  # a loss tangent, which limits any resonance's Q to about 50
_MOST_SEARCHES = 8
_CHECKS_PER_SEARCH = 4
_ROUGH = 3e-3  # the tolerance of a first, cheap model
_ROUGH_SHARE = 0.7  # of the solves; a rough model that takes more leaves too few for a close one
_EFFORT = Effort(samples=600, climbers=6, rounds=5)
_QUICK_EFFORT = Effort(samples=200, climbers=3, rounds=3)


class BasisTooLargeError(Exception):
    """One basis is not enough for the box, which should be halved at `cut`."""

    def __init__(self, cut: Cut) -> None:
        self.cut = cut


def may_resonate(fixture: Fixture, box: Domain) -> bool:
    """Whether the losses allow a resonance that is too narrow for sampling to find."""
    corners = dict(fixture.parameters(box.from_unit(box.unit_corners())))
    corners.pop("insulator", None)  # it fills the feed, which traps nothing
    return least_loss_tangent(corners) < _DAMPED * (1 - 1e-9)


def reduce_box(
    fixture: Fixture, box: Domain, tolerance: float, seed: int, divisible: bool, as_table: bool
) -> Solver:
    """Choose the polynomial order, train a basis, search for its worst points, and trim it.

    If the basis outgrows its limit, a `divisible` box raises BasisTooLargeError. Any other
    returns the best model found, with the error that it reached. Where nothing can resonate, the
    model's poles are all spurious and too narrow to touch a dataset; they matter only `as_table`.
    """
    rng = np.random.default_rng(seed)
    training = box.from_unit(boundary_samples(box, _TRAINING_POINTS, rng))
    meshes, values = fixture.discretisations(training, tolerance)
    order, mesh_error = first_order(meshes, values, tolerance)
    if meshes.may_stall(meshes.system(order)):  # then rounding limits the reduction as well
        tolerance = max(tolerance, mesh_error / 3)
    wanted = REDUCTION_SHARE * tolerance
    most = meshes.most_solves if divisible else np.inf

    def reduction() -> Reduction:
        return Reduction(meshes.system(order), seed=seed, watch=partial(_report_growth, wanted))

    resonates = may_resonate(fixture, box)
    search = GreedySearch(fixture, box, reduction(), rng, resonates or as_table)
    checked_slope = 0.0
    # A rough model shows cheaply whether the mesh will do; a close one may show steeper places.
    rough = [_ROUGH] if wanted < _ROUGH / 30 else []
    for target in rough + [wanted] * len(meshes.orders):
        allowed = most if target == wanted else _ROUGH_SHARE * most
        if (
            search.reduction.train(values, target, meshes.checks // 2, allowed) > target
            and divisible
        ):
            raise BasisTooLargeError(search.best_cut())
        if target == wanted and resonates:
            search.explore(exploring_tolerance(values, tolerance))
        points, slope = search.steepest(meshes.checkpoints // 2)
        if slope > meshes.most_steepness:
            return _unresolved(search, meshes, values, order, tolerance, points)
        needed = order
        if slope >= 1.5 * checked_slope:
            needed, error = refine(meshes, search.parameters(points), tolerance, order)
            mesh_error = error if needed > order else max(mesh_error, error)
            steepest = points
            checked_slope = slope
        if needed > order:
            order = needed
            search = replace(search, reduction=reduction())
        elif target == wanted:
            break
    spare = max(tolerance - mesh_error, wanted)
    reached, unsettled_at = search.until_settled(0.6 * spare)
    if reached > spare and divisible:
        raise BasisTooLargeError(search.best_cut())
    model, trimming_error, worst = search.trimmed(max(spare - reached, wanted / 2) / 2)
    return Solver(
        model,
        order,
        mesh_error,
        reached + trimming_error,
        len(search.reduction.system.loads),
        len(search.reduction.errors_found),
        hard_points=join_points(unsettled_at if reached > trimming_error else worst, steepest),
        is_settled=reached <= tolerance,
    )


def _report_growth(wanted: float, errors: list[float]) -> None:
    """Each solve gains about as many digits as the last, which tells how many are to come."""
    share = np.clip(np.log(max(*errors[-4:], wanted)) / np.log(wanted), 0.05, 0.95)
    report_progress(PREPARING, len(errors), int(np.ceil(len(errors) / share)))


def _unresolved(
    search: "GreedySearch",
    meshes: Discretisations,
    training: Points,
    order: int,
    tolerance: float,
    resonances: Points,
) -> Solver:
    """A model that is good away from `resonances`, and is marked as unsettled at them."""
    reduction = search.reduction
    reached = reduction.train(training, tolerance, meshes.checks)
    model = reduction.model
    values = search.parameters(resonances)
    finer = solve_each(meshes.system(order + 1), values)
    errors = model.ports.distance(model(values), finer)
    unknowns = len(reduction.system.loads)
    solves = len(reduction.errors_found)
    worst = select_points(resonances, np.argsort(-errors))
    return Solver(model, order, float(errors.max()), reached, unknowns, solves, worst, False)


@dataclass(frozen=True)
class GreedySearch:
    """Chooses the points of a box at which a reduction is solved in full."""

    fixture: Fixture
    box: Domain
    reduction: Reduction
    rng: np.random.Generator
    seeks_poles: bool

    def parameters(self, points: Points) -> Points:
        return self.fixture.parameters(points)

    def explore(self, tolerance: float) -> None:
        """Brings every resonance into the basis, however weakly it is coupled.

        Resonances only fall as ε or a thickness grows, so each crosses the lossless diagonal,
        and along one line a few solves gain many digits.
        """
        u = np.linspace(0, 1, _DIAGONAL_POINTS)[:, None] * ~self.box.is_loss
        most = 6 + len(self.reduction.errors_found) // 2
        self.reduction.train(self.parameters(self.box.from_unit(u)), tolerance, 2, most)

    def steepest(self, wanted: int) -> tuple[Points, float]:
        model = self.reduction.model
        score = partial(in_halves, partial(steepness, model))
        found = self._survey(score, model, _QUICK_EFFORT)
        return self.box.from_unit(found.u[found.peaks(wanted)]), float(found.scores.max())

    def until_settled(self, tolerance: float) -> tuple[float, Points]:
        """Solve at the residual's peaks until they meet `tolerance`. The last error, and where."""
        for _ in range(_MOST_SEARCHES):
            found = self._survey(self.reduction.error_indicator, self.reduction.model, _EFFORT)
            points = self.box.from_unit(found.u[found.peaks(_CHECKS_PER_SEARCH)])
            errors = self.reduction.learn(self.parameters(points))
            if errors.max() <= tolerance or self.reduction.is_full:
                break
            self.reduction.train(self.parameters(self.box.from_unit(found.u)), tolerance, 2)
        return float(errors.max()), select_points(points, np.argsort(-errors)[:2])

    def trimmed(self, tolerance: float) -> tuple[ReducedModel, float, Points]:
        """Drop the vectors that did not lower the error. Also the change this makes, and where."""
        whole = self.reduction.model
        vectors = self.reduction.ranked_vectors()
        useful = np.count_nonzero(np.greater(self.reduction.errors_found, tolerance))
        size = useful * whole.loads.shape[1]
        step = 2 + whole.size // 16
        seeds = self._beside_poles(whole)
        while (size := size + step) <= whole.size - step:
            lean = whole.projected(vectors[:, :size])

            def distance(points: Points, lean: ReducedModel = lean) -> np.ndarray:
                return whole.ports.bounded_distance(lean(points), whole(points), points["f"])

            if (
                len(seeds)
                and distance(self.parameters(self.box.from_unit(seeds))).max() > tolerance
            ):
                continue
            found = self._survey(partial(in_halves, distance), lean, _EFFORT, seeds)
            if found.scores.max() <= tolerance:  # a spurious pole may lie between those lines
                poles = np.vstack(
                    [self._beside_poles(lean) for _ in range(_LAST_LOOKS)] + [found.u[:1]]
                )
                scores = distance(self.parameters(self.box.from_unit(poles)))
                found = Survey(np.vstack([found.u, poles]), np.append(found.scores, scores))
            if found.scores.max() <= tolerance:
                return (
                    lean,
                    float(found.scores.max()),
                    self.box.from_unit(found.u[found.peaks(2)]),
                )
            seeds = np.vstack([seeds, found.u[found.peaks(8)]])
        return whole, 0.0, self.box.from_unit(seeds[:0])

    def best_cut(self) -> Cut:
        """The one whose halves need the fewest vectors, judged by the rank of their solutions."""
        model = self.reduction.model
        cuts = [cut for share in (0.5, 0.8) for cut in possible_cuts(self.box, share)]
        # The resonances are on the lossless face, which a cut across the loss leaves whole.
        cuts = [cut for cut in cuts if cut.part == "real"] or cuts
        u = boundary_samples(self.box, model.size, self.rng)

        def effort(half: Domain) -> float:
            theta = weights(model.terms, self.parameters(half.from_unit(u)))
            solutions = np.hstack(list(model.solve(theta)))
            solutions /= np.linalg.norm(solutions, axis=0)
            gram = np.eye(model.size) + 100 * solutions @ solutions.conj().T
            return float(np.linalg.slogdet(gram)[1]) ** 2

        efforts = journaled(
            lambda: in_threads(lambda cut: sum(map(effort, cut.halves(self.box))), cuts)
        )
        return cuts[int(np.argmin(efforts))]

    def _beside_poles(self, model: ReducedModel) -> np.ndarray:
        if not self.seeks_poles:
            return np.empty((0, self.box.dimensions))
        lines = _POLE_LINES if model.size < _DEAR_SIZE else _DEAR_POLE_LINES
        forward = ReducedForwardModel.of(model, self.fixture.sources, self.fixture.meshed_line)
        return journaled(lambda: [beside_poles(forward, self.box, lines, self.rng)], self.rng)[0]

    def _survey(
        self, score: Score, model: ReducedModel, effort: Effort, *seeds: np.ndarray
    ) -> Survey:
        """It looks beside the poles of the `model` too."""
        starts = [self._beside_poles(model), *seeds]

        def search() -> tuple[np.ndarray, np.ndarray]:
            found = survey(lambda p: score(self.parameters(p)), self.box, effort, self.rng, starts)
            return found.u, found.scores

        return Survey(*journaled(search, self.rng))
