"""The audit of a model against full FEM solves that were not used to fit it.

The audit reports the error in the response (Γ or the S-parameters), and the error in ε that it
would cause when a measurement is inverted. The largest error is "established" if the search for it
converged and the FEM itself is accurate enough to show it.

A point is one value of the frequency and of each ranged quantity, and the domain is their ranges.
The `Reference` supplies the FEM solves; its `simulator` is the solver that made the training data,
and `reduced` is a quick projection of the FEM. UNBOUNDED is 2, the most by which two passive
responses can differ.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from campaigns.auditing.advice import narrowing_advice
from campaigns.auditing.false_poles import describe_false_pole
from campaigns.auditing.reference import AUDIT_SEED, Reference
from campaigns.auditing.result import UNBOUNDED, Audit
from campaigns.auditing.worst_point import ErrorSearch, find_worst_points, response_distance
from campaigns.cases.simulation import spanning_points
from fem.ports import CoaxPort
from metrology.base.points import Points, join_points, select_points
from surrogates.domain import Domain, format_point
from surrogates.model import Forward, evaluate_in_blocks, is_reflection
from surrogates.sensitivity import (
    logarithmic_derivative,
    permittivity_axis,
    relative_eps_change,
    sensitivity,
)
from surrogates.windows import Windows

_LEAST_LOSS = 0.01
"""An error in ε″ is relative to at least this share of |ε|, so that it is finite without loss."""

_EDGE_MARGIN = 1.5
"""The factor on errors at the edges of windows, of which an audit can solve only a few dozen.

Without it, a denser search found up to 1.6 times the stated error in trial campaigns.
"""


def audit_model(
    model: Forward,
    reference: Reference,
    tolerance: float | None = None,
    eps_tolerance: float | None = None,
    windows: Windows | None = None,
    may_add_windows: bool = False,
) -> Audit:
    """Return the model's errors at the reference's sample and at the worst points of a search.

    `tolerance` is in the response, and `eps_tolerance` is relative in ε. The audit has advice for
    whichever of them is missed. Points inside the model's `windows` are left out. With
    `may_add_windows`, the audit chooses those itself, if the model needs any.
    """
    domain = reference.domain
    aim = (tolerance or reference.simulator.error) if may_add_windows else None
    search = find_worst_points(model, reference, windows=windows, aim=aim)
    points = search.points
    truth = search.truth
    accurate_model = reference.reduced.model if reference.reduced else model
    eps_axis = permittivity_axis(domain)
    eps_search = None
    if eps_tolerance and eps_axis:
        # The error in ε is largest at other points, so it needs a search of its own.
        eps_unit = partial(sensitivity, accurate_model, eps_axis)
        eps_search = find_worst_points(model, reference, eps_unit, search.windows)
        new_rows = slice(len(reference.sample.truth), None)
        points = join_points(points, select_points(eps_search.points, new_rows))
        truth = np.concatenate([truth, eps_search.truth[new_rows]])
    method = describe_fem_reference(reference.order, reference.sample.modal_check)
    is_outside = ~search.is_in_window(points)
    points = select_points(points, is_outside)
    uniform = int(is_outside[: reference.uniform_count].sum())
    audit = compare_responses(
        model(points), truth[is_outside], domain, points, uniform, accurate_model, method
    )
    largest = audit.largest_found
    if search.windows:
        largest = max(largest, _EDGE_MARGIN * search.edge_error)
    if reference.order == reference.simulator.order:
        # The reference is no finer than the training data, so the mesh's own error went unseen.
        largest += min(reference.simulator.error, UNBOUNDED)
    if reference.reduced and reference.reduced.may_resonate and model is reference.reduced.model:
        # The solver's own search has looked at other resonances than the audit's few solves.
        largest = max(largest, min(reference.simulator.error, UNBOUNDED))
    if eps_search and eps_tolerance:
        audit = replace(audit, eps_tolerance=eps_tolerance, is_eps_settled=eps_search.has_converged)
        if not eps_search.has_converged:
            audit = replace(audit, eps_advice=_describe_divergence(eps_search))
        elif not audit.eps_tolerance_met:
            audit = replace(audit, eps_advice=_advise_narrowing(eps_search, eps_tolerance))
    if tolerance and largest > tolerance:
        audit = replace(audit, advice=_advise_on_response(search, tolerance))
    passivity_points = join_points(points, spanning_points(domain, seed=AUDIT_SEED))
    return replace(
        audit,
        largest_found=largest,
        not_established=describe_false_pole(model, domain, largest)
        or _reason_not_established(search),
        windows=search.windows,
        passivity=measure_passivity(evaluate_in_blocks(model, passivity_points)),
    )


def describe_fem_reference(order: int, modal_check: dict[str, float] | None) -> dict[str, Any]:
    """Return the record of an audit's reference, when that is the FEM at this polynomial order."""
    return {"method": "full FEM", "level": order, "modal_check": modal_check}


