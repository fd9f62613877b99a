"""Polynomials in variables, and of a quantity, that are chosen to suit the data."""

import itertools

import numpy as np

from metrology.base.points import Points, count_points, select_points
from surrogates.axis_names import is_permittivity, is_thickness
from surrogates.kinds.polynomial.model import Polynomial, Series, design_matrix, tensor_degrees
from surrogates.kinds.polynomial.selection import fewest_terms, grow
from surrogates.variables import MAPS, Target, Variable

_TRIAL_POINTS = 600
_TRIAL_TERMS = 120


def fit_polynomial(
    points: Points,
    response: np.ndarray,
    reflection: bool,
    tolerance: float,
    max_coefficients: int,
    degrees: list[int] | None = None,
    strictness: np.ndarray | float = 1.0,
) -> Polynomial:
    """With the given degrees, or with as few terms as meet `tolerance`, or else the best found.

    `reflection` says that the response is a probe's Γ, for which admittances are tried too.
    """
    target, variables = choose_variables(points, response, reflection, strictness)
    t = target.of(response, points)
    weight = target.weight(t, response, strictness)
    if degrees is None:
        limit = max(1, min(max_coefficients, count_points(points) // 2))
        to_response = strictness * target.slope(t, response) / weight
        terms = fewest_terms(variables, points, t, weight, to_response, tolerance, limit)
    else:
        terms = tensor_degrees(degrees, points)
    matrix = design_matrix(variables, terms, points) * weight[:, None]
    return Polynomial(target, Series(variables, terms, solve_by_qr(matrix, t * weight)))


def solve_by_qr(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Least squares on scaled columns. With `values` as one more column, Q is never formed."""
    norms = np.linalg.norm(matrix, axis=0)
    triangle = np.asarray(np.linalg.qr(np.column_stack([matrix / norms, values]), mode="r"))
    return np.linalg.solve(triangle[: len(norms), :-1], triangle[: len(norms), -1]) / norms


def choose_variables(
    points: Points, response: np.ndarray, reflection: bool, strictness: np.ndarray | float = 1.0
) -> tuple[Target, tuple[Variable, ...]]:
    """Change one choice at a time, keeping it if a small trial fit improves."""
    rows = np.random.default_rng(0).permutation(count_points(points))[:_TRIAL_POINTS]
    trial = select_points(points, rows)
    values = response[rows]
    strict = np.broadcast_to(strictness, count_points(points))[rows]
    options = [[Variable.spanning(name, m, x) for m in MAPS] for name, x in points.items()]

    def error(target: Target, variables: tuple[Variable, ...]) -> float:
        t = target.of(values, trial)
        weight = target.weight(t, values, strict)
        limit = max(1, min(_TRIAL_TERMS, len(rows) // 3))
        *_, last = grow(variables, trial, t, weight, limit)
        return float(np.linalg.norm(last.left_out))

    variables = tuple(
        Variable.spanning(name, "sqrt" if name == "f" else "log", x) for name, x in points.items()
    )
    errors = [
        (error(target, variables), target) for target in _targets(points, response, reflection)
    ]
    least, target = min(errors, key=lambda pair: pair[0])
    for index, choices in enumerate(options):
        for choice in [c for c in choices if c != variables[index]]:
            changed = (*variables[:index], choice, *variables[index + 1 :])
            found = error(target, changed)
            if found < least:
                least = found
                variables = changed
    return target, variables


def _targets(points: Points, response: np.ndarray, reflection: bool) -> list[Target]:
    """A capacitor's admittance goes as f·ε/h, so dividing that out leaves something flat."""
    if not reflection or np.any(abs(1 - response**2) < 1e-14):
        return [Target()]
    eps = {name: 1 for name in points if is_permittivity(name)}
    thickness = {name: -1 for name, x in points.items() if is_thickness(name) and x.min() > 0}
    first_eps = dict(list(eps.items())[:1])
    first_thickness = dict(list(thickness.items())[:1])
    scalings = [{}, first_eps, first_eps | first_thickness]
    distinct = [s for i, s in enumerate(scalings) if s not in scalings[:i]]
    forms = itertools.product(("impedance", "admittance"), distinct)
    return [Target(form, {"f": 1, **powers}) for form, powers in forms] + [Target()]
