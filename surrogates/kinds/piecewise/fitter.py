"""A quotient fitted to samples: its variables, its coefficients, and the terms to add next."""

from dataclasses import dataclass, replace

import numpy as np

from metrology.base.points import Points
from surrogates.domain import Domain
from surrogates.kinds.piecewise.least_squares import solve_step
from surrogates.kinds.piecewise.quotient import Quotient
from surrogates.kinds.piecewise.samples import TrainingRows
from surrogates.kinds.piecewise.work import Work
from surrogates.kinds.polynomial.model import design_matrix
from surrogates.kinds.terms import next_terms, total_degree
from surrogates.variables import MAPS, Variable

_HIGHEST_DEGREE = 40
_TRIAL_TERMS = 40
_TRIAL_ROWS_PER_TERM = 6
_GROWTH = 0.25
_MOST_TERMS = (1, 30, 200, 330, 450)  # by the number of axes that vary
_RIDGE_PER_TOLERANCE = 0.1
_RIDGE_PER_MISFIT = 0.3
_LEAST_RIDGE = 1e-6


@dataclass(frozen=True)
class QuotientFitter:
    tolerance: float
    highest: np.ndarray  # the degree that each axis can bear
    work: Work
    stiffness: float = 1.0  # the factor on the ridge

    @property
    def most_terms(self) -> int:
        """Beyond these, two pieces are quicker to fit and to evaluate than one."""
        return _MOST_TERMS[min(int(np.count_nonzero(self.highest)), len(_MOST_TERMS) - 1)]

    def errors(self, quotient: Quotient, samples: TrainingRows) -> np.ndarray:
        error = abs(self.values(quotient, samples.points) - samples.values).max(axis=1)
        return error * samples.strictness

    def values(self, quotient: Quotient, points: Points) -> np.ndarray:
        self.work.count_evaluations(len(points["f"]), quotient.size)
        with np.errstate(all="ignore"):
            sums = quotient.sums(points)
            return np.nan_to_num(sums[1:] / sums[0], nan=1e9, posinf=1e9, neginf=1e9).T

    def refitted(
        self,
        last: Quotient,
        degrees: np.ndarray,
        samples: TrainingRows,
        weights: np.ndarray | float = 1.0,
        growing: bool = False,
    ) -> tuple[Quotient, np.ndarray]:
        """One step on from `last`, with its terms or more; and if `growing`, the terms to add."""
        candidates = next_terms(degrees, self.highest) if growing else degrees[:0]
        basis = design_matrix(last.variables, np.vstack([degrees, candidates]), samples.points)
        sums = basis[:, : len(last.degrees)] @ last.coefficients
        denominator = sums[:, 0] / abs(sums[:, 0]).max()
        denominator[abs(denominator) < 1e-12] = 1e-12
        residual = abs(sums[:, 1:] - samples.values * sums[:, :1]).max(axis=1)
        misfit = np.median(residual / abs(sums[:, 0]).clip(1e-100)) if len(last.degrees) > 1 else 0
        ridge = max(_RIDGE_PER_TOLERANCE * self.tolerance, _RIDGE_PER_MISFIT * misfit, _LEAST_RIDGE)
        ridge *= self.stiffness / float(np.median(samples.strictness))
        self.work.count_least_squares(len(basis), basis.shape[1], samples.values.shape[1])
        step = solve_step(
            basis, len(degrees), samples.values, weights * samples.emphasis, denominator, ridge
        )
        coefficients = step.coefficients / abs(step.coefficients[:, 0]).max()
        chosen = step.best_candidates(2 + int(_GROWTH * len(degrees))) if len(candidates) else []
        return Quotient(last.variables, degrees, coefficients, last.numerators), candidates[chosen]

    def afresh(self, last: Quotient, samples: TrainingRows) -> Quotient:
        """The same terms, fitted from Q = 1. A step from `last` would keep its spurious poles."""
        width = last.coefficients.shape[1]
        quotient = replace(last, degrees=last.degrees[:1], coefficients=np.eye(1, width) + 0j)
        for _ in range(2):
            quotient, _ = self.refitted(quotient, last.degrees, samples)
        return quotient

    def trial(self, start: Quotient, degrees: np.ndarray, samples: TrainingRows) -> float:
        """The root mean square of the errors that a quick fit leaves."""
        samples = samples[: _TRIAL_ROWS_PER_TERM * max(len(degrees), 20)]
        for _ in range(3):
            start, _ = self.refitted(start, degrees, samples)
        return float(np.mean(self.errors(start, samples).clip(0, 1) ** 2) ** 0.5)

    def start(self, box: Domain, samples: TrainingRows) -> Quotient:
        """Zero, in the variables that do best in trials."""
        degrees = total_degree(
            self.highest, min(_TRIAL_TERMS, self.most_terms // 4 + 1, len(samples) // 5)
        )
        errors: dict[tuple[str, ...], float] = {}

        def error(maps: tuple[str, ...]) -> float:
            if maps not in errors:
                errors[maps] = self.trial(zero(box, maps, samples), degrees, samples)
            return errors[maps]

        best = min(((name,) * len(box.axes) for name in MAPS), key=error)
        for index in np.flatnonzero(self.highest):
            best = min(((*best[:index], name, *best[index + 1 :]) for name in MAPS), key=error)
        return zero(box, best, samples)


def zero(box: Domain, maps: tuple[str, ...], like: TrainingRows) -> Quotient:
    """0/1 in variables that span `box`, with a numerator for each column of the samples."""
    outline = box.from_unit(np.linspace(0, 1, 2)[:, None] * np.ones(box.dimensions))
    corners = box.from_unit(box.unit_corners())
    variables = tuple(
        Variable.spanning(
            axis.name,
            name,
            np.append(outline[axis.name], corners[axis.name]),
        )
        for axis, name in zip(box.axes, maps, strict=True)
    )
    width = 1 + like.values.shape[1]
    degrees = np.zeros((1, len(variables)), int)
    return Quotient(variables, degrees, np.eye(1, width) + 0j, tuple(range(1, width)))


def bearable_degrees(domain: Domain, points: Points | None = None) -> np.ndarray:
    """If no `points` can be added, an axis's different values must outnumber its degree."""
    highest = np.array([_HIGHEST_DEGREE * bool(axis.dimensions) for axis in domain.axes])
    if points is None:
        return highest
    return np.minimum(highest, [len(np.unique(points[name])) - 1 for name in domain.names])
