"""How far a model is from full FEM solves that it has never seen."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from campaigns.design import sobol
from campaigns.problem import Problem
from campaigns.simulation import Forward, FullModel, modal_solution, simulate_over, spanning_points
from campaigns.workers import Workers
from fem.ports import CoaxPort
from surrogates.domain import Domain, Points, count, join, select
from surrogates.table import in_blocks

FORMAT, VERSION = "probefit-audit", 1
MAX_POINTS = 100_000
_SEED = 2**32 + 1  # no design can have it, so the points are fresh
_SCOUTED, _CLIMBERS, _CONFIRMED = 2000, 48, 4
_SCOUTED_IN_FULL, _CLIMBERS_IN_FULL = 64, 16  # where no reduced model can scout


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
        u = sobol(self.domain.dimensions, self.fresh, _SEED)
        corners = self.domain.unit_corners(32)
        points = join(self.domain.from_unit(u, linear=True), self.domain.from_unit(corners))
        return np.vstack([u, corners]), points, self.solve(points)

    @cached_property
    def scouted(self) -> tuple[np.ndarray, np.ndarray]:
        """Points of the unit cube, many of them on its faces, and the response there."""
        if self.scout:
            u = self.domain.unit_sample(_SCOUTED, _SEED)
        else:
            u = self.domain.unit_sample(_SCOUTED_IN_FULL, _SEED, overhang=0.5)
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


def audit_model(model: Forward, reference: Reference) -> dict[str, Any]:
    """Errors at the fresh points, the corners and the worst points that a search finds."""
    domain, (u, points, truth) = reference.domain, reference.sample
    uniform = len(u) - len(domain.unit_corners(32))
    suspects = domain.from_unit(_suspects(model, reference, u, _distance(model(points), truth)))
    points, truth = join(points, suspects), np.concatenate([truth, reference.solve(suspects)])
    result = compare(model(points), truth, domain, points, uniform, reference.scout or model)
    probes = join(points, spanning_points(domain, seed=_SEED))
    result["passivity"] = _passivity(in_blocks(model, probes))
    result["reference"] = {
        "method": "full FEM",
        "level": reference.level,
        "modal_check": reference.own_error,
    }
    return result


def compare(
    predicted: np.ndarray,
    truth: np.ndarray,
    domain: Domain,
    points: Points,
    uniform: int,
    exact: Forward,
) -> dict[str, Any]:
    """The rms is over the first `uniform` points. `exact` gives dΓ/dε."""
    error = _distance(predicted, truth)
    columns = domain.to_columns(points)
    result: dict[str, Any] = {
        "max_error": float(error.max()),
        "rms_error": float(np.sqrt(np.mean(error[:uniform] ** 2))),
        "points": len(error),
        "worst_point": {name: float(values[error.argmax()]) for name, values in columns.items()},
    }
    if truth.ndim == 1:
        result["max_admittance_error"] = float(CoaxPort.distance(predicted, truth).max())
    if name := permittivity_axis(domain):
        in_eps = permittivity_error(error, exact, points, name)
        result["eps_error"] = {
            "median": float(np.median(in_eps[:uniform])),
            "max": float(in_eps.max()),
        }
    result["samples"] = {
        name: values.tolist() for name, values in (columns | {"error": error}).items()
    }
    return result


def permittivity_axis(domain: Domain) -> str | None:
    return next((name for name in domain.names if name.startswith("eps")), None)


def permittivity_error(error: np.ndarray, model: Forward, points: Points, name: str) -> np.ndarray:
    """The relative error in ε that an error in the response causes, to first order."""
    change = _distance(model({**points, name: points[name] * (1 + 1e-5)}), model(points))
    return error / np.maximum(change / 1e-5, 1e-30)


def precision_map(model: Forward, exact: Forward, domain: Domain) -> dict[str, Any] | None:
    """The worst relative error in ε over the other axes, on a grid of frequency and ε′."""
    name = permittivity_axis(domain)
    if (
        not name
        or name != domain.names[1]
        or not (domain["f"].dimensions and domain[name].varying[0])
    ):
        return None
    rest = np.random.default_rng(_SEED).integers(3, size=(6, domain.dimensions - 2)) / 2
    rest = (
        np.unique(np.vstack([rest, 0 * rest[:1], 0 * rest[:1] + 1]), axis=0)
        if rest.size
        else rest[:1]
    )
    f, eps, other = np.meshgrid(
        np.linspace(0, 1, 14), np.linspace(0, 1, 12), range(len(rest)), indexing="ij"
    )
    points = domain.from_unit(np.column_stack([f.ravel(), eps.ravel(), rest[other.ravel()]]))
    error = permittivity_error(_distance(model(points), exact(points)), exact, points, name)
    return {
        "f_hz": points["f"].reshape(f.shape)[:, 0, 0].tolist(),
        "eps_real": points[name].real.reshape(f.shape)[0, :, 0].tolist(),
        "eps_error": error.reshape(f.shape).max(axis=2).tolist(),
    }


def _suspects(model: Forward, reference: Reference, u: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Points in the unit cube where the model is likely to be at its worst."""
    rng, domain, scout = np.random.default_rng(_SEED), reference.domain, reference.scout

    def around(centres: np.ndarray, spread: float, points: int) -> np.ndarray:
        chosen = centres[np.arange(points) % len(centres)]
        return (chosen + spread * rng.normal(size=chosen.shape)).clip(0, 1)

    if scout is model:
        return around(u[np.argsort(-error)[:_CONFIRMED]], 0.15, _CONFIRMED)
    more, truth = reference.scouted
    u, error = (
        np.vstack([u, more]),
        np.append(error, _distance(model(domain.from_unit(more)), truth)),
    )
    climbers, scout = (_CLIMBERS, scout) if scout else (_CLIMBERS_IN_FULL, reference.solve)
    for spread in (0.1, 0.05, 0.02):
        new = around(u[np.argsort(-error)[: climbers // 6]], spread, climbers)
        points = domain.from_unit(new)
        u, error = np.vstack([u, new]), np.append(error, _distance(model(points), scout(points)))
    return u[np.argsort(-error)[:_CONFIRMED]]


def _distance(response: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return abs(response - truth).reshape(len(truth), -1).max(axis=1)


def _passivity(response: np.ndarray) -> dict[str, Any]:
    """The largest ratio of outgoing to incoming amplitude, which is at most 1 in nature."""
    gain = (
        abs(response)
        if response.ndim == 1
        else np.linalg.norm(response.reshape(-1, 2, 2), 2, axis=(1, 2))
    )
    return {
        "max_gain": float(gain.max()),
        "points_above_one": int((gain > 1 + 1e-9).sum()),
        "points": len(gain),
    }
