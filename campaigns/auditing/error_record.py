"""The record of the full solves with which an audit has compared one model.

An audit measures a model's error against the full FEM, which the `Reference` solves. A point is one
value of the frequency and of each ranged quantity. A table's windows are thin layers around its
sharpest resonances, in which its stated error does not hold.
"""

from typing import cast

import numpy as np

from campaigns.auditing.reference import Reference
from metrology.base.points import Points, count_points, join_points, select_points
from surrogates.model import Forward, Model, evaluate_in_blocks
from surrogates.search import Score
from surrogates.windows import Windows


class ErrorRecord:
    """The points that were solved in full, and one model's errors there.

    Attributes
    ----------
    error_unit
        The divisor of the error at each point. It is 1 for the error in the response, and the
        sensitivity to ε for the relative error in ε.
    windows
        The model's windows, if it has any. An error inside one counts as zero.
    points, truth, errors
        The points that were solved in full, their responses, and the model's errors there. They
        start with the reference's sample.
    edge_error
        The largest error that was found beside a pole, with the present windows.
    """

    def __init__(
        self, model: Forward, reference: Reference, error_unit: Score, windows: Windows | None
    ) -> None:
        self.model = model
        self.reference = reference
        self.error_unit = error_unit
        self.rng = np.random.default_rng(reference.seed)
        self.points, self.truth, _ = reference.sample
        self.set_windows(windows)

    def set_windows(self, windows: Windows | None) -> None:
        """Change the windows, and count the errors at the solved points again."""
        self.windows = windows
        self.edge_error = 0.0
        self.errors = self.compare(self.points, self.truth)

    def is_in_window(self, points: Points) -> np.ndarray:
        """Return whether each point lies in one of the model's windows."""
        if not self.windows:
            return np.zeros(count_points(points), bool)
        return self.windows.contains(cast(Model, self.model), points)

    def compare(self, points: Points, truth: np.ndarray, negligible: float = 0.0) -> np.ndarray:
        """Return the model's errors. To save time, one below `negligible` is kept in a window."""
        predicted = evaluate_in_blocks(self.model, points)
        errors = response_distance(predicted, truth) / self.error_unit(points)
        rows = np.flatnonzero(errors > negligible)
        errors[rows[self.is_in_window(select_points(points, rows))]] = 0.0
        return errors

    def solve_in_full(self, points: Points) -> np.ndarray:
        """Solve points with the full FEM, record them, and return the model's errors there."""
        truth = self.reference.solve(points)
        errors = self.compare(points, truth)
        self.points = join_points(self.points, points)
        self.truth = np.concatenate([self.truth, truth])
        self.errors = np.append(self.errors, errors)
        return errors


def response_distance(response: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Return the largest |difference| of any output at each point, or 1e9 if it is not finite."""
    distance = abs(response - truth).reshape(len(truth), -1).max(axis=1)
    return np.nan_to_num(distance, nan=1e9, posinf=1e9)
