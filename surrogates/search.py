"""The search of a domain for the points where a score, usually a model's error, is largest.

All searches for a worst point run the same loop, `run_search`, and differ in the strategy that
proposes their points. `search_for_maxima` has the strategy for a score that is cheap to evaluate,
and serves the fits, the model reduction and the audits. The audits have a second strategy for full
FEM solves, of which they can afford only a few dozen (campaigns/auditing/worst_point.py).

A fit's error is largest on the faces and edges of its domain, above all the lossless ones, and
near poles. Uniform samples miss those places, so this module also has functions that sample them.
Arrays named `u` are points of the domain's unit cube, with shape (points, dimensions).

The "domain" is the range of a model's inputs, or "axes". The "unit cube" has a coordinate from 0 to
1 for each real quantity that varies. An "audit" compares a fitted model with full simulations. A
model may consist of "pieces", each of which covers its own "box" of the domain.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from metrology.base.points import Points, select_points
from surrogates.axes import Axis, PermittivityAxis, RealAxis
from surrogates.domain import Domain, chebyshev_spacing
from surrogates.model import output_models
from surrogates.partition import list_pieces

# These three distances are judgements. The first two are relative to the pole's modulus.
_POLE_RESOLUTION = 1e-6  # no point is placed closer than this to a pole
_NEAR_POLE = 0.05  # a pole further from the domain makes a broad feature, which sampling finds
_PEAK_SEPARATION = 0.12  # in the unit cube; closer points count as the same peak

Score = Callable[[Points], np.ndarray]
"""A function that gives one real number for each point."""


@runtime_checkable
class HasPoles(Protocol):
    """A model that can locate its poles.

    It may have an attribute `clearance`: the relative distance to keep from a pole in the domain.
    """

    def poles(self, points: Points, axis: str) -> np.ndarray:
        """Return the complex values of `axis` at which the response is infinite, for each point."""


@dataclass(frozen=True)
class SearchEffort:
    """The size of a search for the maxima of a cheap score.

    Attributes
    ----------
    samples
        The number of random points that are scored first.
    climbers
        The number of local searches, each of which starts from a separate peak of those samples.
    rounds
        The number of steps of each local search.
    tries
        The number of random points that a local search tries in each step.
    """

    samples: int
    climbers: int
    rounds: int
    tries: int = 8


@dataclass
class ScoredPoints:
    """The points `u` of the unit cube that a search has tried, and the score of each."""

    u: np.ndarray
    scores: np.ndarray  # one for each row of `u`; the search is for the highest

    def peaks(self, wanted: int) -> np.ndarray:
        """Return the rows of up to `wanted` well-separated high scores, the highest first."""
        rows: list[int] = []
        remaining = self.scores.copy()
        while len(rows) < wanted and remaining.max() > -np.inf:
            rows.append(int(remaining.argmax()))
            distance = abs(self.u - self.u[rows[-1]]).max(axis=1, initial=0)
            remaining[distance < _PEAK_SEPARATION] = -np.inf
        return np.array(rows, int)

    def peak_positions(self, wanted: int) -> np.ndarray:
        """Return the unit coordinates of the rows that `peaks` selects."""
        return self.u[self.peaks(wanted)]


def run_search(
    score: Score, domain: Domain, strategy: Callable[[ScoredPoints], Iterator[np.ndarray]]
) -> ScoredPoints:
    """Score each batch of points that a strategy proposes, and return them all.

    `strategy` is a generator of points in the unit cube. It is given the growing record of the
    search, in which it finds the scores of one batch before it proposes the next. A score that is
    not finite counts as very large, since the model has failed there.
    """
    found = ScoredPoints(np.empty((0, domain.dimensions)), np.empty(0))
    for u in strategy(found):
        with np.errstate(all="ignore"):
            scores = np.nan_to_num(score(domain.from_unit(u)), nan=1e9, posinf=1e9)
        found.u = np.vstack([found.u, u])
        found.scores = np.append(found.scores, scores)
    return found


def search_for_maxima(
    score: Score,
    domain: Domain,
    effort: SearchEffort,
    rng: np.random.Generator,
    seeds: Sequence[np.ndarray] = (),
) -> ScoredPoints:
    """Search for the maxima of a cheap score: sample widely, then climb from the highest peaks.

    `seeds` are arrays of points in the unit cube, to be scored along with the first samples. The
    climb is a random local search whose step length shrinks, and shrinks faster once a round
    gains less than 2 %.
    """

    def sample_and_climb(found: ScoredPoints) -> Iterator[np.ndarray]:
        """Yield the first samples, and then the trials of all climbers for each round."""
        yield np.vstack([*seeds, boundary_samples(domain, effort.samples, rng)])
        starts = found.peaks(effort.climbers)
        position = found.u[starts]
        height = found.scores[starts]
        # Each climber's typical step starts at a tenth of the cube's side.
        stride = np.full(len(starts), 0.1)
        shape = (len(starts), effort.tries, domain.dimensions)
        for _ in range(effort.rounds if domain.dimensions else 0):
            # Steps along few dimensions keep to an edge or a ridge, and short ones to a sharp peak.
            draws = rng.random(shape)
            # Each dimension moves with a probability of 0.4, and at least one always does.
            is_moving = draws <= np.maximum(0.4, draws.min(axis=2, keepdims=True))
            # From a tenth of the stride to twice it, evenly in the logarithm.
            length = stride[:, None, None] * 10 ** rng.uniform(-1, 0.3, (*shape[:2], 1))
            trials = (position[:, None] + is_moving * length * rng.normal(size=shape)).clip(0, 1)
            first_row = len(found.scores)
            yield trials.reshape(-1, domain.dimensions)
            scores = found.scores[first_row:].reshape(shape[:2])
            best_trial = trials[range(len(starts)), scores.argmax(axis=1)]
            best_score = scores.max(axis=1)
            # A climber keeps 80 % of its stride while it gains, and otherwise 40 %, to close on the
            # peak.
            stride *= np.where(best_score > 1.02 * height, 0.8, 0.4)
            position = np.where((best_score > height)[:, None], best_trial, position)
            height = np.maximum(height, best_score)

    return run_search(score, domain, sample_and_climb)


def boundary_samples(domain: Domain, points: int, rng: np.random.Generator) -> np.ndarray:
    """Return the corners of the unit cube, and about `points` random points that favour its faces.

    A quarter each lie anywhere, on the lossless face, mostly on other faces, and on the edges.
    Coordinates are drawn from a range wider than 0 to 1, so that clipping puts them on a face.
    """
    if not domain.dimensions:
        return np.zeros((1, 0))
    anywhere, lossless, faces, edges = rng.random((4, max(points // 4, 1), domain.dimensions))
    # The range is 15 % too wide at each end, so about one coordinate in four lands on a face.
    lossless = np.where(domain.is_loss, 0.0, 1.3 * lossless - 0.15)
    # The points on edges take turns in which dimension is free. The others are rounded to 0 or 1.
    is_free = np.arange(domain.dimensions) == np.arange(len(edges))[:, None] % domain.dimensions
    edges[::2] = chebyshev_spacing(edges[::2])  # a fit errs most just short of a corner
    edges = np.where(is_free, edges, edges.round())
    return np.vstack(
        [domain.unit_corners(), 1.1 * anywhere - 0.05, lossless, 2 * faces - 0.5, edges]
    ).clip(0, 1)


def chebyshev_samples(domain: Domain, points: int, rng: np.random.Generator) -> np.ndarray:
    """Return the unit cube's corners, and random points that crowd towards its faces.

    A polynomial's ripples crowd in the same way, so these points suit a least-squares fit.
    """
    # About one coordinate in eleven is clipped on to a face.
    u = rng.uniform(-0.05, 1.05, (points, domain.dimensions)).clip(0, 1)
    return np.vstack([domain.unit_corners(), chebyshev_spacing(u)])


def samples_near_poles(
    model: object, domain: Domain, lines: int, rng: np.random.Generator
) -> np.ndarray:
    """Return points of the unit cube that lie near the model's poles.

    For each piece of the model, one axis at a time is left free while the others are fixed at
    `lines` random settings, and the poles along the free axis are computed. A model that cannot
    locate its poles gives no points.
    """
    found = [np.empty((0, domain.dimensions))]
    for piece, box in list_pieces(model, domain):
        for part in output_models(piece):
            if not isinstance(part, HasPoles):
                continue
            for axis in axes_across_poles(box):
                u = choose_pole_lines(box, lines, rng)
                found.append(domain.to_unit(_points_around_poles(part, box.from_unit(u), axis)))
    return np.vstack(found)


def choose_pole_lines(box: Domain, lines: int, rng: np.random.Generator) -> np.ndarray:
    """Return random points of the box's unit cube, through which to look for poles along lines."""
    # Over a third of the coordinates are clipped on to a face, where errors tend to be largest.
    u = rng.uniform(-0.3, 1.3, (lines, box.dimensions)).clip(0, 1)
    # Include both extreme corners, and make three lines in four lossless.
    u[:1] = 1.0
    u[1:2] = 0.0
    u[: 3 * lines // 4, box.is_loss] = 0.0
    return u


def axes_across_poles(box: Domain) -> Sequence[Axis]:
    """Return the materials whose real part varies or, failing those, the real axes that vary."""
    materials = [
        axis for axis in box.axes if isinstance(axis, PermittivityAxis) and axis.varying[0]
    ]
    return materials or [
        axis for axis in box.axes if isinstance(axis, RealAxis) and axis.dimensions
    ]


def _points_around_poles(model: HasPoles, points: Points, axis: Axis) -> Points:
    """Return three points for each pole in or near the range of `axis`: two flanks and the peak.

    A pole's distance from the range is the half-width of the resonance that it causes. Where that
    is too narrow to resolve, a point further out on one flank replaces the peak.
    """
    with np.errstate(all="ignore"):
        poles = model.poles(points, axis.name)
        f = points.get("f", np.zeros(len(poles)))  # only a range of conductivity needs it
        is_near = axis.excess(poles, f[:, None]) < _NEAR_POLE * abs(poles)
    rows = np.nonzero(is_near)[0]
    poles = poles[is_near]
    distance = axis.excess(poles, f[rows])
    clearance = getattr(model, "clearance", _POLE_RESOLUTION)
    least_width = abs(poles) * np.where(distance > 0, _POLE_RESOLUTION, clearance)
    width = np.maximum(distance, least_width)
    # Nine widths out, a resonance has fallen to about a ninth of its peak.
    peaks = np.where(distance > least_width, poles, poles + 9 * width)
    values = np.concatenate([poles - width, poles + width, peaks])
    return {**select_points(points, np.tile(rows, 3)), axis.name: values}
