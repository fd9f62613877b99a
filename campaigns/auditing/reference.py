"""The accurate solutions with which an audit compares a model.

The truth is the full FEM, at one polynomial order above that of the training data. It is slow, so
a reduced model (the FEM projected onto a small basis) screens many points first, and only the most
suspicious are solved in full.

An audit measures the error of a fitted model. A point is one value of the frequency and of each
ranged quantity; the domain is their ranges, and a box is a part of it. `u` holds points as rows of
coordinates from 0 to 1 along each range (the unit cube). A reduced model may consist of pieces, one
for each box. The fixture is the probe, line or guide, and the campaign is the run that made the
training data.
"""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple, Protocol, cast

import numpy as np

from campaigns.cases.fixtures.protocol import Fixture
from campaigns.cases.greedy_reduction import PREPARING_STAGE, may_resonate
from campaigns.cases.simulation import (
    FullModel,
    Simulator,
    modal_solution,
    reduce_domain,
    simulate_over,
    spanning_points,
)
from campaigns.workers.pool import Workers
from fem.errors import TooLargeError
from fem.threads import evaluate_in_halves
from metrology.base.points import Points, count_points, join_points, select_points
from metrology.base.progress import check_cancelled, report_progress
from metrology.methods.smoothing import evenly_spaced_rows
from surrogates.domain import Domain
from surrogates.model import Model
from surrogates.poles import Poles, find_narrow_poles
from surrogates.search import ScoredPoints, boundary_samples, samples_near_poles
from surrogates.sobol import sobol_points

AUDIT_SEED = 2**32 + 1
"""A random seed that no campaign's design can have, so that an audit's points are new."""

# These counts are judgements. Larger ones miss fewer peaks of the error, and take longer.
_SCREENED_POINTS = 2000  # for the reduced model, on the boundary and again near poles
_POLE_LINES = 16  # along which the reduced model's resonances are located
_MOST_HARD_POINTS = 12  # full solves where the campaign's solver converged most slowly
_MOST_RESONANCES = 4  # full solves on resonances
_BOUNDARY_SOLVES = 64  # full solves on the boundary, if there is no reduced model to screen it
_SLICE_TOLERANCE = 1e-4  # of a reduced model of one geometry; a tenth of a table's usual tolerance
_FREQUENCY_STEP = 1e-7  # relative, of the difference that finds the steepest resonances


@dataclass(frozen=True)
class ReducedReference:
    """A reduced model of the sub-domain `box`, which screens points cheaply.

    Its resonances are only looked for if `may_resonate` is set.
    """

    model: Model  # the reduced model, which maps points to responses
    box: Domain
    may_resonate: bool = True

    def __call__(self, points: Points) -> np.ndarray:
        return evaluate_in_halves(self.model, points)

    @cached_property
    def screening_sample(self) -> tuple[np.ndarray, np.ndarray]:
        """Points of the box's unit cube on its boundary and near poles, and the response there."""
        rng = np.random.default_rng(AUDIT_SEED)
        near_poles = rng.permutation(self._near_resonances(_POLE_LINES, rng))[:_SCREENED_POINTS]
        u = np.vstack([boundary_samples(self.box, _SCREENED_POINTS, rng), near_poles])
        return u, self(self.box.from_unit(u))

    def steepest_resonances(self) -> Points:
        """Return points on several of the steepest resonances, as a mesh may suit only some."""
        u = self._near_resonances(2, np.random.default_rng(AUDIT_SEED))
        points = self.box.from_unit(u)
        if not len(u):
            return points
        above, below = (
            self({**points, "f": points["f"] * (1 + step)})
            for step in (_FREQUENCY_STEP, -_FREQUENCY_STEP)
        )
        scores = np.nan_to_num(abs(above - below).reshape(len(u), -1).max(axis=1))
        return select_points(points, ScoredPoints(u, scores).peaks(_MOST_RESONANCES))

    @cached_property
    def narrow_poles(self) -> Poles:
        """The model's narrow poles. More lines are searched if the first few cross any."""
        rng = np.random.default_rng(AUDIT_SEED + 1)
        model = self.model if self.may_resonate else None
        poles = find_narrow_poles(model, self.box, _POLE_LINES, rng)
        if len(poles):
            poles += find_narrow_poles(model, self.box, 4 * _POLE_LINES, rng)
        return poles

    def _near_resonances(self, lines: int, rng: np.random.Generator) -> np.ndarray:
        """Return points of the unit cube near the model's poles, or none if it cannot resonate."""
        if not self.may_resonate:
            return np.empty((0, self.box.dimensions))
        return samples_near_poles(self.model, self.box, lines, rng)


