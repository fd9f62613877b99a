"""The full FEM solves that an audit compares a model with."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, cast

import numpy as np

from campaigns.cases.fixtures.protocol import Fixture
from campaigns.cases.reducing import PREPARING, may_resonate
from campaigns.cases.simulation import (
    FullModel,
    Simulator,
    modal_solution,
    reduced_over,
    simulate_over,
    spanning_points,
)
from campaigns.running.sobol import sobol
from campaigns.running.workers import Workers
from fem.accuracy import TooLargeError
from fem.threads import in_halves
from metrology.base.points import Points, count_points, join_points, select_points
from metrology.base.progress import check_cancelled, report_progress
from metrology.methods.smoothing import evenly_spaced_rows
from surrogates.domain import Domain
from surrogates.model import Model
from surrogates.partition import pieces_of
from surrogates.search import Survey, beside_poles, boundary_samples

AUDIT_SEED = 2**32 + 1  # no design can have it, so the points are fresh
_SCREENED = 2000  # points at which the reduced model is evaluated
_POLE_LINES = 16
_MOST_HARD_POINTS = 12
_SCREENED_IN_FULL = 64  # where each geometry needs its own mesh
_MOST_RESONANCES = 4
_SPURIOUS_LINES = 48
_SLOPE = {1e-7: 1, -1e-7: -1}  # finite differences: weights by relative step in f
_BEND = {1e-7: 1, 0: -2, -1e-7: 1}
_SLICE_TOLERANCE = 1e-4


@dataclass(frozen=True)
class ReducedReference:
    """A reduced model of a box, which screens points cheaply. Full solves confirm its finds."""

    model: Model
    box: Domain
    may_resonate: bool = True

    def __call__(self, points: Points) -> np.ndarray:
        return in_halves(self.model, points)

    @cached_property
    def known(self) -> tuple[np.ndarray, np.ndarray]:
        """Points of the box's unit cube on its boundary and near poles, and the response there."""
        rng = np.random.default_rng(AUDIT_SEED)
        near_poles = rng.permutation(self._beside_resonances(_POLE_LINES, rng))
        u = np.vstack([boundary_samples(self.box, _SCREENED, rng), near_poles[:_SCREENED]])
        return u, self(self.box.from_unit(u))

    def resonances(self, most: int) -> Points:
        """The steepest resonances. Several are taken, as a mesh may suit one and not another."""
        u = self._beside_resonances(2, np.random.default_rng(AUDIT_SEED))
        return self._sharpest(u, most, _SLOPE)

    def spurious_poles(self, most: int) -> Points:
        """Points beside the model's poles where it curves most: artefacts of the projection."""
        lines = max(_SPURIOUS_LINES // len(pieces_of(self.model, self.box)), 8)
        u = beside_poles(self.model, self.box, lines, np.random.default_rng(AUDIT_SEED + 1))
        return self._sharpest(u, most, _BEND)

    def _beside_resonances(self, lines: int, rng: np.random.Generator) -> np.ndarray:
        if not self.may_resonate:
            return np.empty((0, self.box.dimensions))
        return beside_poles(self.model, self.box, lines, rng)

    def _sharpest(self, u: np.ndarray, most: int, stencil: dict[float, int]) -> Points:
        points = self.box.from_unit(u)
        if not len(u):
            return points
        terms = [w * self({**points, "f": points["f"] * (1 + step)}) for step, w in stencil.items()]
        scores = abs(np.sum(terms, axis=0)).reshape(len(u), -1).max(axis=1)
        return select_points(points, Survey(u, np.nan_to_num(scores)).peaks(most))


class SolvedSample(NamedTuple):
    points: Points
    truth: np.ndarray
    modal_check: dict[str, float] | None  # at a few of the points, where there is such a solution


@dataclass(frozen=True)
class Reference:
    """Full solves over a domain, on a finer mesh than the `simulator`'s if one fits."""

    fixture: Fixture
    domain: Domain
    simulator: Simulator
    fresh: int
    workers: Workers
    _slices: dict[Domain, ReducedReference] = field(default_factory=dict)
    seed: int = AUDIT_SEED  # of the sample and the search; another gives other points

    @cached_property
    def order(self) -> int:
        finer = self.simulator.order + 1
        largest = self.domain.from_unit(np.ones((1, self.domain.dimensions)))
        try:
            if self._finer.envelope:
                self._finer.shared_system()
            else:
                FullModel(self.fixture, finer, largest).shared_system()
        except TooLargeError:
            return self.simulator.order
        return finer

    @cached_property
    def reduced(self) -> ReducedReference | None:
        """Of the whole domain, unless each geometry needs its own mesh."""
        model = self.simulator.model
        if isinstance(model, FullModel):
            return None
        return ReducedReference(model, self.domain, may_resonate(self.fixture, self.domain))

    def reduced_through(self, point: Points) -> ReducedReference:
        """Of the slice of the domain that has this point's geometry."""
        geometry = {axis: float(point[axis][0].real) for axis in self.fixture.meshing_axes}
        box = self.domain.pinned(geometry)
        if box not in self._slices:
            reduced = reduced_over(self.fixture, box, _SLICE_TOLERANCE, AUDIT_SEED).model
            self._slices[box] = ReducedReference(cast(Model, reduced), box)
        return self._slices[box]

    def solve(self, points: Points, stage: str = "") -> np.ndarray:
        step = 16 if self.reduced else 2
        parts = {
            i: select_points(points, slice(i, i + step))
            for i in range(0, count_points(points), step)
        }
        if self.reduced:
            results: Iterable[Any] = ((i, self._full(part)) for i, part in parts.items())
        else:
            tasks = {i: partial(self._full, part) for i, part in parts.items()}
            results = self.workers.each(tasks, processes=True)
        solved = {}
        for start, values in results:
            solved[start] = values
            if stage:
                report_progress(
                    stage, min(step * len(solved), count_points(points)), count_points(points)
                )
            else:
                check_cancelled()
        return np.concatenate([solved[i] for i in parts])

    @cached_property
    def sample(self) -> SolvedSample:
        """The fresh, uniform points first; then corners, and where the solver found it hardest."""
        domain = self.domain
        hard = self.simulator.hard_points
        parts = [
            domain.from_unit(sobol(domain.dimensions, self.fresh, self.seed), linear=True),
            domain.from_unit(domain.unit_corners(32)),
        ]
        if hard is not None:
            rows = np.linspace(0, count_points(hard) - 1, _MOST_HARD_POINTS).round().astype(int)
            parts.append(select_points(hard, np.unique(rows)))
        if self.reduced:
            parts.append(self.reduced.resonances(_MOST_RESONANCES))
        else:
            rng = np.random.default_rng(self.seed)
            parts.append(domain.from_unit(boundary_samples(domain, _SCREENED_IN_FULL, rng)))
        points = join_points(*parts)
        truth = self.solve(points, "solving the audit's points")
        return SolvedSample(points, truth, self._modal_check(points, truth))

    def _modal_check(self, points: Points, solved: np.ndarray) -> dict[str, float] | None:
        if not self.fixture.has_modal_solution:
            return None
        rows = evenly_spaced_rows(len(solved), 5)
        return against_modal_solution(self.fixture, select_points(points, rows), solved[rows])

    @cached_property
    def _finer(self) -> FullModel:
        envelope = spanning_points(self.domain)
        is_shared = self.reduced and not self.fixture.crossing(envelope)
        return FullModel(self.fixture, self.simulator.order + 1, envelope if is_shared else None)

    @cached_property
    def _full(self) -> FullModel:
        finer = self._finer
        return finer if self.order == finer.order else replace(finer, order=self.order)


def against_modal_solution(
    fixture: Fixture, points: Points, solved: np.ndarray
) -> dict[str, float]:
    """How far the FEM's values are from the independent modal solution, and that one's error."""
    modal, error = modal_solution(fixture, points)
    return {
        "max_error": float(abs(modal - solved).max()),
        "points": len(modal),
        "modal_error": float(error.max()),
    }


def reference_for(
    fixture: Fixture,
    domain: Domain,
    tolerance: float,
    fresh: int,
    workers: Workers,
) -> Reference:
    """Its reduced model is trained on other points than any campaign's solver."""
    report_progress(PREPARING)
    simulator = simulate_over(fixture, domain, tolerance, AUDIT_SEED, as_table=False)
    return Reference(fixture, domain, simulator, fresh, workers)
