"""The search for the points at which a model is furthest from the full FEM.

The model's own narrow poles are examined first, by resonances.py. Full solves are slow, so the rest
of the search has two stages. Both run `surrogates.search.run_search`.

1. Screening compares the model with a reduced FEM model at thousands of points, using the strategy
   for cheap scores in that module. The few highest peaks are then solved in full.
2. If the reduced model is missing, or too inaccurate to show the model's error, the search goes on
   with full solves. It cannot afford that strategy's many trials for each of many peaks. It tries a
   few points around the two worst, and stops as soon as a round gains little.

A point is one value of the frequency and of each ranged quantity; the domain is their ranges, and a
box is a part of it. `u` holds points as coordinates from 0 to 1 along each range. A reduced model
is a quick projection of the FEM. Ripples are the oscillations of a fit's error between its data. A
`SearchEffort` gives the random samples to start from, the peaks to climb and the rounds of
climbing.
"""

from collections.abc import Iterator

import numpy as np

from campaigns.auditing.error_record import ErrorRecord
from campaigns.auditing.error_record import response_distance as response_distance
from campaigns.auditing.reference import ReducedReference, Reference
from campaigns.auditing.resonances import follow_reduced_poles, search_own_poles
from campaigns.cases.binding import ReducedForwardModel
from campaigns.cases.greedy_reduction import may_resonate
from fem.ports import CoaxPort
from metrology.base.points import join_points, select_points
from surrogates.dataset import unit_weights
from surrogates.domain import Domain
from surrogates.model import (
    Forward,
    Rippled,
    evaluate_in_blocks,
    is_reflection,
    output_models,
)
from surrogates.partition import list_pieces
from surrogates.search import (
    Score,
    ScoredPoints,
    SearchEffort,
    boundary_samples,
    run_search,
    samples_near_poles,
    search_for_maxima,
)
from surrogates.supplied import UserModel
from surrogates.windows import Windows, can_have_windows

# These counts are judgements. Larger ones miss the worst point less often, and take longer.
# The usual effort needs few samples, since it starts from the peaks of a large shared sample.
_USUAL_EFFORT = SearchEffort(samples=4, climbers=8, rounds=5)
_POLE_LINES = 200  # along which the audited model's own poles are located
_MOST_NEAR_POLES = 400  # points near those poles that are screened
_POINTS_PER_LINE = 60  # on each line through the two highest peaks
_FEW_RIPPLES = 150  # below which the usual effort finds every ripple of a rational fit
# With more ripples, the samples grow in proportion to them, up to a limit.
_SAMPLES_PER_RIPPLE = 20
_MOST_SAMPLES = 12_000
_USER_MODEL_SAMPLES = 12_000  # on each scale; a thousandth of the domain then holds a dozen or more
_CONFIRMED_PEAKS = 4  # the peaks of the screening that are solved in full
_SOLVES_PER_ROUND = 4  # in the second stage; three times as many without a reduced model
_MOST_ROUNDS = 5
_CONVERGED_GROWTH = 1.25  # a round that raises the error by no more than this ends the search


class ErrorSearch(ErrorRecord):
    """The state of a search for one model's worst points, which grows as points are solved.

    Attributes
    ----------
    screened_points, screened_errors
        The many points at which the model was compared with a reduced model.
    has_converged
        False if the error was still growing when the search ended.
    """

    def __init__(
        self, model: Forward, reference: Reference, error_unit: Score, windows: Windows | None
    ) -> None:
        super().__init__(model, reference, error_unit, windows)
        self.screened_points = select_points(self.points, slice(0))
        self.screened_errors = np.empty(0)
        self.has_converged = True

    def screen(self, reduced: ReducedReference) -> None:
        """Find the peaks of the difference from a reduced model, and solve them in full."""
        model = self.model
        rng = self.rng
        domain = self.reference.domain
        box = reduced.box
        u, response = reduced.screening_sample
        points = box.from_unit(u)
        negligible = self.errors.max() / 4
        errors = self.compare(points, response, negligible)
        starts = ScoredPoints(u, errors).peak_positions(_USUAL_EFFORT.climbers)
        near_poles = rng.permutation(samples_near_poles(model, domain, _POLE_LINES, rng))
        seeds = [
            starts,
            _lines_through(starts[:2]),
            box.to_unit(domain.from_unit(near_poles[:_MOST_NEAR_POLES])),
            samples_for_user_model(model, box, rng),
        ]
        effort = choose_effort(model, domain)
        found = search_for_maxima(
            lambda trial: self.compare(trial, reduced(trial), negligible), box, effort, rng, seeds
        )
        self.screened_points = join_points(self.screened_points, points, box.from_unit(found.u))
        self.screened_errors = np.concatenate([self.screened_errors, errors, found.scores])
        peaks = [found.peak_positions(_CONFIRMED_PEAKS)]
        if is_reflection(response):  # the error in the admittance is stated too
            predicted = evaluate_in_blocks(model, points)
            admittance_errors = np.nan_to_num(CoaxPort.distance(predicted, response))
            admittance_errors[errors == 0] = 0.0  # in a window
            peaks.append(ScoredPoints(u, admittance_errors).peak_positions(1))
        self.solve_in_full(box.from_unit(np.vstack(peaks)))
        follow_reduced_poles(self, reduced)

    def propose_full_solves(self, found: ScoredPoints) -> Iterator[np.ndarray]:
        """Yield rounds of random points around the two worst, ever closer, until the error settles.

        This is a strategy for `run_search`. It reads its own record instead of `found`, because
        that also holds the points that were solved before it began.
        """
        count = _SOLVES_PER_ROUND if self.reference.reduced else 3 * _SOLVES_PER_ROUND
        for round_index in range(_MOST_ROUNDS):
            largest_before = self.errors.max()
            solved = ScoredPoints(self.reference.domain.to_unit(self.points), self.errors)
            centres = solved.u[np.resize(solved.peaks(2), count)]
            # Steps start at a tenth of each range, and shrink in each round.
            steps = 0.1 * 0.6**round_index * self.rng.normal(size=centres.shape)
            # A coordinate on a face usually stays there, since errors peak on the faces.
            chance_to_move = np.where((centres > 0) & (centres < 1), 1, 0.4)
            steps[self.rng.random(centres.shape) >= chance_to_move] = 0
            yield (centres + steps).clip(0, 1)
            if self.errors.max() <= _CONVERGED_GROWTH * largest_before:
                return
        self.has_converged = False