class Store(Protocol):
    """A place that keeps full solves, by their polynomial order and their points."""

    def load(self, order: int, points: Points) -> np.ndarray | None:
        """Return the responses that were saved, or None."""

    def save(self, order: int, points: Points, response: np.ndarray, seconds: float) -> None:
        """Offer responses that took this long to solve."""


class SolvedSample(NamedTuple):
    """Points with their full FEM responses, `truth`.

    `modal_check` compares a few of them with an independent modal solution, if there is one.
    """

    points: Points  # an array of values for each parameter, in SI units
    truth: np.ndarray
    modal_check: dict[str, float] | None


@dataclass(frozen=True)
class Reference:
    """The source of full FEM solves for auditing models of one fixture over one domain.

    Attributes
    ----------
    simulator
        The campaign's solver, with its order, its estimated error and its hardest points.
    uniform_count
        The number of uniformly spread points in the sample.
    workers
        The processes among which solves are shared, when each geometry needs its own mesh.
    seed
        The seed of the sample and of the search. Another seed gives other points.
    store
        Where the full solves are kept, so that a resumed campaign need not repeat them.
    """

    fixture: Fixture  # the probe, line or guide, with its sample
    domain: Domain  # the ranges of the parameters
    simulator: Simulator
    uniform_count: int
    workers: Workers
    _slices: dict[Domain, ReducedReference] = field(default_factory=dict)
    seed: int = AUDIT_SEED
    store: Store | None = None

    @cached_property
    def order(self) -> int:
        """The order of the full solves: one above the simulator's, unless that is too large."""
        finer = self._finer_solver
        # An envelope is the set of points that one mesh must suit. Where there is none, the largest
        # geometry shows whether the higher order is affordable.
        if not finer.envelope:
            finer = FullModel(self.fixture, finer.order, self.largest_point)
        try:
            finer.shared_system()
        except TooLargeError:
            return self.simulator.order
        return finer.order

    @property
    def largest_point(self) -> Points:
        """The corner of the domain at which every parameter is at its upper limit."""
        return self.domain.from_unit(np.ones((1, self.domain.dimensions)))

    @cached_property
    def reduced(self) -> ReducedReference | None:
        """The reduced model of the whole domain, or None if each geometry needs its own mesh."""
        model = self.simulator.model
        if isinstance(model, FullModel):
            return None
        return ReducedReference(model, self.domain, may_resonate(self.fixture, self.domain))

    def reduced_slice(self, point: Points) -> ReducedReference:
        """Return a reduced model of the slice of the domain that has one point's geometry.

        Where each geometry needs its own mesh, this still lets the frequency and the materials be
        screened cheaply.
        """
        geometry = {axis: float(point[axis][0].real) for axis in self.fixture.meshing_axes}
        box = self.domain.fix_axes(geometry)
        if box not in self._slices:
            reduced = reduce_domain(self.fixture, box, _SLICE_TOLERANCE, AUDIT_SEED).model
            self._slices[box] = ReducedReference(cast(Model, reduced), box)
        return self._slices[box]

    def solve(self, points: Points, stage: str = "") -> np.ndarray:
        """Return the full FEM's response at the points, reporting progress if `stage` is named.

        Points that share a mesh are solved here, and others by the worker processes.
        """
        count = count_points(points)
        # Points per task. A task that must mesh each point is slow, so it gets fewer.
        batch = 16 if self.reduced else 2
        batches = {
            start: select_points(points, slice(start, start + batch))
            for start in range(0, count, batch)
        }
        solved = {}
        tasks = {}
        for start, some in batches.items():
            saved = self.store.load(self.simulator.order, some) if self.store else None
            if saved is None:
                tasks[start] = partial(self._solver, some)
            else:
                solved[start] = saved
        results: Iterable[tuple[int, np.ndarray]]
        if self.reduced:
            results = ((start, task()) for start, task in tasks.items())
        else:
            results = self.workers.run_tasks(tasks, processes=True)
        began = time.monotonic()
        for start, response in results:
            solved[start] = response
            if self.store:
                seconds = time.monotonic() - began
                self.store.save(self.simulator.order, batches[start], response, seconds)
            if stage:
                report_progress(stage, min(batch * len(solved), count), count)
            else:
                check_cancelled()
        return np.concatenate([solved[start] for start in batches])

    @cached_property
    def sample(self) -> SolvedSample:
        """The full solves that the audits of all models share.

        The uniform points come first. Then come the corners, the points that the solver
        found hardest, and either resonances or points on the boundary.
        """
        domain = self.domain
        parts = [
            domain.from_unit(
                sobol_points(domain.dimensions, self.uniform_count, self.seed), linear=True
            ),
            domain.from_unit(domain.unit_corners(at_most=32)),
        ]
        hard = self.simulator.hard_points
        if hard is not None:
            rows = np.linspace(0, count_points(hard) - 1, _MOST_HARD_POINTS).round().astype(int)
            parts.append(select_points(hard, np.unique(rows)))
        if self.reduced:
            parts.append(self.reduced.steepest_resonances())
        else:
            rng = np.random.default_rng(self.seed)
            parts.append(domain.from_unit(boundary_samples(domain, _BOUNDARY_SOLVES, rng)))
        points = join_points(*parts)
        truth = self.solve(points, "solving the audit's points")
        check = None
        if self.fixture.has_modal_solution:
            # Five points are enough to reveal a systematic error, and keep the comparison quick.
            rows = evenly_spaced_rows(len(truth), 5)
            check = compare_with_modal_solution(
                self.fixture, select_points(points, rows), truth[rows]
            )
        return SolvedSample(points, truth, check)

    @cached_property
    def _finer_solver(self) -> FullModel:
        """The FEM one order above the simulator's, on one mesh for the whole domain if possible."""
        envelope = spanning_points(self.domain)
        is_remeshed = self.fixture.is_quicker_to_remesh or self.fixture.find_crossing(envelope)
        is_shared = self.reduced and not is_remeshed
        return FullModel(self.fixture, self.simulator.order + 1, envelope if is_shared else None)

    @cached_property
    def _solver(self) -> FullModel:
        """The FEM at the order that is actually used."""
        finer = self._finer_solver
        return finer if self.order == finer.order else replace(finer, order=self.order)


def compare_with_modal_solution(
    fixture: Fixture, points: Points, solved: np.ndarray
) -> dict[str, float]:
    """Return the FEM's largest difference from the modal solution, and the latter's own error."""
    modal, error = modal_solution(fixture, points)
    return {
        "max_error": float(abs(modal - solved).max()),
        "points": len(modal),
        "modal_error": float(error.max()),
    }


def prepare_reference(
    fixture: Fixture, domain: Domain, tolerance: float, fresh: int, workers: Workers
) -> Reference:
    """Return a reference for auditing a table outside its campaign.

    A solver is prepared to `tolerance`, from other points than any campaign's solver uses.

    `fresh` is the number of uniformly spread points to solve.
    """
    report_progress(PREPARING_STAGE)
    simulator = simulate_over(fixture, domain, tolerance, AUDIT_SEED, as_table=False)
    return Reference(fixture, domain, simulator, fresh, workers)