def _reason_not_established(search: ErrorSearch) -> str | None:
    """Return why the true error may exceed the largest that was found, or None if it should not."""
    reference = search.reference
    simulator = reference.simulator
    largest = search.errors.max()
    is_unresolved = _has_unresolved_resonances(reference)
    if largest > UNBOUNDED / 2 and not is_unresolved:
        return None  # the error is already within a factor of two of the largest possible
    if not search.has_converged:
        return _describe_divergence(search)
    # The reference is a reduced model, whose own error against the full FEM was searched for too.
    # `unsettled` holds the points at which that search did not end. They are ignored while that
    # error is a small part (a quarter, by judgement) of the table's, unless resonances may hide.
    if simulator.unsettled is not None and (simulator.error > largest / 4 or is_unresolved):
        where = format_point(reference.domain, simulator.unsettled, 0)
        return f"the solver did not settle near {where}"
    return None


def _has_unresolved_resonances(reference: Reference) -> bool:
    """Return whether the fixture is a line or a guide whose solver did not converge.

    There, a resonance swings the S-parameters fully however narrow it is, and samples miss most.
    """
    return reference.simulator.unsettled is not None and not reference.fixture.is_probe


def _describe_divergence(search: ErrorSearch) -> str:
    """Return a message that names the point at which a search ended without converging."""
    where = format_point(search.reference.domain, search.points, int(search.errors.argmax()))
    return f"the error was still growing near {where}"


def _advise_narrowing(search: ErrorSearch, tolerance: float) -> str:
    """Return advice on which range to narrow, from every point that the search has seen."""
    points = join_points(search.points, search.screened_points)
    errors = np.append(search.errors, search.screened_errors)
    return narrowing_advice(search.reference.domain, points, errors, tolerance)


def _advise_on_response(search: ErrorSearch, tolerance: float) -> str:
    """Return advice on how to meet a tolerance in the response that was missed."""
    if _has_unresolved_resonances(search.reference):
        return "some resonances are too narrow to follow; give its materials some loss"
    advice = _advise_narrowing(search, tolerance)
    if search.reference.simulator.error > max(tolerance, search.errors.max()) / 2:
        advice += "; the solver's own error counts, so lower the campaign's top-level tolerance"
    return advice


def compare_responses(
    predicted: np.ndarray,
    truth: np.ndarray,
    domain: Domain,
    points: Points,
    uniform: int,
    exact: Forward,
    reference: dict[str, Any],
) -> Audit:
    """Return the statistics of the difference between predicted and true responses at points.

    The first `uniform` points are a fair sample of the domain, so only they enter the rms and the
    medians. `exact` is the most accurate quick model at hand, which supplies d(response)/dε.
    `reference` records where the true values came from.
    """
    error = response_distance(predicted, truth)
    columns = domain.to_columns(points)
    admittance_error = None
    if is_reflection(truth):
        admittance_error = float(CoaxPort.distance(predicted, truth).max())
    eps_axis = permittivity_axis(domain)
    eps_errors = _errors_in_eps(predicted, truth, exact, points, eps_axis) if eps_axis else {}
    eps_statistics = {
        name: {"median": float(np.median(values[:uniform])), "max": float(values.max())}
        for name, values in eps_errors.items()
    }
    samples = {**columns, "error": error, **eps_errors}
    return Audit(
        largest_found=float(error.max()),
        rms_error=float(np.sqrt(np.mean(error[:uniform] ** 2))),
        points=len(error),
        worst_point={name: float(values[error.argmax()]) for name, values in columns.items()},
        samples={name: values.tolist() for name, values in samples.items()},
        reference=reference,
        max_admittance_error=admittance_error,
        eps_error=eps_statistics.pop("eps_error", None),
        eps_parts=eps_statistics,
    )


def _errors_in_eps(
    predicted: np.ndarray, truth: np.ndarray, exact: Forward, points: Points, axis: str
) -> dict[str, np.ndarray]:
    """Return the relative errors in ε, ε′ and ε″ that the response's errors would cause."""
    eps = points[axis]
    # A prediction that is not finite counts as a huge error.
    difference = np.nan_to_num(predicted - truth, nan=1e9, posinf=1e9)
    change = eps * relative_eps_change(difference, logarithmic_derivative(exact, points, axis))
    return {
        "eps_error": response_distance(predicted, truth) / sensitivity(exact, axis, points),
        "eps_real_error": abs(change.real / eps.real),
        "eps_loss_error": abs(change.imag) / np.maximum(-eps.imag, _LEAST_LOSS * abs(eps)),
    }


def measure_passivity(response: np.ndarray) -> dict[str, Any]:
    """Return the largest gain of the responses, and how many exceed the passive limit of 1.

    The gain is |Γ|, or the largest singular value of the scattering matrix.

    A passive sample cannot exceed 1, so any excess shows a fit to be unphysical there.
    """
    if is_reflection(response):
        gain = abs(response)
    else:
        gain = np.linalg.norm(response.reshape(-1, 2, 2), 2, axis=(1, 2))
    return {
        "max_gain": float(gain.max()),
        # The margin keeps rounding from counting against a lossless sample.
        "points_above_one": int((gain > 1 + 1e-9).sum()),
        "points": len(gain),
    }