def find_worst_points(
    model: Forward,
    reference: Reference,
    error_unit: Score = unit_weights,
    windows: Windows | None = None,
    aim: float | None = None,
) -> ErrorSearch:
    """Search for the model's largest error, divided by `error_unit`, and return the record.

    Errors inside `windows` are left out. If `aim` is given, the search chooses the windows itself,
    where they are needed to keep the error below that.
    """
    search = ErrorSearch(model, reference, error_unit, windows)
    domain = reference.domain
    reduced = reference.reduced
    # With loss everywhere, only a reduced model has narrow poles, which are then spurious.
    is_reduced = isinstance(list_pieces(model, domain)[0][0], ReducedForwardModel)
    if can_have_windows(model) and (is_reduced or may_resonate(reference.fixture, domain)):
        search_own_poles(search, aim)
    if reduced:
        if reduced.model is not model:
            search.screen(reduced)
        reduction_errors = response_distance(reduced(search.points), search.truth)
        reduction_errors[search.is_in_window(search.points)] = 0.0
        # The reduced model's own error must be under a quarter of the largest error found, or it
        # could have misled the screening about where that lies.
        if (reduction_errors / error_unit(search.points)).max() < 0.25 * search.errors.max():
            return search  # the reduced model is accurate enough for the screening to be trusted
    else:
        # Each geometry needs its own reduced model, so only the largest and the worst get one.
        worst = select_points(search.points, np.argsort(search.errors)[-1:])
        for point in reference.largest_point, worst:
            search.screen(reference.reduced_slice(point))
    if domain.dimensions:
        run_search(search.solve_in_full, domain, search.propose_full_solves)
    return search


def choose_effort(model: Forward, domain: Domain) -> SearchEffort:
    """Return the size of search that a model needs, which grows with the ripples of its error."""
    ripples = 0
    for piece, _ in list_pieces(model, domain):
        ripples += sum(part.ripples for part in output_models(piece) if isinstance(part, Rippled))
    if ripples < _FEW_RIPPLES:
        return _USUAL_EFFORT
    return SearchEffort(min(_SAMPLES_PER_RIPPLE * ripples, _MOST_SAMPLES), climbers=24, rounds=8)


def samples_for_user_model(model: Forward, box: Domain, rng: np.random.Generator) -> np.ndarray:
    """Return dense samples of the unit cube if the model is a user's own function, or else none.

    Such a model may be wrong in a small patch that no climb leads to. The samples are spread on
    both the logarithmic and the linear scale.
    """
    if not isinstance(model, UserModel):
        return np.empty((0, box.dimensions))
    u = boundary_samples(box, _USER_MODEL_SAMPLES, rng)
    u = np.vstack([u, rng.random((_USER_MODEL_SAMPLES // 2, box.dimensions))])
    return np.vstack([u, box.to_unit(box.from_unit(u, linear=True))])


def _lines_through(u: np.ndarray) -> np.ndarray:
    """Return points on the lines through each row of `u`, one line along each dimension.

    They have Chebyshev spacing, since a fit's ripples crowd towards the ends in the same way.
    """
    count, dimensions = u.shape
    nodes = np.sin(np.linspace(0, np.pi / 2, _POINTS_PER_LINE)) ** 2
    is_free = np.eye(dimensions, dtype=bool)[:, None]
    # Indexed by row, free dimension, node and coordinate. Only the free coordinate moves.
    lines = np.where(is_free, nodes[:, None], u[:, None, None])
    return lines.reshape(count * dimensions * len(nodes), dimensions)
