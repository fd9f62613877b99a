"""A problem's forward models: the reduced FEM, the full FEM and the modal solution."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from campaigns.cases.binding import ReducedForwardModel, parameters
from campaigns.cases.problem import Problem
from fem.accuracy import prepare, refine
from fem.system import System, solve_each
from fem.threads import one_blas_thread
from surrogates.domain import Domain, Points, count, join, select

_TRAINING_POINTS = 1500


@dataclass(frozen=True)
class Simulator:
    """A forward model that meets a tolerance, and what it took."""

    model: "ReducedForwardModel | FullModel"
    level: int
    error: float  # estimated: relative in y for a probe, absolute in S for a waveguide
    facts: dict[str, Any]


@dataclass(frozen=True)
class FullModel:
    """One full solve per point, on a mesh made for `envelope` or for each geometry anew."""

    problem: Problem
    level: int
    envelope: Points | None = None

    def __call__(self, points: Points) -> np.ndarray:
        values = parameters(self.problem.sources, points)
        if self.envelope is not None:
            return solve_each(self._shared_system, values)
        rows = [slice(i, i + 1) for i in range(count(points))]
        return np.concatenate(
            [solve_each(self._system(select(points, r)), select(values, r)) for r in rows]
        )

    @cached_property
    def _shared_system(self) -> System:
        assert self.envelope is not None
        return self._system(self.envelope)

    def _system(self, points: Points) -> System:
        return self.problem.ladder(points, 1e-3)[0].system(self.level)


def simulate_near(
    problem: Problem, points: Points, tolerance: float, resonances: bool = True
) -> Simulator:
    """A reduced model for these points and those between them."""
    ladder, values = problem.ladder(points, tolerance)
    with one_blas_thread():
        solver = prepare(ladder, values, tolerance, resonances)
    facts = {
        "unknowns": solver.unknowns,
        "reduced_size": solver.model.size,
        "reduction_solves": solver.solves,
        "reduction_error": solver.reduction_error,
    }
    return Simulator(
        ReducedForwardModel.of(solver.model, problem.sources), solver.level, solver.error, facts
    )


def simulate_over(problem: Problem, domain: Domain, tolerance: float) -> Simulator:
    """A model for a whole domain: reduced if one mesh serves it, else full."""
    if not problem.meshing_axes:
        return simulate_near(problem, spanning_points(domain), tolerance)
    corners, level, error = domain.from_unit(domain.unit_corners(6)), 0, 0.0
    with one_blas_thread():
        for row in range(count(corners)):
            ladder, values = problem.ladder(select(corners, slice(row, row + 1)), tolerance)
            level, found = refine(ladder, values, tolerance, max(level, ladder.levels[0]))
            error = max(error, found)
    if not error <= tolerance:
        warnings.warn(
            f"the solver reached {error:.1e}, not the tolerance {tolerance:g}", stacklevel=2
        )
    return Simulator(FullModel(problem, level), level, error, {})


def spanning_points(domain: Domain, points: int = _TRAINING_POINTS, seed: int = 0) -> Points:
    """The corners, and random points of which many lie on faces, where fits are worst."""
    u = domain.unit_sample(points, seed)
    return join(domain.from_unit(domain.unit_corners()), domain.from_unit(u))


def modal_solution(problem: Problem, points: Points) -> tuple[np.ndarray, np.ndarray]:
    """Γ by mode matching, and its estimated relative error in y."""
    from fem.probe.modal import modal_reflection

    if not problem.is_planar:
        raise ValueError("the modal solution is for an infinite flange on flat layers")
    values, results = parameters(problem.sources, points), []
    for row, frequency in enumerate(points["f"]):
        stack = [
            (values[layer.medium][row], values[layer.thickness][row] if layer.thickness else np.inf)
            for layer in problem.layers
        ]
        coax = problem.coax(select(points, slice(row, row + 1)))
        coax.require_below_tm01(frequency)
        results.append(modal_reflection(coax, frequency, stack))
    gamma, error = zip(*results, strict=True)
    return np.array(gamma), np.array(error)
