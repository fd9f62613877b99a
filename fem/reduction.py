"""Greedy construction of a reduced model, for any of the solvers.

The full system is solved at the point where the reduced model's residual is largest, and that
solution joins the basis. The residual only says where to solve next. Training stops on the true
error, measured against full solves at points that the basis has not yet seen.

A "reduced model" is the finite-element system projected on a few of its own solutions. A "point" is
one value of every parameter, such as the frequency, a permittivity or a length; `points` maps each
name to an array of them. A "check" compares the model with a full solve at a new point, and passes
if they agree within the tolerance. The "journal" records costly steps, so that an interrupted batch
of simulations (a "campaign") can resume.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from fem.affine import evaluate_weights, log_parameters
from fem.basis import Basis
from fem.journal import run_or_replay
from fem.reduced import ReducedModel
from fem.system import System
from fem.threads import evaluate_in_halves, map_in_threads
from metrology.base.points import Points, count_points, select_points

# The most vectors in a basis. The cost of a reduced solve grows with the cube of their number.
MAX_SIZE = 240
# Most steps rank only this many random points by their residual, which keeps a step cheap.
_CANDIDATES_PER_STEP = 240
# Full solves run in pairs. The number is fixed, so that results do not depend on the cores.
_SOLVES_AT_ONCE = 2


class Reduction:
    """A reduced model in training, whose basis gains each full solution that checks it."""

    def __init__(
        self,
        system: System,
        seed: int = 0,
        watch: Callable[[list[float]], None] | None = None,
    ) -> None:
        """Start with an empty basis. `watch` is called with `errors_found` whenever that grows."""
        self._watch = watch
        self.system = system

        self._rng = np.random.default_rng(seed)
        self._basis = Basis(system, self._rng)
        self.errors_found: list[float] = []  # the model's error at each solve, just before it
        self._solved_weights: list[np.ndarray] = []  # θ at each full solve

    @property
    def model(self) -> ReducedModel:
        return self._basis.model()

    @property
    def is_full(self) -> bool:
        return self._basis.size >= MAX_SIZE

    def error_indicator(self, points: Points) -> np.ndarray:
        """Return a number for each point that grows with the model's error there."""
        return evaluate_in_halves(self._basis.error_indicator, points)

    def add_solutions(self, points: Points) -> np.ndarray:
        """Add full solutions at these points to the basis, and return the errors before that."""
        previous = self.model
        theta = list(evaluate_weights(self.system.terms, points))
        self._basis.extend(lambda: map_in_threads(self.system.solve, theta))
        errors = np.full(len(theta), np.inf)
        if previous.size:
            # The extended model stands in for the full solutions. It is even more accurate than an
            # iterative solver's, since projection squares their error.
            errors = previous.ports.bounded_distance(
                previous(points), self.model(points), points["f"]
            )
        self.errors_found += errors.tolist()
        self._solved_weights += theta
        if self._watch:
            self._watch(self.errors_found)
        return errors

    def train(
        self, points: Points, tolerance: float, checks: int, most_solves: float = np.inf
    ) -> float:
        """Add solutions until `checks` unused points in a row are within `tolerance`.

        The last of those points is drawn at random, and the others have the largest residuals.
        Training also ends when the basis is full, or after `most_solves` solves. Return the largest
        of the last `checks` errors, or zero if every point has been solved in full.
        """
        unused = np.ones(count_points(points), bool)
        passed = 0
        errors: list[float] = []
        while unused.any() and passed < checks and not self.is_full and len(errors) < most_solves:
            choose = partial(self._choose_next_rows, points, unused, passed, checks)
            (rows,) = run_or_replay(choose, self._rng)
            unused[rows] = False
            for error in self.add_solutions(select_points(points, rows)):
                errors.append(float(error))
                passed = passed + 1 if error <= tolerance else 0
        return max(errors[-checks:], default=np.inf) if unused.any() else 0.0

    def ranked_vectors(self) -> np.ndarray:
        """Return an orthonormal basis of the reduced space, with its most useful columns first.

        The full solutions are ordered by the error that each removed, and orthonormalised in that
        order within each family (see `fem.basis`). Dropping the last columns then trims the model.
        """
        order = np.argsort(np.negative(self.errors_found), kind="stable")
        solutions = self.model.solve(np.array(self._solved_weights)[order])
        by_family = zip(*map(self._basis.split_into_families, solutions), strict=True)
        columns = []
        ranks = []
        for family, spans in enumerate(by_family):
            rows = self._basis.families == family
            orthonormal = np.linalg.qr(np.hstack(spans)[rows]).Q
            columns.append(np.eye(len(rows))[:, rows] @ orthonormal)
            # Each column takes the rank of the solution that it came from.
            widths = [span.shape[1] for span in spans]
            ranks.append(np.repeat(range(len(spans)), widths)[: orthonormal.shape[1]])
        return np.hstack(columns)[:, np.argsort(np.concatenate(ranks), kind="stable")]

    def _choose_next_rows(
        self, points: Points, unused: np.ndarray, passed: int, checks: int
    ) -> tuple[list[int]]:
        """Return the indices of the next one or two points to solve, as a journal's single result.

        `passed` counts the latest checks in a row that were within the tolerance.
        """
        rows = self._rng.permutation(np.flatnonzero(unused))
        if not self._basis.size:
            return (rows[:_SOLVES_AT_ONCE].tolist(),)
        # When checks have just begun to pass, search all points once for a worse one.
        if not 0 < passed <= _SOLVES_AT_ONCE:
            rows = rows[:_CANDIDATES_PER_STEP]
        candidates = select_points(points, rows)
        indicator = self.error_indicator(candidates)
        worst = int(indicator.argmax())
        if passed + _SOLVES_AT_ONCE >= checks:
            second = 0  # a random point, since the rows are shuffled
        else:
            # The runner-up is usually the worst point's neighbour, so skip the nearest quarter.
            logs = np.array(log_parameters(candidates))
            distance = np.linalg.norm(logs - logs[:, [worst]], axis=0)
            is_far = distance >= np.quantile(distance, 0.25)
            second = int(np.where(is_far, indicator, -1).argmax())
        return (list(dict.fromkeys(rows[[worst, second]].tolist())),)


def exploring_tolerance(points: Points, tolerance: float) -> float:
    """Return the tighter tolerance at which training reveals every resonance that matters.

    A weakly coupled resonance stands above its own tails by about a tenth of its Q, and Q is at
    most the reciprocal of the least loss tangent. Training sees only the tails, so it must be that
    much closer.
    """
    # The tolerance is tightened by at most 1e-4, as for a lossless sample, and never below 1e-10.
    return max(tolerance * float(np.clip(10 * least_loss_tangent(points), 1e-4, 1)), 1e-10)


def least_loss_tangent(points: Points) -> float:
    """Return the smallest loss tangent of the media that can trap a field, or zero if none can.

    The media are the complex parameters. One with |ε| up to 1.2 is too much like air to trap a
    field.
    """
    media = [values for values in points.values() if np.iscomplexobj(values)]
    tangents = [(-eps.imag / eps.real).min() for eps in media if abs(eps).max() > 1.2]
    return float(min(tangents, default=0.0))
