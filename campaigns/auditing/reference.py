"""The truth that an audit compares a model with."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from campaigns.cases.problem import Problem
from campaigns.cases.simulation import FullModel, modal_solution, simulate_over, spanning_points
from campaigns.running.design import sobol
from campaigns.running.workers import Workers
from surrogates.domain import Domain, Points, count, join, select
from surrogates.model import Forward

MAX_POINTS = 100_000


AUDIT_SEED = 2**32 + 1  # no design can have it, so the points are fresh


_SCOUTED = 2000


_SCOUTED_IN_FULL = 64  # where no reduced model can scout


@dataclass(frozen=True)
class Reference:
    """The truth over a domain. The `scout`, a reduced model, only says where to look."""

    problem: Problem
    domain: Domain
    level: int
    scout: Forward | None
    fresh: int
    workers: Workers

    def solve(self, points: Points) -> np.ndarray:
        if self.scout:
            return self._full(points)
        rows = {i: slice(i, i + 4) for i in range(0, count(points), 4)}
        tasks = {i: partial(self._full, select(points, r)) for i, r in rows.items()}
        solved = dict(self.workers.each(tasks, processes=True))
        return np.concatenate([solved[i] for i in rows])

    @cached_property
    def sample(self) -> tuple[np.ndarray, Points, np.ndarray]:
        """Uniform fresh points and then the corners: in the unit cube, as points, and solved."""
        u = sobol(self.domain.dimensions, self.fresh, AUDIT_SEED)
        corners = self.domain.unit_corners(32)
        points = join(self.domain.from_unit(u, linear=True), self.domain.from_unit(corners))
        return np.vstack([u, corners]), points, self.solve(points)

    @cached_property
    def scouted(self) -> tuple[np.ndarray, np.ndarray]:
        """Points of the unit cube, many of them on its faces, and the response there."""
        if self.scout:
            u = self.domain.unit_sample(_SCOUTED, AUDIT_SEED)
        else:
            u = self.domain.unit_sample(_SCOUTED_IN_FULL, AUDIT_SEED, overhang=0.5)
        return u, (self.scout or self.solve)(self.domain.from_unit(u))

    @cached_property
    def own_error(self) -> dict[str, float] | None:
        """The FEM against the modal solution, at a few of the sample's points."""
        if not self.problem.is_planar:
            return None
        _, points, solved = self.sample
        rows = np.unique(np.linspace(0, len(solved) - 1, 5).astype(int))
        modal, error = modal_solution(self.problem, select(points, rows))
        return {
            "max_error": float(abs(modal - solved[rows]).max()),
            "points": len(rows),
            "modal_error": float(error.max()),
        }

    @cached_property
    def _full(self) -> FullModel:
        envelope = None if self.problem.meshing_axes else spanning_points(self.domain)
        return FullModel(self.problem, self.level, envelope)


def reference_for(
    problem: Problem, domain: Domain, tolerance: float, fresh: int, workers: Workers
) -> Reference:
    if not 8 <= fresh <= MAX_POINTS:
        raise ValueError(f"an audit takes 8 to {MAX_POINTS:,} points, not {fresh:,}")
    simulator = simulate_over(problem, domain, tolerance)
    scout = None if problem.meshing_axes else simulator.model
    return Reference(problem, domain, simulator.level, scout, fresh, workers)
