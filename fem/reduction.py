"""Greedy model reduction, for the probe and the waveguide alike.

A sketched residual says where to solve next. It never says when to stop: only the true error
at points that the basis has not seen does.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from fem.affine import logarithms, weights
from fem.basis import Basis
from fem.journal import journaled
from fem.reduced import ReducedModel
from fem.system import System
from fem.threads import in_halves, in_threads
from metrology.base.points import Points, count_points, select_points

MAX_SIZE = 240
_CANDIDATES_PER_STEP = 240
_SOLVES_AT_ONCE = 2  # fixed, so that the number of cores changes nothing


class Reduction:
    """A reduced basis, extended by every full solve that it is checked against."""

    def __init__(
        self,
        system: System,
        max_size: int = MAX_SIZE,
        seed: int = 0,
        watch: Callable[[list[float]], None] | None = None,
    ) -> None:
        """`watch` is given `errors_found` whenever that grows."""
        self._watch = watch
        self.system = system
        self._max_size = max_size
        self._rng = np.random.default_rng(seed)
        self._basis = Basis(system, self._rng)
        self.errors_found: list[float] = []  # the model's error at each solve, just before it
        self._solved: list[np.ndarray] = []  # the weights θ of each

    @property
    def model(self) -> ReducedModel:
        return self._basis.model()

    @property
    def is_full(self) -> bool:
        return self._basis.size >= self._max_size

    def error_indicator(self, points: Points) -> np.ndarray:
        return in_halves(self._basis.error_indicator, points)

    def learn(self, points: Points) -> np.ndarray:
        """Add full solves at these points to the basis. Returns the model's errors before that."""
        before = self.model
        theta = list(weights(self.system.terms, points))
        self._basis.extend(lambda: in_threads(self.system.solve, theta))
        errors = np.full(len(theta), np.inf)
        if before.size:  # projected, an iterative solver's error is squared too
            errors = before.ports.bounded_distance(before(points), self.model(points), points["f"])
        self.errors_found += errors.tolist()
        self._solved += theta
        if self._watch:
            self._watch(self.errors_found)
        return errors

    def train(
        self, points: Points, tolerance: float, checks: int, most_solves: float = np.inf
    ) -> float:
        """Learn until `checks` unused points in a row are within `tolerance`; the error reached.

        The last of those points is drawn at random, and the others have the largest residuals.
        """
        unused = np.ones(count_points(points), bool)
        passed = 0
        errors: list[float] = []
        while unused.any() and passed < checks and not self.is_full and len(errors) < most_solves:
            (rows,) = journaled(partial(self._next_rows, points, unused, passed, checks), self._rng)
            unused[rows] = False
            for error in self.learn(select_points(points, rows)):
                errors.append(float(error))
                passed = passed + 1 if error <= tolerance else 0
        return max(errors[-checks:], default=np.inf) if unused.any() else 0.0

    def ranked_vectors(self) -> np.ndarray:
        """Orthonormal columns of coordinates: the solutions that removed most error come first."""
        order = np.argsort(np.negative(self.errors_found), kind="stable")
        solutions = self.model.solve(np.array(self._solved)[order])
        columns = []
        ranks = []
        for family, spans in enumerate(zip(*map(self._basis.spanning, solutions), strict=True)):
            rows = self._basis.families == family
            own = np.linalg.qr(np.hstack(spans)[rows])[0]
            columns.append(np.eye(len(rows))[:, rows] @ own)
            ranks.append(np.repeat(range(len(spans)), [s.shape[1] for s in spans])[: own.shape[1]])
        return np.hstack(columns)[:, np.argsort(np.concatenate(ranks), kind="stable")]

    def _next_rows(
        self, points: Points, unused: np.ndarray, passed: int, checks: int
    ) -> tuple[list[int]]:
        rows = self._rng.permutation(np.flatnonzero(unused))
        if not self._basis.size:
            return (rows[:_SOLVES_AT_ONCE].tolist(),)
        rows = rows if 0 < passed <= _SOLVES_AT_ONCE else rows[:_CANDIDATES_PER_STEP]
        indicator = self.error_indicator(select_points(points, rows))
        # The runner-up is usually the worst point's neighbour, so the second comes from afar.
        logs = np.array(logarithms(select_points(points, rows)))
        worst = int(indicator.argmax())
        apart = np.linalg.norm(logs - logs[:, [worst]], axis=0)
        far = apart >= np.quantile(apart, 0.25)
        second = 0 if passed + _SOLVES_AT_ONCE >= checks else np.where(far, indicator, -1).argmax()
        return (list(dict.fromkeys(rows[[worst, int(second)]].tolist())),)


def exploring_tolerance(points: Points, tolerance: float) -> float:
    """How closely a sweep must be followed for no resonance that matters to stay hidden.

    A weakly coupled resonance stands above its own tails by about a tenth of its Q.
    """
    return max(tolerance * float(np.clip(10 * least_loss_tangent(points), 1e-4, 1)), 1e-10)


def least_loss_tangent(points: Points) -> float:
    """Of the media that can trap a field, which air cannot."""
    media = [values for values in points.values() if np.iscomplexobj(values)]
    tangents = [(-eps.imag / eps.real).min() for eps in media if abs(eps).max() > 1.2]
    return float(min(tangents, default=0.0))
