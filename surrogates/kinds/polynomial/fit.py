"""The least-squares fit of a polynomial, in variables that are chosen to suit the data.

The fit first chooses the "target" t, which is the response or a scaled admittance or impedance,
and a map (log, root or none) for each axis. It then chooses the terms, and solves for them.

An "axis" is an input of the model, such as f or ε, and a "variable" is an axis after its map and
scaling. A "row" is one set of values of the axes, with its known response. "Strictness" is a factor
of 1 or more on the error at a point, which tightens the fit where the response is insensitive to ε.
"""

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points, select_points
from surrogates.axis_names import is_permittivity, is_thickness
from surrogates.dataset import Dataset
from surrogates.kinds.polynomial.model import Polynomial, Series, design_matrix, tensor_degrees
from surrogates.kinds.polynomial.selection import grow_term_sets, select_terms
from surrogates.kinds.protocol import FitOptions
from surrogates.model import Forward
from surrogates.variables import MAPS, Target, Variable, Variables, replace_item

POLYNOMIAL_TOLERANCE = 1e-4
"""The largest error in the response to aim at, if the user states no tolerance."""

# The size of the trial fits that rank the choices of variables. It is a judgement that trades
# a reliable ranking against time.
_TRIAL_POINTS = 600
_TRIAL_TERMS = 120


def fit_polynomial(options: FitOptions, data: Dataset, solver: Forward | None) -> Polynomial:
    """Fit one output, with the given degrees or else with as few terms as meet the tolerance.

    If no set of terms meets the tolerance, the best one that was found is used.
    """
    points = data.points
    response = data.response
    strictness = data.row_strictness
    target, variables = choose_variables(points, response, data.is_reflection, strictness)
    t = target.from_response(response, points)
    weight = target.weight(t, response, strictness)
    if options.degrees is None:
        # At least two rows for each term, against overfitting.
        limit = max(1, min(options.max_coefficients, len(data) // 2))
        # This turns a weighted residual of t into the error in the response that the tolerance
        # limits.
        error_scale = strictness * target.slope(t, response) / weight
        tolerance = options.tolerance or POLYNOMIAL_TOLERANCE
        terms = select_terms(variables, points, t, weight, error_scale, tolerance, limit)
    else:
        terms = tensor_degrees(options.degrees, points)
    matrix = design_matrix(variables, terms, points) * weight[:, None]
    return Polynomial(target, Series(variables, terms, solve_by_qr(matrix, t * weight)))


def solve_by_qr(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the least-squares solution x of matrix·x = values.

    The columns are scaled to unit length. `values` is factorised as one more column, so that the
    orthogonal factor is never formed.
    """
    norms = np.linalg.norm(matrix, axis=0)
    augmented = np.column_stack([matrix / norms, values])
    triangle = np.asarray(np.linalg.qr(augmented, mode="r"))[: len(norms)]
    try:
        return np.linalg.solve(triangle[:, :-1], triangle[:, -1]) / norms
    except np.linalg.LinAlgError:
        raise InputError("the points do not determine every term; lower the degrees") from None


def choose_variables(
    points: Points, response: np.ndarray, reflection: bool, strictness: np.ndarray | float = 1.0
) -> tuple[Target, Variables]:
    """Return the target and the variables with which a small trial fit is most accurate.

    The target is chosen first, and then the map of one axis at a time. `reflection` says that the
    response is a probe's Γ, and `strictness` multiplies the error of each row.
    """
    rows = np.random.default_rng(0).permutation(len(response))[:_TRIAL_POINTS]
    trial_points = select_points(points, rows)
    trial_strictness = np.broadcast_to(strictness, len(response))[rows]
    limit = max(1, min(_TRIAL_TERMS, len(rows) // 3))

    def trial_error(target: Target, variables: Variables) -> float:
        """Return the norm of the leave-one-out residuals of a small fit."""
        t = target.from_response(response[rows], trial_points)
        weight = target.weight(t, response[rows], trial_strictness)
        *_, last_step = grow_term_sets(variables, trial_points, t, weight, limit)
        return float(np.linalg.norm(last_step.left_out))

    variables = tuple(
        Variable.from_values(name, "sqrt" if name == "f" else "log", values)
        for name, values in points.items()
    )
    targets = candidate_targets(points, response, reflection)
    errors = [trial_error(target, variables) for target in targets]
    least_error = min(errors)
    target = targets[errors.index(least_error)]
    for index, (name, values) in enumerate(points.items()):
        original = variables[index]
        for map_name in MAPS:
            choice = Variable.from_values(name, map_name, values)
            if choice == original:
                continue
            changed = replace_item(variables, index, choice)
            error = trial_error(target, changed)
            if error < least_error:
                least_error = error
                variables = changed
    return target, variables


def candidate_targets(points: Points, response: np.ndarray, reflection: bool) -> list[Target]:
    """Return the quantities that are worth trying to fit.

    A probe is roughly a capacitor, whose admittance is proportional to f·ε/h. Dividing by f, f·ε
    or f·ε/h therefore leaves something flat. That fails at an exact open or short circuit.

    Each scaling maps the name of an axis to its power in the divisor, and h is the sample's
    thickness.
    """
    # 1 - Γ² vanishes at an open and at a short, where the admittance is zero or infinite.
    if not reflection or np.any(abs(1 - response**2) < 1e-14):
        return [Target()]
    permittivities = list(filter(is_permittivity, points))
    thicknesses = [name for name in points if is_thickness(name) and points[name].min() > 0]
    scalings = [{"f": 1} if "f" in points else {}]
    if permittivities:
        scalings.append(scalings[-1] | {permittivities[0]: 1})
    if thicknesses:
        scalings.append(scalings[-1] | {thicknesses[0]: -1})
    targets = [Target(form, powers) for form in ("impedance", "admittance") for powers in scalings]
    return [*targets, Target()]
